//! Union, intersection and difference.

use std::ops::Range;

use super::{Args, Dialect, Parsed, SYNTAX, is, name_of, number, range};
use sorted_set::{Aggregate, Direction};

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Operation {
    Union,
    Intersection,
    Difference,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Output {
    Reply,
    Store,
    Count,
}

pub struct Options {
    pub weights: Vec<f64>,
    pub aggregate: Aggregate,
    pub with_scores: bool,
    pub direction: Direction,
    pub offset: usize,
    /// The most members to reply with, or to count.
    pub limit: usize,
}

/// The indexes of the input keys.
pub fn input_keys(args: Args<'_>, output: Output) -> Parsed<Range<usize>> {
    let first = if output == Output::Store { 3 } else { 2 };
    match usize::try_from(number::integer(args[first - 1])?) {
        Ok(0) | Err(_) => {
            Err(format!("ERR at least 1 input key is needed for '{}' command", name_of(args))
                .into())
        }
        Ok(count) if count > args.len() - first => Err(SYNTAX),
        Ok(count) => Ok(first..first + count),
    }
}

/// Parses what follows the keys.
pub fn options(
    mut rest: Args<'_>,
    inputs: usize,
    operation: Operation,
    output: Output,
    dialect: Dialect,
) -> Parsed<Options> {
    let mut options = Options {
        weights: vec![1.0; inputs],
        aggregate: Aggregate::Sum,
        with_scores: false,
        direction: Direction::Forward,
        offset: 0,
        limit: usize::MAX,
    };
    let combines_scores = operation != Operation::Difference && output != Output::Count;
    let has_pages = output == Output::Reply && dialect == Dialect::Own;
    while let Some(word) = rest.split_off_first() {
        if combines_scores && is(word, "WEIGHTS") {
            for (weight, text) in
                options.weights.iter_mut().zip(rest.split_off(..inputs).ok_or(SYNTAX)?)
            {
                *weight = number::float(text).ok_or("ERR weight value is not a float")?.get();
            }
        } else if combines_scores && is(word, "AGGREGATE") {
            options.aggregate = match rest.split_off_first().ok_or(SYNTAX)? {
                name if is(name, "SUM") => Aggregate::Sum,
                name if is(name, "MIN") => Aggregate::Min,
                name if is(name, "MAX") => Aggregate::Max,
                name if is(name, "COUNT") && dialect.has_aggregate_count() => Aggregate::Count,
                _ => return Err(SYNTAX),
            };
        } else if output == Output::Reply && is(word, "WITHSCORES") {
            options.with_scores = true;
        } else if has_pages && is(word, "REV") {
            options.direction = Direction::Reverse;
        } else if has_pages && is(word, "LIMIT") {
            let &[offset, limit] = rest.split_off(..2).ok_or(SYNTAX)? else { return Err(SYNTAX) };
            [options.offset, options.limit] =
                [number::integer(offset)?, number::integer(limit)?].map(range::limit_count);
        } else if output == Output::Count && is(word, "LIMIT") {
            let limit = number::count(
                rest.split_off_first().ok_or(SYNTAX)?,
                0,
                "ERR LIMIT can't be negative",
            )?;
            options.limit = if limit == 0 { usize::MAX } else { limit };
        } else {
            return Err(SYNTAX);
        }
    }
    Ok(options)
}
