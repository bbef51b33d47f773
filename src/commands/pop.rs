//! Taking members from either end, at once or when they arrive.

use super::syntax::pick::{self, Pop};
use super::syntax::{Args, Parsed, number};
use super::{Done, KEY, Listing, Shape};
use crate::host::{Call, Error, Wake, settings};
use crate::set::{Direction, Range};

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

/// Pops from the key at `index` and replies. Returns false, with no reply, if it does not exist.
fn pop_from(call: &mut Call<'_>, index: usize, pop: &Pop, style: Style) -> Result<bool, Error> {
    let mut key = call.keys.write(index)?;
    let Some(set) = key.set_mut() else { return Ok(false) };
    let (range, reply) = (Range::first(pop.count, pop.direction), &mut call.reply);
    let members = set.select(&range);
    match style {
        Style::Bare(shape) => shape.list(reply, members),
        Style::Triple => {
            reply.array(3);
            reply.bytes(call.args[index]);
            members.for_each(|member| Listing::new(Shape::Flat).add(reply, member));
        }
        Style::Keyed => {
            reply.array(2);
            reply.bytes(call.args[index]);
            Shape::Pairs.list(reply, members);
        }
    }
    let count = set.remove_range(&range, &settings());
    if count > 0 {
        let is_min = pop.direction == Direction::Forward;
        key.commit(if is_min { c"zpopmin" } else { c"zpopmax" });
        match style {
            Style::Bare(_) => call.replicate(),
            // A replica must not block, and needs only the key that was used.
            _ => call.replicate_as(if is_min { c"CT.POPMIN" } else { c"CT.POPMAX" }, index, count),
        }
    }
    Ok(true)
}

fn pop_from_first(call: &mut Call<'_>, pop: &Pop, style: Style) -> Result<bool, Error> {
    for index in pop.keys.clone() {
        if pop_from(call, index, pop, style)? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn pop(call: &mut Call<'_>, direction: Direction) -> Done {
    let count = pick::pop_count(call.args)?;
    let shape = if count.is_some() { Shape::new(true, &mut call.reply) } else { Shape::Flat };
    let pop = Pop { keys: KEY..KEY + 1, direction, count: count.unwrap_or(1) };
    if !pop_from_first(call, &pop, Style::Bare(shape))? {
        call.reply.array(0);
    }
    Ok(())
}

pub fn multi_pop(call: &mut Call<'_>) -> Done {
    if !pop_from_first(call, &pick::multi_pop(call.args, 1)?, Style::Keyed)? {
        call.reply.null_array();
    }
    Ok(())
}

/// A blocking command. It is parsed again each time it is woken, so it keeps no state.
pub trait Blocking {
    const IS_MULTI: bool;
    /// The pop, and its timeout.
    fn parse(args: Args<'_>) -> Parsed<(Pop, &[u8])>;
}

pub struct BlockingPop<const IS_MIN: bool>;
pub struct BlockingMultiPop;

impl<const IS_MIN: bool> Blocking for BlockingPop<IS_MIN> {
    const IS_MULTI: bool = false;

    fn parse(args: Args<'_>) -> Parsed<(Pop, &[u8])> {
        let direction = if IS_MIN { Direction::Forward } else { Direction::Reverse };
        Ok((Pop { keys: 1..args.len() - 1, direction, count: 1 }, args[args.len() - 1]))
    }
}

impl Blocking for BlockingMultiPop {
    const IS_MULTI: bool = true;

    fn parse(args: Args<'_>) -> Parsed<(Pop, &[u8])> {
        Ok((pick::multi_pop(args, 2)?, args[1]))
    }
}

fn style_of<B: Blocking>() -> Style {
    if B::IS_MULTI { Style::Keyed } else { Style::Triple }
}

pub fn blocking<B: Blocking>(call: &mut Call<'_>) -> Done {
    let (pop, timeout) = B::parse(call.args)?;
    let timeout_ms = number::timeout_ms(timeout)?;
    if !pop_from_first(call, &pop, style_of::<B>())? {
        call.block::<B>(pop.keys, timeout_ms);
    }
    Ok(())
}

impl<B: Blocking> Wake for B {
    fn wake(call: &mut Call<'_>, is_ready: &dyn Fn(&[u8]) -> bool) -> Result<bool, Error> {
        let (pop, _) = B::parse(call.args)?;
        let ready = pop.keys.clone().find(|&index| is_ready(call.args[index]));
        // A key that came back as another type leaves the client blocked.
        Ok(ready.is_some_and(|index| pop_from(call, index, &pop, style_of::<B>()).unwrap_or(false)))
    }
}
