//! Taking members from either end, at once or when they arrive.

use std::ffi::CStr;

use super::syntax::number;
use super::syntax::pick::{self, Pop};
use super::syntax::take::{self, Unit};
use super::{Done, KEY, Shape};
use crate::call::{Call, Stop};
use crate::ffi::Reply;
use crate::services::blocking::{self, Awaited};
use sorted_set::{Bounds, Buffer, Direction, MemberList, Range, Score, ScoreCut};

/// How a pop replies.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// `CT.POPMIN`: the members alone.
    Bare(Shape),
    /// `CT.BPOPMIN`: key, member and score.
    Triple,
    /// `CT.MPOP`: the key, then a list of pairs.
    Keyed,
}

impl Style {
    /// Writes what comes before `count` members of `key`, and returns their shape.
    #[inline]
    fn start(self, reply: &mut Reply<'_>, key: &[u8], count: usize) -> Shape {
        let shape = match self {
            Self::Bare(shape) => shape,
            Self::Triple => {
                reply.array(3);
                reply.bytes(key);
                return Shape::Flat;
            }
            Self::Keyed => {
                reply.array(2);
                reply.bytes(key);
                Shape::Pairs
            }
        };
        shape.open(reply, count);
        shape
    }
}

pub(super) fn event(direction: Direction) -> &'static CStr {
    if direction == Direction::Forward { c"zpopmin" } else { c"zpopmax" }
}

/// Pops from the key at `index` and replies. Returns false, with no reply, if it has no member with
/// a score up to `highest`.
fn pop_from(
    call: &mut Call<'_>,
    index: usize,
    pop: &Pop,
    highest: Score,
    style: Style,
) -> Result<bool, Stop> {
    let settings = call.keys.settings(index);
    let mut key = call.keys.write(index)?;
    let Some(mut set) = key.set_mut() else { return Ok(false) };
    let mut count = pop.count.min(set.len());
    if highest < Score::HIGHEST {
        let bounds = Bounds::Scores(ScoreCut::Below(Score::LOWEST), ScoreCut::Above(highest));
        count = count.min(set.count(&Range::new(bounds)));
        if count == 0 {
            return Ok(false);
        }
    }
    let (mut sole, mut several) = (None, MemberList::default());
    if count == 1 {
        let rank = if pop.direction == Direction::Forward { 0 } else { set.len() - 1 };
        let mut member = Buffer::default();
        sole = Some((set.take(rank, &mut member, &settings), member));
    } else {
        let range = Range::first(count, pop.direction);
        set.take_range(&range, &settings, |members| several.extend(members));
    }
    drop(set);
    if count > 0 {
        key.commit(event(pop.direction));
        match (style, pop.direction) {
            (Style::Bare(_), _) => call.replicate(count),
            // A replica must not block or read its clock, and needs only the key that was used.
            (_, Direction::Forward) => call.replicate_as(c"CT.POPMIN", index, count),
            (_, Direction::Reverse) => call.replicate_as(c"CT.POPMAX", index, count),
        }
    }
    let shape = style.start(&mut call.reply, call.args[index], count);
    match &sole {
        Some((score, member)) => shape.add(&mut call.reply, member, *score),
        None => {
            several.iter().for_each(|(member, score)| shape.add(&mut call.reply, member, score))
        }
    }
    Ok(true)
}

fn pop_from_first(
    call: &mut Call<'_>,
    pop: &Pop,
    highest: Score,
    style: Style,
) -> Result<bool, Stop> {
    for index in pop.keys.clone() {
        if pop_from(call, index, pop, highest, style)? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn pop(call: &mut Call<'_>, direction: Direction) -> Done {
    let count = pick::pop_count(call.args)?;
    let shape = if count.is_some() { Shape::new(true, &mut call.reply) } else { Shape::Flat };
    let pop = Pop { keys: KEY..KEY + 1, direction, count: count.unwrap_or(1) };
    if !pop_from_first(call, &pop, Score::HIGHEST, Style::Bare(shape))? {
        call.reply.array(0);
    }
    Ok(())
}

pub fn multi_pop(call: &mut Call<'_>) -> Done {
    if !pop_from_first(call, &pick::multi_pop(call.args, 1)?, Score::HIGHEST, Style::Keyed)? {
        call.reply.null_array();
    }
    Ok(())
}

pub fn blocking_pop(call: &mut Call<'_>, direction: Direction) -> Done {
    let last = call.args.len() - 1;
    pop_or_block(
        call,
        Pop { keys: 1..last, direction, count: 1 },
        last,
        Awaited::Member,
        Style::Triple,
    )
}

pub fn blocking_multi_pop(call: &mut Call<'_>) -> Done {
    pop_or_block(call, pick::multi_pop(call.args, 2)?, 1, Awaited::Member, Style::Keyed)
}

pub fn blocking_pop_due(call: &mut Call<'_>) -> Done {
    let (pop, unit) = take::pop_due(call.args)?;
    let awaited =
        if unit == Unit::Seconds { Awaited::DueSeconds } else { Awaited::DueMilliseconds };
    pop_or_block(call, pop, 1, awaited, Style::Keyed)
}

/// `timeout` is an argument's index.
fn pop_or_block(
    call: &mut Call<'_>,
    pop: Pop,
    timeout: usize,
    awaited: Awaited,
    style: Style,
) -> Done {
    let timeout_ms = number::timeout_ms(call.args[timeout])?;
    if !pop_from_first(call, &pop, awaited.highest_score(), style)? {
        blocking::block(call, pop.keys, timeout_ms, awaited);
    }
    Ok(())
}
