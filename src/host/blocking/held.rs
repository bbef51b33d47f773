//! Clients that wait for another thread's result, rather than for a key.
//!
//! They are blocked on a key all the same, since only such a client can be served at a moment of the
//! module's choosing, which must be outside any pause.

use std::any::Any;
use std::ffi::c_int;

use redis_module::raw::{RedisModuleCtx, RedisModuleString};

use super::{Awaited, PAUSE_POLL_MS, Ticket, summon, with_waiter};
use crate::host::timer::Timer;
use crate::host::{Call, Context, ERR, internal, server, workers};

pub(in crate::host) type Payload = Box<dyn Any + Send>;

impl Call<'_> {
    /// Blocks the client, which may block, until its ticket is released. `key` is an argument's
    /// index, and tells a Cluster node when to redirect the client.
    pub(in crate::host) fn hold(&self, key: usize) -> Option<Ticket> {
        unsafe extern "C" fn never_ready(
            _: *mut RedisModuleCtx,
            _: *mut *mut RedisModuleString,
            _: c_int,
        ) -> c_int {
            ERR
        }
        self.enrol(&self.keys.names[key..=key], 0, Awaited::Member, never_ready)
    }
}

impl Ticket {
    /// Runs the client's command again, if it still waits. `context` is a timer's.
    pub(in crate::host) fn release(self, context: Context, mut result: Option<Payload>) {
        if server::is_paused() && with_waiter(self, |_| ()).is_some() {
            Timer::start(PAUSE_POLL_MS, move |context| self.release(context, result));
            return;
        }
        with_waiter(self, |waiter| waiter.result = result.take());
        internal::as_command(context, move |_| summon(self));
        if let Some(unused) = result {
            workers::discard(unused);
        }
    }

    pub(in crate::host) fn take_result(self) -> Option<Payload> {
        with_waiter(self, |waiter| waiter.result.take())?
    }
}
