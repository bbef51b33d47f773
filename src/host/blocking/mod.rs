//! Blocking a client until one of its keys can serve it.
//!
//! A woken client runs its whole command again, behind the server's checks, as native ones do from
//! Redis 7.2. So handlers keep no state, and need not know that they waited.

mod awaited;
mod errand;
mod held;
mod parking;
mod queues;
mod served;
mod ticket;

pub use awaited::Awaited;
pub(super) use held::Payload;
pub(super) use queues::{PAUSE_POLL_MS, key_changed};
pub(super) use ticket::Ticket;

use std::collections::BTreeMap;
use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::ptr::NonNull;

use redis_module::raw::{RedisModuleBlockedClient, RedisModuleCtx, RedisModuleString};

use super::call::{Phase, with_call};
use super::dispatch::{Callback, Invoked};
use super::place::Place;
use super::server::{self, MainThread};
use super::string::OwnedString;
use super::{Call, Context, ERR, OK, Reply, guarded};
use awaited::Standing;
use errand::Errand;

struct Waiter {
    handle: NonNull<RedisModuleBlockedClient>,
    client: u64,
    invoked: Invoked,
    /// None if it is held for a result.
    places: Vec<Place>,
    result: Option<Payload>,
    /// For one that is held, what to do if it disconnects.
    errand: Option<Box<Errand>>,
    /// Whether its timeout callback is being called in order to serve it.
    is_summoned: bool,
    is_served: bool,
}

static WAITERS: MainThread<BTreeMap<Ticket, Waiter>> = MainThread::new(BTreeMap::new());

/// The last client that a key had nothing for. The server goes on to offer that key to all who came
/// later, and each is turned away without a look. Any other event clears it.
static TURNED_AWAY: MainThread<Option<Refusal>> = MainThread::new(None);

struct Refusal {
    place: Place,
    ticket: Ticket,
    /// A pause holds for all who came later, whatever they wait for, and even if it ends meanwhile.
    is_for_pause: bool,
}

impl Call<'_> {
    /// Blocks on the keys at these indexes, for ever if `timeout_ms` is zero. A client that times
    /// out, or that may not block, as in a transaction or a script, gets a null.
    pub fn block(&mut self, keys: Range<usize>, timeout_ms: i64, awaited: Awaited) {
        let context = self.keys.context;
        if matches!(self.phase, Phase::Woken(_)) {
            self.phase = Phase::StillBlocked;
            return;
        }
        let awaited = if self.is_stand_in() { Awaited::MemberOfEitherType } else { awaited };
        let names = &self.keys.names[keys];
        let places: Vec<_> = names.iter().map(|&name| Place::new(context, name)).collect();
        let parking_key = parking::parking_key(&places);
        let names = if parking_key.is_some() {
            OwnedString::as_ptrs(parking_key.as_slice())
        } else {
            names
        };
        let enrol = || self.enrol(names, timeout_ms, awaited, on_ready);
        let Some(ticket) = context.flags().may_block().then(enrol).flatten() else {
            return self.reply.null_array();
        };
        for place in &places {
            place.join(ticket, parking_key.is_none());
            if awaited.is_timed() {
                place.review(context);
            }
        }
        with_waiter(ticket, |waiter| waiter.places = places);
        TURNED_AWAY.with(Option::take);
    }

    /// Blocks a client that may block. Valkey refuses even so if it has subscribed to a channel.
    fn enrol(
        &self,
        names: &[*mut RedisModuleString],
        timeout_ms: i64,
        awaited: Awaited,
        on_ready: Callback,
    ) -> Option<Ticket> {
        let (context, ticket) = (self.keys.context, Ticket::issue(awaited));
        // SAFETY: the context and the names are live, and the server takes its own references.
        let handle = unsafe {
            api!(RedisModule_BlockClientOnKeys)(
                context.0,
                Some(on_ready),
                Some(on_timeout),
                Some(on_end),
                timeout_ms,
                names.as_ptr().cast_mut(),
                names.len() as c_int,
                ticket.to_data(),
            )
        };
        let waiter = Waiter {
            handle: NonNull::new(handle)?,
            client: context.client_id(),
            invoked: Invoked { command: self.command, stand_in: self.stand_in },
            places: Vec::new(),
            result: None,
            errand: None,
            is_summoned: false,
            is_served: false,
        };
        WAITERS.with(|waiters| waiters.insert(ticket, waiter));
        Some(ticket)
    }
}

fn with_waiter<T>(ticket: Ticket, work: impl FnOnce(&mut Waiter) -> T) -> Option<T> {
    WAITERS.with(|waiters| waiters.get_mut(&ticket).map(work))
}

impl Waiter {
    fn leave_queues(&mut self, ticket: Ticket) {
        self.places.drain(..).for_each(|place| place.leave(ticket));
        TURNED_AWAY.with(Option::take);
    }
}

fn ticket_of(context: Context) -> Ticket {
    // SAFETY: the context is that of a blocked client's callback.
    Ticket::from_data(unsafe { api!(RedisModule_GetBlockedClientPrivateData)(context.0) })
}

unsafe extern "C" fn on_ready(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    // SAFETY: the ready key lives during this call.
    let (name, context) =
        (unsafe { api!(RedisModule_GetBlockedClientReadyKey)(context) }, Context(context));
    let ticket = ticket_of(context);
    let is_served = guarded(|| {
        // SAFETY: these are the callback's own arguments.
        is_ready(context, name, ticket) && unsafe { serve(context, argv, argc, ticket) }
    });
    if is_served == Some(true) { OK } else { ERR }
}

fn is_ready(context: Context, name: *mut RedisModuleString, ticket: Ticket) -> bool {
    let is_next_in_line = TURNED_AWAY.with(|last| match last {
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
    TURNED_AWAY.with(Option::take);
    let (place, is_paused) = (Place::new(context, name), server::is_paused());
    // The watchers need not be first in line, so all are served from here, in their order.
    if place.has_parked() && !is_paused {
        place.summon_ready(context);
    }
    if with_waiter(ticket, |waiter| waiter.is_summoned) != Some(false) {
        return false;
    }
    let standing = ticket.awaited().standing(context, name);
    match standing {
        Standing::Ready if !is_paused => return true,
        Standing::OtherType => return false,
        Standing::Ready => place.set_alarm(PAUSE_POLL_MS),
        Standing::ReadyInMs(delay) => place.set_alarm(delay),
        Standing::Missing => {}
    }
    let is_for_pause = matches!(standing, Standing::Ready);
    TURNED_AWAY.with(|last| *last = Some(Refusal { place, ticket, is_for_pause }));
    false
}

/// Returns whether the client has its reply.
///
/// # Safety
///
/// The first three are the arguments of a blocked client's running callback.
unsafe fn serve(
    context: Context,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
    ticket: Ticket,
) -> bool {
    let Some(invoked) = with_waiter(ticket, |waiter| waiter.invoked) else { return false };
    // SAFETY: by the contract.
    let stays = unsafe {
        with_call(invoked, context.0, argv, argc, |call| {
            call.phase = Phase::Woken(ticket);
            call.check_again()?;
            call.run()?;
            Ok(matches!(call.phase, Phase::StillBlocked))
        })
    };
    if stays == Some(true) {
        // The clock has been set back since the key was looked at.
        with_waiter(ticket, |waiter| waiter.places.iter().for_each(|place| place.review(context)));
        return false;
    }
    with_waiter(ticket, |waiter| {
        waiter.leave_queues(ticket);
        waiter.is_served = true;
        served::begin(waiter.client);
    });
    true
}

/// Serves a client from outside any callback of its own: now, or on Redis 8 at the end of the event
/// loop's turn.
fn summon(ticket: Ticket) {
    let handle = with_waiter(ticket, |waiter| {
        waiter.leave_queues(ticket);
        waiter.is_summoned = true;
        waiter.handle.as_ptr()
    });
    // SAFETY: the handle lives until `on_end`. The server calls `on_timeout` if the client still waits.
    handle.map(|handle| unsafe { api!(RedisModule_UnblockClient)(handle, std::ptr::null_mut()) });
}

unsafe extern "C" fn on_timeout(
    context: *mut RedisModuleCtx,
    argv: *mut *mut RedisModuleString,
    argc: c_int,
) -> c_int {
    let (context, ticket) = (Context(context), ticket_of(Context(context)));
    // SAFETY: these are the callback's own arguments.
    let try_to_serve = || guarded(|| unsafe { serve(context, argv, argc, ticket) }) == Some(true);
    match with_waiter(ticket, |waiter| (waiter.is_summoned, waiter.places.is_empty())) {
        Some((true, _)) if try_to_serve() => {}
        Some((false, true)) => {
            Reply::new(context).error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
        }
        _ => Reply::new(context).null_array(),
    }
    OK
}

/// The server calls this once for each blocked client, however its wait ended.
unsafe extern "C" fn on_end(_: *mut RedisModuleCtx, data: *mut c_void) {
    let ticket = Ticket::from_data(data);
    guarded(|| {
        let Some(mut waiter) = WAITERS.with(|waiters| waiters.remove(&ticket)) else { return };
        waiter.leave_queues(ticket);
        if waiter.is_served {
            served::end(waiter.client);
        }
        waiter.end_hold(ticket);
    });
}
