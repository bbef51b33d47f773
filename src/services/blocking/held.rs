//! Clients that wait for the module's work, such as another thread's result, rather than for a key.
//!
//! They are blocked on a key all the same, since only such a client can be served at a moment of the
//! module's choosing, which for a write must be outside any pause.

use super::awaited::Awaited;
use super::errand::{self, Errand, Payload};
use super::ticket::Ticket;
use super::waiters::with_waiter;
use super::{PAUSE_POLL_MS, queues, waking};
use crate::call::{Call, Phase, internal};
use crate::ffi::{Context, Timer, server};
use crate::services::threads;

/// Blocks the client, which may block, until its ticket is released. `key` is an argument's
/// index, and tells a Cluster node when to redirect the client.
pub fn hold(call: &Call<'_>, key: usize) -> Option<Ticket> {
    let ticket = waking::enrol::<false>(call, &call.keys.names()[key..=key], 0, Awaited::Member)?;
    // Only a write has one.
    let errand = call.command().has_flag("write").then(|| Box::new(Errand::of(call)));
    with_waiter(call.main(), ticket, |waiter| waiter.errand = errand);
    Some(ticket)
}

/// Whether the command has run before, and has then waited.
pub fn is_run_again(call: &Call<'_>) -> bool {
    call.phase != Phase::Arrived || errand::with_result(call, |_| ()).is_some()
}

/// The result that the command was held for.
pub fn take_result(call: &Call<'_>) -> Option<Payload> {
    match call.phase {
        Phase::Woken(tag) => {
            with_waiter(call.main(), Ticket::from_tag(tag), |waiter| waiter.result.take())?
        }
        _ => errand::with_result(call, Option::take)?,
    }
}

/// Runs the client's command again, unless it has been unblocked. `context` is a timer's.
pub fn release(context: Context<'_>, ticket: Ticket, mut result: Option<Payload>) {
    let main = context.main();
    if let Some(errand) = Errand::waiting_for(main, ticket) {
        return errand.run(context, result);
    } else if server::is_paused(main)
        && with_waiter(main, ticket, |it| it.errand.is_some()) == Some(true)
    {
        Timer::start(main, PAUSE_POLL_MS, move |context| release(context, ticket, result));
        return;
    }
    with_waiter(main, ticket, |waiter| waiter.result = result.take());
    internal::as_command(context, move |_| queues::summon(main, ticket));
    if let Some(unused) = result {
        threads::discard(main, unused);
    }
}
