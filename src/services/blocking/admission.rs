//! The checks that the server makes before it runs a command, for a client that is woken.

use crate::call::{Call, internal};
use crate::ffi::{Error, server};
use crate::services::permission;
use crate::services::slots::TRY_AGAIN;

/// For a command that has waited: whether it would be let in if it arrived now. The caller has
/// seen that writes are not paused.
pub(super) fn check_again(call: &Call<'_>) -> Result<(), Error> {
    match call.entry().stand_in {
        Some(stand_in) => stand_in.name().with(call.main(), |name| permission::check(call, name)),
        None => permission::check(call, call.keys.names()[0]),
    }?;
    if !call.command().has_flag("write") {
        return Ok(());
    }
    // `S` asks for the checks of replicas and disks, as for a script's write. Redis 7.0 has no
    // dry runs, and without `!` a call there can lose writes that are yet to be replicated.
    let options = if server::is_redis_7_0() { c"!SE" } else { c"SDE" };
    let Err(why) = call.context().probe(internal::COMMAND, options, &call.key_names()) else {
        return Ok(());
    };
    match why.errno {
        libc::ESPIPE => why.error.map_or(Ok(()), Err),
        libc::EPERM => Err(TRY_AGAIN),
        libc::ENETDOWN | libc::EROFS => Err("CLUSTERDOWN The cluster is down".into()),
        _ => Ok(()),
    }
}
