//! Each line is given to every parser, and what they accept is run on a set.
#![no_main]

use ct_fuzz::glob;
use ct_fuzz::syntax::algebra::{self, Operation, Output};
use ct_fuzz::syntax::expiry::TimeForm;
use ct_fuzz::syntax::range::{self, By, Form};
use ct_fuzz::syntax::{Dialect, add, expiry, moves, number, pick, sort, take};
use sorted_set::{Direction, SortedSet};

/// A byte from 128 up stands for one of these, which a fuzzer would be slow to spell.
const WORDS: &str = "NX XX GT LT CH INCR LIMIT WITHSCORES REV BYLEX BYSCORE WEIGHTS AGGREGATE SUM \
    MEMBERS PX KEEPTTL BY GET STORE KEEPMAX KEEPMIN SCORE SECONDS MIN MAX COUNT MATCH NOSCORES inf -inf 9223372036854775807 -9223372036854775808 0 -1 1e308 - +";

fn run(set: &mut SortedSet, args: &[&[u8]]) {
    let settings = ct_fuzz::tiny_settings(args[0] == b"taken");
    set.upkeep_step(usize::MAX);
    let dialect = if args[1] == b"z" { Dialect::Redis70 } else { Dialect::Own };
    if let Ok(request) = add::parse(args, false, dialect) {
        for (score, member) in request.members {
            set.add(member, score, request.update, &settings);
        }
    }
    if let Ok(request) = expiry::expire(args, TimeForm::MILLISECONDS, 0) {
        for member in request.members {
            if set.score(member).is_some() {
                set.set_deadline(member, Some(request.deadline), &settings);
            }
        }
    }
    if let Some(now) = number::parse_integer(args[1]) {
        let expired = set.count_expired(now);
        assert_eq!(set.remove_expired(now, usize::MAX, &settings).len(), expired);
    }
    assert!(set.deadlines().all(|(member, _)| set.score(&member.to_vec()).is_some()));
    let forms = [Form::Open, Form::Store, Form::Fixed(By::Score, Direction::Reverse)];
    let queries = forms.map(|form| range::parse(&args[2..], form, dialect));
    let ranges = queries
        .into_iter()
        .chain([range::parse_prefix(&args[2..]).map(|(query, _)| query)])
        .flatten()
        .map(|query| query.range)
        .chain(take::pop_by_score(args))
        .chain(moves::range(args))
        .chain(take::move_by_score(args).map(|(range, _)| range));
    for range in ranges {
        let (len, count) = (set.len(), set.count(&range));
        assert_eq!(set.select(&range).fold(0, |seen, _| seen + 1), count);
        if args[1] == b"-" {
            assert_eq!((set.remove_range(&range, &settings), set.len()), (count, len - count));
        }
    }
    for output in [Output::Reply, Output::Store, Output::Count] {
        if let Ok(keys) = algebra::input_keys(args, output) {
            _ = algebra::options(&args[keys.end..], keys.len(), Operation::Union, output, dialect);
        }
    }
    for pop in [1, 2].into_iter().flat_map(|start| pick::multi_pop(args, start)) {
        assert!(!args[pop.keys].is_empty());
    }
    if let (Ok(cursor), Ok(options)) =
        (pick::cursor(args[2]), pick::scan_options(&args[3..], dialect))
    {
        assert!(set.scan(cursor, options.count).0.len() <= set.len());
        assert!(set.scan_unordered(cursor, options.count).0.len() <= set.len());
    }
    assert!(number::timeout_ms(args[1]).unwrap_or(0) >= 0);
    _ = (
        take::pop_due(args),
        moves::blocking(args),
        moves::named(args),
        expiry::members(args),
        sort::parse(args, true),
        number::sort_weight(args[2]),
        pick::pop_count(args),
        pick::sample(args),
        glob::matches(args[1], args[2]),
    );
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let words: Vec<&[u8]> = WORDS.split_whitespace().map(str::as_bytes).collect();
    let mut set = SortedSet::default();
    for line in data.split(|&byte| byte == b'\n') {
        let spelled = line.split(|&byte| byte == b',').map(|word| match word {
            [code @ 128..=255] => words[usize::from(*code) % words.len()],
            _ => word,
        });
        // A line that ends in a full stop is for a key that is not taken over, and converts the set.
        let name: &[u8] = if line.ends_with(b".") { b"name" } else { b"taken" };
        let args: Vec<&[u8]> = std::iter::once(name).chain(spelled).collect();
        if args.len() >= 3 {
            run(&mut set, &args);
        }
    }
});
