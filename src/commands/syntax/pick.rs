//! The commands that pick members without a range: pops, samples and scans.

use std::ops::Range;

use super::{Args, Dialect, Error, Parsed, SYNTAX, is, number};
use sorted_set::Direction;

pub const OUT_OF_RANGE: Error = Error::Borrowed("ERR value is out of range");

/// A pop from the first of several keys that exists.
pub struct Pop {
    pub keys: Range<usize>,
    pub direction: Direction,
    pub count: usize,
}

/// The optional count of `CT.POPMIN` and `CT.POPMAX`.
pub fn pop_count(args: Args<'_>) -> Parsed<Option<usize>> {
    match args {
        [_, _] => Ok(None),
        [_, _, count] => number::non_negative(count).map(Some),
        _ => Err(SYNTAX),
    }
}

/// `numkeys key... MIN|MAX [COUNT count]`, starting at index `start`.
pub fn multi_pop(args: Args<'_>, start: usize) -> Parsed<Pop> {
    let sides = [("MIN", Direction::Forward), ("MAX", Direction::Reverse)];
    let (keys, direction, count) = keys_choice_and_count(args, start, sides)?;
    Ok(Pop { keys, direction, count })
}

/// The same, with any two words to choose from.
pub(super) fn keys_choice_and_count<T>(
    args: Args<'_>,
    start: usize,
    choices: [(&str, T); 2],
) -> Parsed<(Range<usize>, T, usize)> {
    let key_count = number::count(args[start], 1, "ERR numkeys should be greater than 0")?;
    let keys = start + 1..(start + 1).saturating_add(key_count);
    let Some([word, rest @ ..]) = args.get(keys.end..) else { return Err(SYNTAX) };
    let (_, choice) = choices.into_iter().find(|(name, _)| is(word, name)).ok_or(SYNTAX)?;
    let (count, rest) = match rest {
        [word, count, rest @ ..] if is(word, "COUNT") => {
            (number::count(count, 1, "ERR count should be greater than 0")?, rest)
        }
        _ => (1, rest),
    };
    if rest.is_empty() { Ok((keys, choice, count)) } else { Err(SYNTAX) }
}

pub struct Sample {
    pub count: usize,
    pub may_repeat: bool,
    pub with_scores: bool,
}

/// The optional count of `CT.RANDMEMBER`.
pub fn sample(args: Args<'_>) -> Parsed<Option<Sample>> {
    let [_, _, count, rest @ ..] = args else { return Ok(None) };
    let count = number::integer(count)?;
    if count == i64::MIN {
        return Err(
            format!("{OUT_OF_RANGE}, value must between {} and {}", -i64::MAX, i64::MAX).into()
        );
    }
    let with_scores = match rest {
        [] => false,
        [word] if is(word, "WITHSCORES") => true,
        _ => return Err(SYNTAX),
    };
    if with_scores && count.abs() > i64::MAX / 2 {
        return Err(OUT_OF_RANGE);
    }
    Ok(Some(Sample { count: count.unsigned_abs() as usize, may_repeat: count < 0, with_scores }))
}

pub fn cursor(text: &[u8]) -> Parsed<u64> {
    let cursor = str::from_utf8(text).ok().and_then(|text| match text.strip_prefix('-') {
        _ if text.is_empty() => Some(0),
        Some(digits) => digits.parse::<u64>().ok().map(u64::wrapping_neg),
        None => text.parse().ok(),
    });
    cursor.ok_or("ERR invalid cursor".into())
}

pub struct ScanOptions<'a> {
    pub pattern: Option<&'a [u8]>,
    pub count: usize,
    pub with_scores: bool,
}

pub fn scan_options(mut rest: Args<'_>, dialect: Dialect) -> Parsed<ScanOptions<'_>> {
    let mut options = ScanOptions { pattern: None, count: 10, with_scores: true };
    while let Some(word) = rest.split_off_first() {
        if is(word, "NOSCORES") && dialect.has_noscores() {
            options.with_scores = false;
        } else if is(word, "MATCH") {
            options.pattern =
                Some(*rest.split_off_first().ok_or(SYNTAX)?).filter(|pattern| *pattern != b"*");
        } else if is(word, "COUNT") {
            let count = number::integer(rest.split_off_first().ok_or(SYNTAX)?)?;
            options.count = usize::try_from(count).ok().filter(|&count| count > 0).ok_or(SYNTAX)?;
        } else {
            return Err(SYNTAX);
        }
    }
    Ok(options)
}
