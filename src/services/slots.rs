//! Doing for a command's keys what the server's routing would.

use std::ffi::CStr;

use crate::call::Call;
use crate::call::routing::{Routing, routing};
use crate::ffi::{Callback, Error, Loading, Reply, Str, server};

pub const TRY_AGAIN: Error =
    Error::Borrowed("TRYAGAIN Multiple keys request during rehashing of slot");

const CROSS_SLOT: Error = Error::Borrowed("CROSSSLOT Keys in request don't hash to the same slot");

/// Does nothing with its keys. The server routes and tracks them all the same.
const PROBE: &CStr = c"cuckootrie.probe";

pub fn register_probe(loading: Loading<'_>) -> Option<()> {
    if !server::is_cluster_node() && routing() == Routing::Asked {
        return Some(());
    }
    let flags = c"readonly fast no-monitor no-slowlog no-mandatory-keys";
    loading.register_plain(PROBE, flags, Callback::of(|call| Reply::new(call.context()).null()))
}

/// Whether the server would now turn the command away, because a key is missing from a slot that
/// is on the move. It admits a transaction as a whole, whose commands may then delete keys.
pub fn is_parted(call: &Call<'_>) -> bool {
    server::is_cluster_node()
        && call.key_indexes().any(|index| !call.keys.exists(index))
        && is_refused(call, &call.key_names())
}

fn is_refused(call: &Call<'_>, keys: &[Str<'_>]) -> bool {
    // A dry run tracks no keys, but Redis 7.0 has none. Without `!` a call there can lose writes
    // that are yet to be replicated.
    let options = if server::is_redis_7_0() { c"!" } else { c"D" };
    call.context().probe(PROBE, options, keys).is_err_and(|why| why.errno == libc::EPERM)
}

/// For a command that the server has routed by one key, and that has another in its options.
pub fn check_unrouted_key(call: &Call<'_>, routed: usize, other: usize) -> Result<(), Error> {
    let keys = [routed, other].map(|index| call.keys.names()[index]);
    match () {
        _ if !server::is_cluster_node() => Ok(()),
        _ if slot_of(keys[0].bytes()) != slot_of(keys[1].bytes()) => Err(CROSS_SLOT),
        _ if !call.keys.exists(other) && is_refused(call, &keys) => Err(TRY_AGAIN),
        _ => Ok(()),
    }
}

/// Redis 7.0 cannot be asked. It is the CRC of XMODEM.
pub(super) fn slot_of(key: &[u8]) -> u16 {
    let shift = |crc: u16, _| (crc << 1) ^ if crc >> 15 == 1 { 0x1021 } else { 0 };
    hashed_part(key).iter().fold(0, |crc, &byte| (0..8).fold(crc ^ (u16::from(byte) << 8), shift))
        % 16384
}

pub(super) fn hashed_part(key: &[u8]) -> &[u8] {
    let tag = || {
        let rest = &key[key.iter().position(|&byte| byte == b'{')? + 1..];
        Some(&rest[..rest.iter().position(|&byte| byte == b'}')?])
    };
    tag().filter(|tag| !tag.is_empty()).unwrap_or(key)
}

/// Does for all of a command's keys what a server that did not ask may have done only for some.
pub fn check_other_keys(call: &Call<'_>) -> Result<(), Error> {
    let (context, keys) = (call.context(), call.key_names());
    let flags = context.flags();
    if keys.len() < 2 || flags.must_obey() {
        return Ok(());
    }
    if server::is_cluster_node() {
        let first_slot = keys[0].slot();
        if keys[1..].iter().any(|key| key.slot() != first_slot) {
            return Err(CROSS_SLOT);
        } else if flags.is_nested() && is_parted(call) {
            return Err(TRY_AGAIN);
        }
    }
    let is_untracked = routing() == Routing::BySpecs && call.command().has_flag("readonly");
    if is_untracked && context.may_track_keys() && context.probe(PROBE, c"", &keys).is_err() {
        // Keys that are parted can be tracked only one by one.
        keys.iter().for_each(|&key| _ = context.probe(PROBE, c"", &[key]));
    }
    Ok(())
}
