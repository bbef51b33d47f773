//! `SORT` and `SORT_RO`, for keys that are taken over.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::ffi::CString;

use super::syntax::number;
use super::syntax::sort::{self, Order, Pattern, Sort};
use super::{Done, KEY};
use crate::call::Call;
use crate::ffi::{Context, Error, OpenKey, OwnedString, collate};
use crate::services::{slots, take_over};
use sorted_set::{Direction, MemberList, Range, Score};

/// How many elements of a stored list go to replicas in one command.
const PUSHED_AT_ONCE: usize = 1024;

pub fn sort(call: &mut Call<'_>, may_store: bool) -> Done {
    let request = sort::parse(call.args, may_store);
    let destination = request.as_ref().ok().and_then(|sort| sort.destination);
    // This meets any expired members, before the server has counted a hit.
    call.keys.check_expiry(&call.keys.peek(KEY))?;
    if let Some(Err(error)) = destination.map(|key| slots::check_unrouted_key(call, KEY, key)) {
        // Returned, it would have the command handed back, for an error that clients do not follow.
        call.reply.error(&error);
        return Ok(());
    }
    // If the server would refuse, the key has gone, and no other will be read.
    if take_over::may_hand_back(call) && !take_over::vet(call, KEY)? {
        return Ok(());
    }
    let (request, context) = (request?, call.context());
    let (members, order) = arrange(call, &request)?;
    let values = order.iter().flat_map(|&index| {
        let member = members.member(index);
        request.gets.iter().map(move |&pattern| look_up(context, pattern, member))
    });
    let Some(destination) = destination else {
        call.reply.array(order.len() * request.gets.len());
        for value in values {
            match value {
                Some(value) => call.reply.bytes(&value),
                None => call.reply.null(),
            }
        }
        return Ok(());
    };
    let list: Vec<_> = values.map(|value| OwnedString::new(&value.unwrap_or_default())).collect();
    store(call, destination, &list)
}

/// Some members, and the indexes of those that were asked for, in their order.
fn arrange(call: &Call<'_>, request: &Sort<'_>) -> Result<(MemberList, Vec<usize>), Error> {
    let &Sort { direction, offset, limit, .. } = request;
    // The server's own run has counted as a use and a hit.
    let select = |range: Range<'_>| -> MemberList {
        call.keys.peek(KEY).set().map(|set| set.select(&range).collect()).unwrap_or_default()
    };
    let Order::By(pattern) = request.order else {
        let page = select(Range { offset, ..Range::first(limit, direction) });
        let order = (0..page.len()).collect();
        return Ok((page, order));
    };
    let all = select(Range::first(usize::MAX, Direction::Forward));
    let weights = all.iter().map(|(member, _)| look_up(call.context(), pattern, member));
    let order = if !request.is_alpha {
        let as_number = |weight: Option<Cow<'_, [u8]>>| {
            weight.map_or(Some(Score::ZERO), |it| number::sort_weight(&it))
        };
        let numbers: Option<Vec<_>> = weights.map(as_number).collect();
        let numbers = numbers.ok_or("ERR One or more scores can't be converted into double")?;
        page(request, all.len(), |a, b| {
            numbers[a].cmp(&numbers[b]).then_with(|| all.member(a).cmp(all.member(b)))
        })
    } else if request.destination.is_some() {
        // What is stored does not depend on the locale.
        let weights: Vec<_> = weights.collect();
        page(request, all.len(), |a, b| weights[a].cmp(&weights[b]))
    } else {
        let as_text =
            |weight: Cow<'_, [u8]>| CString::new(weight.split(|&byte| byte == 0).next()?).ok();
        let texts: Vec<_> = weights.map(|weight| weight.and_then(as_text)).collect();
        page(request, all.len(), |a, b| match (&texts[a], &texts[b]) {
            (Some(a), Some(b)) => collate(a, b),
            (a, b) => a.is_some().cmp(&b.is_some()),
        })
    };
    Ok((all, order))
}

/// The requested part of the indexes below `len`. Ties keep the set's order.
fn page(request: &Sort<'_>, len: usize, compare: impl Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let compare = |&a: &usize, &b: &usize| {
        let order = compare(a, b).then(a.cmp(&b));
        if request.direction == Direction::Forward { order } else { order.reverse() }
    };
    let (mut order, end): (Vec<_>, _) =
        ((0..len).collect(), request.offset.saturating_add(request.limit));
    if end < len {
        order.select_nth_unstable_by(end, compare);
        order.truncate(end);
    }
    order.sort_unstable_by(compare);
    order.split_off(request.offset.min(order.len()))
}

fn look_up<'a>(
    context: Context<'_>,
    pattern: Pattern<'_>,
    member: &'a [u8],
) -> Option<Cow<'a, [u8]>> {
    let (name, field) = match pattern {
        Pattern::Member => return Some(member.into()),
        Pattern::Nothing => return None,
        Pattern::Key { before, after, field } => {
            (OwnedString::new(&[before, member, after].concat()), field)
        }
    };
    let key = OpenKey::read(context, name.as_str());
    match field.map(OwnedString::new) {
        Some(field) => key.hash_field(field.as_str()).map(|value| value.bytes().to_vec().into()),
        None => key.string().map(Cow::from),
    }
}

/// Replicas get the list itself, since their `SORT` could not read the set.
fn store(call: &mut Call<'_>, destination: usize, list: &[OwnedString]) -> Done {
    let (context, name, list) =
        (call.context(), call.keys.names()[destination], OwnedString::as_strs(list));
    if !context.has_command(c"DEL") || !context.has_command(c"RPUSH") {
        return Err("ERR storing from a cuckooset needs DEL and RPUSH under their own names".into());
    }
    if call.keys.replace_with_list(destination, list, c"sortstore") {
        context.replicate(c"DEL", &[name]);
        for part in list.chunks(PUSHED_AT_ONCE) {
            context.replicate(c"RPUSH", &[&[name], part].concat());
        }
    }
    call.reply.count(list.len());
    Ok(())
}
