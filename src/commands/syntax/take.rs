//! The commands that take members by their scores.

use super::pick::{self, Pop};
use super::range::{self, By};
use super::{Args, Parsed, SYNTAX, is, number};
use sorted_set::{Bounds, Direction, Range, Score, ScoreCut};

/// How a score is read as a Unix time.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Unit {
    Seconds,
    Milliseconds,
}

/// `CT.BPOPDUE`, but for its timeout.
pub fn pop_due(args: Args<'_>) -> Parsed<(Pop, Unit)> {
    let units = [("SECONDS", Unit::Seconds), ("MILLISECONDS", Unit::Milliseconds)];
    let (keys, unit, count) = pick::keys_choice_and_count(args, 2, units)?;
    Ok((Pop { keys, direction: Direction::Forward, count }, unit))
}

/// `CT.POPBYSCORE`. With `REV` the bounds may come in either order: as its syntax names them, or
/// upper first, as `CT.RANGE` takes them.
pub fn pop_by_score(args: Args<'_>) -> Parsed<Range<'_>> {
    let &[_, _, min, max, ref rest @ ..] = args else { return Err(SYNTAX) };
    let (mut rest, mut range) = (rest, Range::new(range::bounds(By::Score, min, max)?));
    while let Some(word) = rest.split_off_first() {
        if is(word, "COUNT") {
            range.limit = count(&mut rest)?;
        } else if is(word, "REV") && range.direction == Direction::Forward {
            range.direction = Direction::Reverse;
        } else {
            return Err(SYNTAX);
        }
    }
    let score = |(ScoreCut::Below(score) | ScoreCut::Above(score))| score;
    let descends =
        matches!(range.bounds, Bounds::Scores(first, second) if score(first) > score(second));
    if descends && range.direction == Direction::Reverse {
        range.bounds = range::bounds(By::Score, max, min)?;
    }
    Ok(range)
}

/// `CT.MOVEBYSCORE`: what to move, and its new score.
pub fn move_by_score(args: Args<'_>) -> Parsed<(Range<'_>, Option<Score>)> {
    let &[_, _, _, min, max, ref rest @ ..] = args else { return Err(SYNTAX) };
    let (mut rest, mut range, mut score) =
        (rest, Range::new(range::bounds(By::Score, min, max)?), None);
    while let Some(word) = rest.split_off_first() {
        if is(word, "COUNT") {
            range.limit = count(&mut rest)?;
        } else if is(word, "SCORE") {
            score = Some(number::score(rest.split_off_first().ok_or(SYNTAX)?)?);
        } else {
            return Err(SYNTAX);
        }
    }
    Ok((range, score))
}

fn count(rest: &mut Args<'_>) -> Parsed<usize> {
    number::non_negative(rest.split_off_first().ok_or(SYNTAX)?)
}
