//! Which encoding a set has, and what it answers while that changes.

use std::collections::BTreeSet;

use super::*;
use crate::persistence::rdb;

const TAKEN_OVER: Settings = Settings { favours_scores: true, ..Settings::DEFAULT };

fn filled(len: u32, score_of: impl Fn(u32) -> u32, settings: &Settings) -> SortedSet {
    let mut set = SortedSet::default();
    for nth in 0..len {
        set.add(nth.to_string().as_bytes(), score(score_of(nth)), Update::default(), settings);
    }
    set
}

fn settled(mut set: SortedSet) -> SortedSet {
    while set.upkeep_step(usize::MAX) == Progress::More {}
    set.check();
    set
}

fn reloaded(set: &SortedSet, settings: &Settings) -> SortedSet {
    let mut chunks = Vec::new();
    rdb::save(set, |chunk| chunks.push(chunk.to_vec()));
    let mut chunks = chunks.into_iter();
    rdb::load(rdb::VERSION, settings, || chunks.next()).unwrap()
}

fn in_score_order(set: &SortedSet) -> Vec<(Vec<u8>, Score)> {
    owned(set.select(&Range::first(usize::MAX, Direction::Forward)))
}

#[test]
fn every_way_of_making_a_set_follows_the_rules() {
    for (len, spread) in [(50, 9), (300, 1), (300, 9), (5000, 1), (5000, 9)] {
        for (from, to, is_asked) in (0..8).map(|bits| (bits & 1 > 0, bits & 2 > 0, bits & 4 > 0)) {
            let [from, to] =
                [from, to].map(|favours_scores| Settings { favours_scores, ..TAKEN_OVER });
            let wanted = |settings: &Settings, is_asked: bool| match () {
                _ if len <= 128 => "flat",
                _ if settings.favours_scores && spread > 1 && !is_asked => "runs",
                _ => "trie",
            };
            let mut source = filled(len, |nth| nth % spread, &from);
            assert_eq!(source.encoding(), wanted(&from, false));
            if is_asked {
                source.ask_by_name(&from);
            }
            for copy in [source.duplicate(&to), reloaded(&source, &to)] {
                copy.check();
                assert_eq!(
                    (copy.encoding(), copy.is_asked_by_name()),
                    (wanted(&to, is_asked), is_asked)
                );
                assert_eq!(in_score_order(&copy), in_score_order(&source));
            }
            let stored = SortedSet::from_list(source.members().collect(), &to).unwrap();
            assert_eq!(stored.encoding(), wanted(&to, false));
            assert_eq!(in_score_order(&stored), in_score_order(&source));
            source.add(b"0", Score::ZERO, Update::default(), &to);
            assert_eq!(settled(source).encoding(), wanted(&to, is_asked));
        }
    }
}

#[test]
fn no_use_sends_a_set_back_and_forth() {
    let mut set = filled(3000, |_| 0, &TAKEN_OVER);
    let mut rescore = |new: f64| {
        set.add(b"7", score(new), Update::default(), &TAKEN_OVER);
        set = settled(std::mem::take(&mut set));
        set.encoding()
    };
    assert_eq!([0.0, 1.0, 0.0, 1.0].map(&mut rescore), ["trie", "runs", "runs", "runs"]);
    set.ask_by_name(&TAKEN_OVER);
    for len in [3000, 10] {
        set.remove_range(&Range::first(set.len() - len, Direction::Forward), &TAKEN_OVER);
        assert_eq!(set.is_flat(), len == 10);
        for nth in 0..1000 {
            set.add(format!("new {nth}").as_bytes(), score(nth), Update::default(), &TAKEN_OVER);
        }
        set = settled(set);
        assert_eq!(set.encoding(), "trie");
    }
}

#[test]
fn a_conversion_waits_for_memory_and_hands_over_what_it_leaves() {
    let mut set = filled(5000, |nth| nth, &TAKEN_OVER);
    set.ask_by_name(&TAKEN_OVER);
    let before = set.bytes();
    assert_eq!((set.upkeep_step(before), set.bytes()), (Progress::Later, before));
    (0..9).for_each(|_| _ = set.upkeep_step(usize::MAX));
    assert_eq!(set.upkeep_step(before), Progress::More);
    assert!(set.take_spent().is_some() && set.bytes() == before);
    let mut steps = 0;
    while set.take_spent().is_none() {
        assert_eq!((set.encoding(), set.upkeep_step(usize::MAX)), ("runs", Progress::More));
        steps += 1;
    }
    assert!(steps >= 5000 / 128 && set.encoding() == "trie");
}

#[test]
fn a_few_dozen_questions_finish_a_conversion_by_themselves() {
    let mut set = filled(20_000, |nth| nth, &TAKEN_OVER);
    set.ask_by_name(&TAKEN_OVER);
    set.hasten_conversion(0);
    let questions = (1..).find(|_| {
        set.hasten_conversion(usize::MAX);
        set.encoding() == "trie"
    });
    assert!((20..=32).contains(&questions.unwrap()), "{questions:?}");
}

#[test]
fn both_conversions_match_a_model_under_any_writes() {
    let mut steps_while_converting = [0; 2];
    for seed in 0..16 {
        fastrand::seed(seed);
        let (mut rng, mut settings) = (Rng::with_seed(seed), settings(seed));
        let (members, spread) =
            (Vec::from_iter((1..4000).map(member)), [2, 40, 1 << 30][seed as usize % 3]);
        let (mut set, mut model) = (SortedSet::default(), Model::new());
        for member in &members[..3000] {
            let new = score(rng.u32(..spread) * u32::from(seed % 4 > 1));
            set.add(member, new, Update::default(), &settings);
            model.insert(member.clone(), new);
        }
        for step in 0..900 {
            // Some conversions are abandoned on the way.
            settings.favours_scores ^= step % 300 == 0 || (seed % 5 == 0 && rng.u8(..) == 0);
            let (version, before) = (set.version(), model.len());
            let some = Vec::from_iter(
                (0..rng.usize(1..9)).map(|_| &members[rng.usize(..members.len())][..]),
            );
            let mut range = random_range(&mut rng, &members, spread);
            match rng.u8(..10) {
                0..5 => {
                    let added =
                        Vec::from_iter(some.iter().map(|&name| (score(rng.u32(..spread)), name)));
                    set.add_many(&added, Update::default(), &settings, drop);
                    model.extend(added.iter().map(|&(new, name)| (name.to_vec(), new)));
                }
                5 => {
                    let count = some.iter().filter_map(|&name| model.remove(name)).count();
                    assert_eq!(set.remove_many(&some, &settings), count);
                }
                6 => {
                    range.limit = [1, 20][rng.usize(..2)];
                    let gone = expected(&model, &range);
                    set.take_range(&range, &settings, |taken| assert_eq!(owned(taken), gone));
                    gone.iter().for_each(|(member, _)| _ = model.remove(member));
                }
                _ => _ = set.upkeep_step(usize::MAX),
            }
            assert!(set.version() != version || model.len() == before);
            if set.is_converting() {
                steps_while_converting[usize::from(settings.favours_scores)] += 1;
            }
            if step % 100 == 99 {
                set.check();
                assert_eq!(
                    in_score_order(&set),
                    expected(&model, &Range::first(usize::MAX, Direction::Forward))
                );
            }
        }
    }
    assert!(steps_while_converting.iter().all(|&steps| steps > 800), "{steps_while_converting:?}");
}

#[test]
fn a_scan_of_quiet_runs_gives_each_member_once() {
    let set = filled(5000, |nth| nth % 70, &TAKEN_OVER);
    for count in [1, 10, 1000, usize::MAX] {
        let (mut cursor, mut seen, mut calls) = (0, Vec::new(), 0);
        while calls == 0 || cursor != 0 {
            let (page, next) = set.scan_unordered(cursor, count);
            assert!(next == 0 || (1 << 32..1 << 53).contains(&next));
            seen.extend(page.map(|(member, score)| (score, member.to_vec())));
            (cursor, calls) = (next, calls + 1);
        }
        seen.sort();
        assert!(seen.into_iter().map(|(score, member)| (member, score)).eq(in_score_order(&set)));
        assert!(calls <= 5000_usize.div_ceil(count));
    }
}

#[test]
fn a_scan_misses_nothing_while_scores_sizes_and_encodings_change() {
    for seed in 0..24 {
        fastrand::seed(seed);
        let (mut rng, mut set) =
            (Rng::with_seed(seed), filled(2000, |nth| nth * (seed as u32 % 4), &TAKEN_OVER));
        let is_by_name = seed % 3 == 0;
        let (mut cursor, mut seen, mut calls) = (0, BTreeSet::new(), 0);
        while calls == 0 || cursor != 0 {
            if calls == 20 && seed % 2 == 0 {
                set.ask_by_name(&TAKEN_OVER);
            }
            let (page, next) =
                if is_by_name { set.scan(cursor, 20) } else { set.scan_unordered(cursor, 20) };
            let page = Vec::from_iter(page.map(|(member, _)| member.to_vec()));
            assert!(!is_by_name || page.is_sorted());
            seen.extend(page);
            (cursor, calls) = (next, calls + 1);
            for _ in 0..100 {
                let [lasting, passing] =
                    [rng.u32(..2000), rng.u32(2000..12_000)].map(|nth| nth.to_string());
                set.add(lasting.as_bytes(), score(rng.u16(..)), Update::default(), &TAKEN_OVER);
                match calls / 100 % 2 {
                    0 => {
                        _ = set.add(
                            passing.as_bytes(),
                            score(rng.u16(..)),
                            Update::default(),
                            &TAKEN_OVER,
                        )
                    }
                    _ => _ = set.remove_many(&[passing.as_bytes()], &TAKEN_OVER),
                }
            }
            set.upkeep_step(usize::MAX);
            assert!(calls < 1500, "seed {seed}");
        }
        assert!((0..2000).all(|nth| seen.contains(nth.to_string().as_bytes())), "seed {seed}");
    }
}

#[test]
fn a_cursor_of_other_runs_starts_over_once_and_then_takes_everything() {
    let sets = [0, 1].map(|_| filled(1000, |nth| nth, &TAKEN_OVER));
    let (_, first) = sets[0].scan_unordered(0, 10);
    let (page, second) = sets[1].scan_unordered(first, 10);
    assert_eq!(owned(page), owned(sets[1].scan_unordered(0, 10).0));
    let (page, last) = sets[0].scan_unordered(second, 10);
    assert_eq!((page.len(), last), (1000, 0));
}
