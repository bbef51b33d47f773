//! The checks that the server makes before it runs a command, for a client that is woken.

use super::routing::TRY_AGAIN;
use super::{Call, Error, internal, server};

impl Call<'_> {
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
