//! The checks that the server makes before it runs a command, where it leaves them out.

use std::sync::atomic::{AtomicBool, Ordering};

use redis_module::raw::{self, RedisModuleString};
use smallvec::SmallVec;

use super::{Call, Context, Error, internal, server};

const TRY_AGAIN: Error = Error::Borrowed("TRYAGAIN Multiple keys request during rehashing of slot");

static ROUTES_BY_FIRST_KEY: AtomicBool = AtomicBool::new(false);

/// Servers route a command with `numkeys` by asking the module for its keys. Newer Cluster nodes
/// would ask on their I/O threads, which crashes them, so they are told of the first key alone.
pub(super) fn choose_routing(context: Context) {
    // SAFETY: the pointer was set at load, and does not change again.
    let is_newer = unsafe { raw::RedisModule_ClusterKeySlot }.is_some();
    let is_node = context.has_flag(raw::REDISMODULE_CTX_FLAGS_CLUSTER);
    ROUTES_BY_FIRST_KEY.store(is_newer && is_node, Ordering::Relaxed);
}

#[inline]
pub(super) fn routes_by_first_key() -> bool {
    ROUTES_BY_FIRST_KEY.load(Ordering::Relaxed)
}

impl Call<'_> {
    fn key_names(&self) -> SmallVec<[*mut RedisModuleString; 8]> {
        self.command.key_indexes(self.args).map(|(index, _)| self.keys.names[index]).collect()
    }

    /// Does for all of a command's keys what the server did for the first.
    pub(super) fn check_other_keys(&self) -> Result<(), Error> {
        let (context, keys) = (self.keys.context, self.key_names());
        if keys.len() < 2 || context.flags().must_obey() {
            return Ok(());
        }
        // SAFETY: the names are live, and servers that route this way have the function.
        let slot = |&key: &_| unsafe { api!(RedisModule_ClusterKeySlot)(key) };
        let first_slot = slot(&keys[0]);
        if keys[1..].iter().any(|key| slot(key) != first_slot) {
            return Err("CROSSSLOT Keys in request don't hash to the same slot".into());
        }
        // A dry run finds keys that a migration has parted. A real one also has them tracked.
        let is_tracked = self.command.has_flag("readonly") && context.may_track_keys();
        match context.probe(c"EXISTS", if is_tracked { c"v" } else { c"Dv" }, &keys) {
            Err(why) if why.errno == libc::EPERM => Err(TRY_AGAIN),
            _ => Ok(()),
        }
    }

    /// For a write that has waited: whether it would be let in if it arrived now. The caller has
    /// seen that writes are not paused.
    pub(super) fn check_again(&self) -> Result<(), Error> {
        self.check_permission(
            self.stand_in.map_or(self.keys.names[0], |own| own.name()),
            self.keys.context.flags(),
        )?;
        // `S` asks for the checks of replicas and disks, as for a script's write. Redis 7.0 has no
        // dry runs, and without `!` a call there can lose writes that are yet to be replicated.
        let format = if server::is_redis_7_0() { c"!SEv" } else { c"SDEv" };
        let Err(why) = self.keys.context.probe(internal::COMMAND, format, &self.key_names()) else {
            return Ok(());
        };
        match why.errno {
            libc::ESPIPE => why.error.map_or(Ok(()), Err),
            libc::EPERM => Err(TRY_AGAIN),
            libc::ENETDOWN | libc::EROFS => Err("CLUSTERDOWN The cluster is down".into()),
            _ => Ok(()),
        }
    }
}
