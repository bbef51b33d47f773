//! Turning a native sorted set into ours, and back.

use super::syntax::{SYNTAX, is};
use super::{Done, KEY, refused};
use crate::host::Call;
use sorted_set::SortedSet;

pub fn import(call: &mut Call<'_>) -> Done {
    let is_async = match call.args[2..] {
        [] => false,
        [word] if is(word, "ASYNC") => true,
        _ => return Err(SYNTAX),
    };
    if is_async && call.keys.import_gradually(KEY)? {
        return finish(call, true);
    }
    let settings = call.keys.settings(KEY);
    let key = call
        .keys
        .import(KEY, |members| SortedSet::from_list(members, &settings).map_err(refused))?;
    let is_converted = key.map(|key| key.commit(c"ct.import")).is_some();
    if is_converted && is_async {
        // To a replica, `ASYNC` says only that a conversion will follow.
        call.reply.count(1);
        call.replicate_import(KEY);
        return Ok(());
    }
    finish(call, is_converted)
}

pub fn export(call: &mut Call<'_>) -> Done {
    let is_converted = call.keys.export(KEY)?.map(|key| key.commit(c"ct.export")).is_some();
    finish(call, is_converted)
}

fn finish(call: &mut Call<'_>, is_converted: bool) -> Done {
    call.reply.count(is_converted.into());
    if is_converted {
        call.replicate(1);
    }
    Ok(())
}
