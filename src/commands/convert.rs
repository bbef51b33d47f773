//! Turning a native sorted set into ours, and back.

use std::ops::ControlFlow;

use super::syntax::{SYNTAX, is};
use super::{Done, KEY, refused};
use crate::call::{Call, Stop};
use crate::ffi::OpenKey;
use crate::services::export;
use crate::services::take_over::import;
use sorted_set::{MemberList, Settings, SortedSet};

fn is_async(call: &Call<'_>) -> Result<bool, Stop> {
    match call.args[2..] {
        [] => Ok(false),
        [word] if is(word, "ASYNC") => Ok(true),
        _ => Err(SYNTAX.into()),
    }
}

pub fn import(call: &mut Call<'_>) -> Done {
    let is_async = is_async(call)?;
    if is_async && import::start(&call.keys, KEY)? {
        return finish(call, true);
    }
    let (settings, place) = (call.keys.settings(KEY), call.keys.place(KEY));
    let key = call.keys.import(KEY, |native| {
        import::finish(&place, native).map_or_else(|| copy_at_once(native, &settings), Ok)
    })?;
    let is_converted = key.map(|key| key.commit(c"ct.import")).is_some();
    if is_converted && is_async {
        // To a replica, `ASYNC` says only that a conversion will follow.
        call.reply.count(1);
        call.replicate_on_key(c"CT.IMPORT", KEY);
        return Ok(());
    }
    finish(call, is_converted)
}

fn copy_at_once(native: &OpenKey<'_>, settings: &Settings) -> Result<SortedSet, Stop> {
    let mut members = MemberList::default();
    native.visit_sorted(&mut |member, score| {
        members.push(member, score);
        ControlFlow::Continue(())
    });
    Ok(SortedSet::from_list(members, settings).map_err(refused)?)
}

pub fn export(call: &mut Call<'_>) -> Done {
    let is_async = is_async(call)?;
    let key = call.keys.peek(KEY);
    call.keys.check_expiry(&key)?;
    if key.set().is_some_and(SortedSet::has_deadlines) {
        return Err("ERR a native sorted set cannot hold members that have deadlines; CT.PERSIST them first".into());
    }
    drop(key);
    if is_async && export::start(&call.keys, KEY)? {
        call.reply.count(1);
        return Ok(());
    }
    let is_converted = call.keys.export(KEY)?.map(|key| key.commit(c"ct.export")).is_some();
    if is_converted {
        call.replicate_on_key(c"CT.EXPORT", KEY);
    }
    call.reply.count(is_converted.into());
    Ok(())
}

fn finish(call: &mut Call<'_>, is_converted: bool) -> Done {
    call.reply.count(is_converted.into());
    if is_converted {
        call.replicate(1);
    }
    Ok(())
}
