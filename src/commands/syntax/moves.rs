//! `CT.MOVE`, `CT.BMOVE` and `CT.MOVEMEMBER`.

use super::expiry::{Conditions, members_and_condition};
use super::range::{self, By};
use super::{Args, Parsed, SYNTAX, add, is, number};
use sorted_set::{Bounds, Direction, Range};

fn from_end(word: &[u8]) -> Parsed<Range<'static>> {
    let direction = match word {
        _ if is(word, "MIN") => Direction::Forward,
        _ if is(word, "MAX") => Direction::Reverse,
        _ => return Err(SYNTAX),
    };
    Ok(Range { direction, limit: 1, ..Range::new(Bounds::ALL_SCORES) })
}

/// Applies `[COUNT count]`.
fn counted<'a>(
    range: Range<'a>,
    rest: Args<'_>,
    count: fn(&[u8]) -> Parsed<usize>,
) -> Parsed<Range<'a>> {
    match rest {
        [] => Ok(range),
        [word, text] if is(word, "COUNT") => Ok(Range { limit: count(text)?, ..range }),
        _ => Err(SYNTAX),
    }
}

/// What `CT.MOVE` takes, as a range of scores.
pub fn range(args: Args<'_>) -> Parsed<Range<'_>> {
    let (range, rest) = match args.get(3..).unwrap_or_default() {
        [word, min, max, rest @ ..] if is(word, "BYSCORE") => {
            (Range::new(range::bounds(By::Score, min, max)?), rest)
        }
        [word, rest @ ..] => (from_end(word)?, rest),
        [] => return Err(SYNTAX),
    };
    counted(range, rest, number::non_negative)
}

/// The same for `CT.BMOVE`, and its timeout.
pub fn blocking(args: Args<'_>) -> Parsed<(Range<'_>, i64)> {
    let [_, _, _, end, timeout, rest @ ..] = args else { return Err(SYNTAX) };
    let (range, timeout_ms) = (from_end(end)?, number::timeout_ms(timeout)?);
    Ok((
        counted(range, rest, |text| number::count(text, 1, "ERR count should be greater than 0"))?,
        timeout_ms,
    ))
}

/// The members of `CT.MOVEMEMBER`, and whether the destination must have them, or must not.
pub fn named(args: Args<'_>) -> Parsed<(Args<'_>, Option<bool>)> {
    match members_and_condition(&args[3..], &[("NX", false), ("XX", true)])? {
        (members, Conditions::AtMostOne(must_exist)) => Ok((members, must_exist)),
        (_, Conditions::Several) => Err(add::NX_WITH_XX),
    }
}
