//! How the server learns the keys of a command that has `numkeys`, which it needs for Cluster
//! routing and for client-side caching.
//!
//! The API's way is to ask the module. Newer servers may ask on an I/O thread, and then fail an
//! assertion, because entering a module changes state that belongs to the main thread.

mod gathering;

pub(super) use gathering::{Scattered, gather};

use std::ffi::{CStr, c_int};
use std::sync::atomic::{AtomicU8, Ordering};

use redis_module::raw::{RedisModuleCtx, RedisModuleString};
use smallvec::SmallVec;

use super::{Call, Context, Error, OK, server};

pub(super) const TRY_AGAIN: Error =
    Error::Borrowed("TRYAGAIN Multiple keys request during rehashing of slot");

/// Does nothing with its keys. The server routes and tracks them all the same.
const PROBE: &CStr = c"cuckootrie.probe";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Routing {
    /// The server asks the module, on its main thread.
    Asked,
    /// The server reads the key specs of what a connection sends. For scripts, and for tracking, it
    /// knows of the first key only.
    BySpecs,
    /// The server reads one range of arguments, so the filter [gathers](gathering) the keys there.
    ByRange,
}

static ROUTING: AtomicU8 = AtomicU8::new(Routing::Asked as u8);

#[inline]
pub(super) fn routing() -> Routing {
    match ROUTING.load(Ordering::Relaxed) {
        0 => Routing::Asked,
        1 => Routing::BySpecs,
        _ => Routing::ByRange,
    }
}

/// `context` is that of loading.
pub(super) fn start(context: Context) -> Option<()> {
    let is_node = server::is_cluster_node();
    let routing = if server::is_valkey() {
        // Valkey can be given I/O threads at any time.
        if is_node { Routing::ByRange } else { Routing::Asked }
    } else if !server::is_redis_from(8, 0) || context.config_number(c"io-threads") == Some(1) {
        Routing::Asked
    } else if server::is_redis_from(8, 4) {
        Routing::BySpecs
    } else if is_node {
        Routing::ByRange
    } else {
        Routing::Asked
    };
    ROUTING.store(routing as u8, Ordering::Relaxed);
    if is_node || routing != Routing::Asked { register_probe(context) } else { Some(()) }
}

fn register_probe(context: Context) -> Option<()> {
    unsafe extern "C" fn run(
        context: *mut RedisModuleCtx,
        _: *mut *mut RedisModuleString,
        _: c_int,
    ) -> c_int {
        // SAFETY: the context is live.
        unsafe { api!(RedisModule_ReplyWithNull)(context) }
    }
    let (name, flags) = (PROBE.as_ptr(), c"readonly fast no-monitor no-slowlog no-mandatory-keys");
    // SAFETY: the context is that of loading.
    let status = unsafe {
        api!(RedisModule_CreateCommand)(context.0, name, Some(run), flags.as_ptr(), 1, -1, 1)
    };
    (status == OK).then_some(())
}

impl Call<'_> {
    pub(super) fn key_names(&self) -> SmallVec<[*mut RedisModuleString; 8]> {
        self.command.key_indexes(self.args).map(|(index, _)| self.keys.names[index]).collect()
    }

    /// Whether the server would now turn the command away, because a key is missing from a slot that
    /// is on the move. It admits a transaction as a whole, whose commands may then delete keys.
    pub(super) fn is_parted(&self) -> bool {
        // A dry run tracks no keys, but Redis 7.0 has none. Without `!` a call there can lose writes
        // that are yet to be replicated.
        let format = if server::is_redis_7_0() { c"!v" } else { c"Dv" };
        let probe = || self.keys.context.probe(PROBE, format, &self.key_names());
        let is_missing = |(index, _)| !self.keys.exists(index);
        server::is_cluster_node()
            && self.command.key_indexes(self.args).any(is_missing)
            && probe().is_err_and(|why| why.errno == libc::EPERM)
    }

    /// Does for all of a command's keys what a server that did not ask may have done only for some.
    pub(super) fn check_other_keys(&self) -> Result<(), Error> {
        let (context, keys) = (self.keys.context, self.key_names());
        let flags = context.flags();
        if keys.len() < 2 || flags.must_obey() {
            return Ok(());
        }
        if server::is_cluster_node() {
            // SAFETY: the names are live, and servers that do not ask have the function.
            let slot = |&key: &_| unsafe { api!(RedisModule_ClusterKeySlot)(key) };
            let first_slot = slot(&keys[0]);
            if keys[1..].iter().any(|key| slot(key) != first_slot) {
                return Err("CROSSSLOT Keys in request don't hash to the same slot".into());
            } else if flags.is_nested() && self.is_parted() {
                return Err(TRY_AGAIN);
            }
        }
        let is_untracked = routing() == Routing::BySpecs && self.command.has_flag("readonly");
        if is_untracked && context.may_track_keys() && context.probe(PROBE, c"v", &keys).is_err() {
            // Keys that are parted can be tracked only one by one.
            keys.iter().for_each(|&key| _ = context.probe(PROBE, c"v", &[key]));
        }
        Ok(())
    }
}
