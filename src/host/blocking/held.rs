//! Clients that wait for another thread's result, rather than for a key.
//!
//! They are blocked on a key all the same, since only such a client can be served at a moment of the
//! module's choosing, which must be outside any pause.

use std::any::Any;
use std::ffi::c_int;

use redis_module::raw::{RedisModuleCtx, RedisModuleString};

use super::errand::Errand;
use super::{Awaited, PAUSE_POLL_MS, Ticket, Waiter, summon, with_waiter};
use crate::host::call::Phase;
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
        let ticket = self.enrol(&self.keys.names[key..=key], 0, Awaited::Member, never_ready)?;
        with_waiter(ticket, |waiter| waiter.errand = Some(Box::new(Errand::of(self))));
        Some(ticket)
    }

    /// Whether the command has run before, and has then waited.
    pub(in crate::host) fn is_run_again(&self) -> bool {
        !matches!(self.phase, Phase::Arrived) || self.as_errand(|_| ()).is_some()
    }

    /// The result that the command was held for.
    pub(in crate::host) fn take_result(&self) -> Option<Payload> {
        match self.phase {
            Phase::Woken(ticket) => with_waiter(ticket, |waiter| waiter.result.take())?,
            _ => self.as_errand(Option::take)?,
        }
    }
}

impl Waiter {
    /// The client no longer waits. If it has gone without an answer, its command is still to be run.
    pub(super) fn end_hold(self, ticket: Ticket) {
        let Self { errand, result, .. } = self;
        match errand.filter(|_| !self.is_served && !server::is_connected(self.client)) {
            Some(errand) if self.is_summoned => {
                Timer::start(0, move |context| errand.run(context, result));
            }
            Some(errand) => errand.wait_for(ticket),
            None => result.into_iter().for_each(workers::discard),
        }
    }
}

impl Ticket {
    /// Runs the client's command again, unless it has been unblocked. `context` is a timer's.
    pub(in crate::host) fn release(self, context: Context, mut result: Option<Payload>) {
        if let Some(errand) = Errand::waiting_for(self) {
            return errand.run(context, result);
        } else if server::is_paused() && with_waiter(self, |_| ()).is_some() {
            Timer::start(PAUSE_POLL_MS, move |context| self.release(context, result));
            return;
        }
        with_waiter(self, |waiter| waiter.result = result.take());
        internal::as_command(context, move |_| summon(self));
        if let Some(unused) = result {
            workers::discard(unused);
        }
    }
}
