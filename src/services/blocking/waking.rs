//! Blocking a client, and running its command again when the server calls.

use std::ops::Range;

use super::awaited::{Awaited, Standing};
use super::ticket::Ticket;
use super::waiters::{Refusal, TURNED_AWAY, WAITERS, Waiter, with_waiter};
use super::{PAUSE_POLL_MS, admission, parking, queues, served};
use crate::call::{Call, Phase, with_call};
use crate::ffi::{
    BlockedClient, Context, Invocation, MainThread, OwnedString, Reply, Str, Timer, Waking,
    guarded, server,
};
use crate::services::threads;
use crate::store::Place;

/// Blocks on the keys at these indexes, for ever if `timeout_ms` is zero. A client that times
/// out, or that may not block, as in a transaction or a script, gets a null.
pub fn block(call: &mut Call<'_>, keys: Range<usize>, timeout_ms: i64, awaited: Awaited) {
    let (context, main) = (call.context(), call.main());
    if matches!(call.phase, Phase::Woken(_)) {
        call.phase = Phase::StillBlocked;
        return;
    }
    let awaited = if call.is_stand_in() { Awaited::MemberOfEitherType } else { awaited };
    let names = &call.keys.names()[keys];
    let places: Vec<_> = names.iter().map(|&name| Place::new(context, name)).collect();
    let parking_key = parking::parking_key(main, &places);
    let names =
        if parking_key.is_some() { OwnedString::as_strs(parking_key.as_slice()) } else { names };
    let enrol = || enrol::<true>(call, names, timeout_ms, awaited);
    let Some(ticket) = context.flags().may_block().then(enrol).flatten() else {
        return call.reply.null_array();
    };
    for place in &places {
        queues::join(main, place, ticket, parking_key.is_none());
        if awaited.is_timed() {
            queues::review(context, place);
        }
    }
    with_waiter(main, ticket, |waiter| waiter.places = places);
    TURNED_AWAY.with(main, Option::take);
}

/// Blocks a client that may block. Valkey refuses even so if it has subscribed to a channel.
pub(super) fn enrol<const WAKES_FOR_KEYS: bool>(
    call: &Call<'_>,
    names: &[Str<'_>],
    timeout_ms: i64,
    awaited: Awaited,
) -> Option<Ticket> {
    let (context, ticket) = (call.context(), Ticket::issue(awaited));
    let waiter = Waiter {
        blocked: BlockedClient::on_keys::<Waker<WAKES_FOR_KEYS>>(
            context,
            names,
            timeout_ms,
            ticket.tag(),
        )?,
        client: context.client_id(),
        entry: call.entry(),
        places: Vec::new(),
        result: None,
        errand: None,
        is_summoned: false,
        is_served: false,
    };
    WAITERS.with(call.main(), |waiters| waiters.insert(ticket, waiter));
    Some(ticket)
}

struct Waker<const WAKES_FOR_KEYS: bool>;

impl<const WAKES_FOR_KEYS: bool> Waking for Waker<WAKES_FOR_KEYS> {
    fn on_ready(command: Invocation<'_>, key: Str<'_>, tag: usize) -> bool {
        let ticket = Ticket::from_tag(tag);
        WAKES_FOR_KEYS && is_ready(command.context(), key, ticket) && serve(command, ticket)
    }

    fn on_timeout(command: Invocation<'_>, tag: usize) {
        let (context, ticket) = (command.context(), Ticket::from_tag(tag));
        let state =
            with_waiter(context.main(), ticket, |it| (it.is_summoned, it.places.is_empty()));
        if matches!(state, Some((true, _))) && guarded(|| serve(command, ticket)) == Some(true) {
            return;
        }
        match state {
            Some((false, true)) => {
                Reply::new(context).error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
            }
            _ => Reply::new(context).null_array(),
        }
    }

    fn on_end(main: MainThread, tag: usize) {
        let ticket = Ticket::from_tag(tag);
        let Some(mut waiter) = WAITERS.with(main, |waiters| waiters.remove(&ticket)) else {
            return;
        };
        queues::leave_all(main, &mut waiter, ticket);
        if waiter.is_served {
            served::end(main, waiter.client);
        }
        // If a held client has gone without an answer, its command is still to be run.
        let Waiter { errand, result, .. } = waiter;
        match errand.filter(|_| !waiter.is_served && !server::is_connected(main, waiter.client)) {
            Some(errand) if waiter.is_summoned => {
                Timer::start(main, 0, move |context| errand.run(context, result));
            }
            Some(errand) => errand.wait_for(main, ticket),
            None => result.into_iter().for_each(|result| threads::discard(main, result)),
        }
    }
}

fn is_ready(context: Context<'_>, name: Str<'_>, ticket: Ticket) -> bool {
    let main = context.main();
    let is_next_in_line = TURNED_AWAY.with(main, |last| match last {
        Some(last)
            if last.ticket < ticket
                && (last.is_for_pause || last.ticket.awaited() == ticket.awaited())
                && last.place.is(context, name) =>
        {
            last.ticket = ticket;
            true
        }
        _ => false,
    });
    if is_next_in_line {
        return false;
    }
    TURNED_AWAY.with(main, Option::take);
    let (place, is_paused) = (Place::new(context, name), server::is_paused(main));
    // The watchers need not be first in line, so all are served from here, in their order.
    if queues::has_parked(main, &place) && !is_paused {
        queues::summon_ready(context, &place);
    }
    if with_waiter(main, ticket, |waiter| waiter.is_summoned) != Some(false) {
        return false;
    }
    let standing = ticket.awaited().standing(context, name);
    match standing {
        Standing::Ready if !is_paused => return true,
        Standing::OtherType => return false,
        Standing::Ready => queues::set_alarm(main, &place, PAUSE_POLL_MS),
        Standing::ReadyInMs(delay) => queues::set_alarm(main, &place, delay),
        Standing::Missing => {}
    }
    let is_for_pause = matches!(standing, Standing::Ready);
    TURNED_AWAY.with(main, |last| *last = Some(Refusal { place, ticket, is_for_pause }));
    false
}

/// Returns whether the client has its reply.
fn serve(command: Invocation<'_>, ticket: Ticket) -> bool {
    let (context, main) = (command.context(), command.context().main());
    let Some(entry) = with_waiter(main, ticket, |waiter| waiter.entry) else { return false };
    let stays = with_call(entry, command, |call| {
        call.phase = Phase::Woken(ticket.tag());
        admission::check_again(call)?;
        (entry.run)(call)?;
        Ok(call.phase == Phase::StillBlocked)
    });
    if stays == Some(true) {
        // The clock has been set back since the key was looked at.
        let places = with_waiter(main, ticket, |waiter| waiter.places.clone());
        places.iter().flatten().for_each(|place| queues::review(context, place));
        return false;
    }
    with_waiter(main, ticket, |waiter| {
        queues::leave_all(main, waiter, ticket);
        waiter.is_served = true;
        served::begin(main, waiter.client);
    });
    true
}
