//! Moving members to another sorted set. Either may be native.

use std::collections::HashSet;
use std::ffi::CStr;

use super::syntax::moves;
use super::{Done, KEY, Shape, pop, refused};
use crate::call::{Call, Stop};
use crate::ffi::{KeyKind, OwnedString};
use crate::services::blocking::{self, Awaited};
use crate::services::take_over;
use crate::store::Changed;
use sorted_set::{Direction, MAX_MEMBER_LEN, MAX_MEMBERS, MemberList, Range, Refusal};

const DESTINATION: usize = 2;

pub fn move_range(call: &mut Call<'_>) -> Done {
    let range = moves::range(call.args)?;
    let moved = if may_move(call)? { select(call, &range)? } else { MemberList::default() };
    transfer(call, &moved, pop::event(range.direction), |call| call.replicate(moved.len()))
}

pub fn move_or_block(call: &mut Call<'_>) -> Done {
    let (range, timeout_ms) = moves::blocking(call.args)?;
    if !call.keys.exists(KEY) && call.args[KEY] != call.args[DESTINATION] {
        blocking::block(call, KEY..KEY + 1, timeout_ms, Awaited::MemberOfEitherType);
        return Ok(());
    }
    let moved = if may_move(call)? { select(call, &range)? } else { MemberList::default() };
    // A replica must not block.
    transfer(call, &moved, pop::event(range.direction), |call| {
        let end: &[u8] = if range.direction == Direction::Forward { b"MIN" } else { b"MAX" };
        let options = [end, b"COUNT", moved.len().to_string().as_bytes()].map(OwnedString::new);
        let args = [&call.keys.names()[KEY..=DESTINATION], OwnedString::as_strs(&options)].concat();
        call.replicate_with(c"CT.MOVE", &args, moved.len());
    })
}

pub fn move_named(call: &mut Call<'_>) -> Done {
    let (members, must_exist) = moves::named(call.args)?;
    let mut moved = MemberList::default();
    if may_move(call)? {
        let (destination, mut seen) = (call.keys.write_either(DESTINATION)?, HashSet::new());
        let meets_condition = |member: &&&[u8]| {
            must_exist.is_none_or(|must| destination.score(member).is_some() == must)
        };
        let members: Vec<_> =
            members.iter().filter(meets_condition).filter(|member| seen.insert(**member)).collect();
        drop(destination);
        let source = call.keys.write_either(KEY)?;
        moved.extend(
            members.into_iter().filter_map(|&member| Some((member.into(), source.score(member)?))),
        );
    }
    transfer(call, &moved, c"zrem", |call| call.replicate(moved.len()))
}

/// Whether the source exists and is not the destination. Then both have been found fit.
fn may_move(call: &mut Call<'_>) -> Result<bool, Stop> {
    let source = call.keys.write_either(KEY)?.kind();
    if source == KeyKind::Missing || call.args[KEY] == call.args[DESTINATION] {
        return Ok(false);
    }
    call.keys.write_either(DESTINATION)?;
    if source == KeyKind::NativeSorted && will_be_native(call) && take_over::may_hand_back(call) {
        return Err(Stop::HandBack);
    }
    Ok(true)
}

fn will_be_native(call: &Call<'_>) -> bool {
    match call.keys.kind(DESTINATION) {
        KeyKind::Missing => call.is_stand_in() && take_over::starts_native(call, DESTINATION),
        kind => kind == KeyKind::NativeSorted,
    }
}

fn select(call: &mut Call<'_>, range: &Range<'_>) -> Result<MemberList, Stop> {
    Ok(call.keys.write_either(KEY)?.select(range))
}

/// Moves members of the source, for which that is this event, and replies.
fn transfer(
    call: &mut Call<'_>,
    moved: &MemberList,
    event: &CStr,
    replicate: impl FnOnce(&Call<'_>),
) -> Done {
    if moved.is_empty() {
        call.reply.null_array();
        return Ok(());
    }
    let [source, destination] = change_both(call, moved)?;
    replicate(call);
    // On a replica the command makes a new destination a cuckooset.
    let key = call.keys.peek(DESTINATION);
    let may_be_new = key.kind() == KeyKind::NativeSorted && key.native_len() == moved.len();
    drop(key);
    if may_be_new && call.is_stand_in() {
        call.replicate_on_key(c"CT.EXPORT", DESTINATION);
    }
    // Only now, so that no module that hears of one key can come between the two.
    call.keys.announce(KEY, source, &[event]);
    call.keys.announce(DESTINATION, destination, &[c"zadd"]);
    Shape::Pairs.list(&mut call.reply, moved.iter().map(|(member, score)| (member.into(), score)));
    Ok(())
}

fn change_both(call: &mut Call<'_>, moved: &MemberList) -> Result<[Changed; 2], Stop> {
    let ([from, to], is_native) =
        ([KEY, DESTINATION].map(|index| call.keys.settings(index)), will_be_native(call));
    let room = MAX_MEMBERS.saturating_sub(call.keys.write_either(DESTINATION)?.len());
    let mut source = call.keys.write_either(KEY)?;
    let deadlines = source.deadlines_of(moved);
    if is_native && deadlines.iter().any(Option::is_some) {
        return Err("ERR a native sorted set cannot hold a member that has a deadline".into());
    } else if !is_native && moved.len() > room {
        return Err(refused(Refusal::TooManyMembers).into());
    } else if !is_native && moved.iter().any(|(member, _)| member.len() > MAX_MEMBER_LEN) {
        return Err(refused(Refusal::MemberTooLong).into());
    }
    source.remove(moved, &from);
    let source = source.close();
    let members: Vec<_> = moved.iter().map(|(member, score)| (score, member)).collect();
    let mut destination = call.keys.write_either(DESTINATION)?;
    if is_native {
        destination.put_natively(&members);
    } else {
        destination.put(&members, &deadlines, &to);
    }
    Ok([source, destination.close()])
}
