//! Who waits at each key, and the alarm that serves them when the server will not.

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::PAUSE_POLL_MS;
use super::awaited::{Awaited, Standing};
use super::ticket::Ticket;
use super::waiters::{TURNED_AWAY, Waiter, with_waiter};
use crate::call::internal;
use crate::ffi::{Context, MainCell, MainThread, Str, Timer, server};
use crate::store::Place;

/// The server does not tell of a `RENAME` to a key at which every client is parked.
const UNWATCHED_POLL_MS: i64 = 20;

#[derive(Default)]
struct Queue {
    /// Each with whether the server has it blocked on this key.
    waiting: BTreeMap<(Awaited, Ticket), bool>,
    watchers: usize,
    timed: usize,
    alarm: Option<(Instant, Timer)>,
}

static QUEUES: MainCell<Option<HashMap<Place, Queue>>> = MainCell::new(None);
/// How many queues must hear of writes. While none must, writes need not look.
static LISTENING: AtomicUsize = AtomicUsize::new(0);

/// Tells those whom the server will not wake that a key has changed.
#[inline]
pub fn key_changed(context: Context<'_>, name: Str<'_>) {
    if LISTENING.load(Ordering::Relaxed) > 0 {
        review(context, &Place::new(context, name));
    }
}

impl Queue {
    fn is_unwatched(&self) -> bool {
        self.watchers == 0 && !self.waiting.is_empty()
    }

    fn listens(&self) -> bool {
        self.timed > 0 || self.is_unwatched()
    }

    fn change(&mut self, change: impl FnOnce(&mut Self)) {
        LISTENING.fetch_sub(self.listens().into(), Ordering::Relaxed);
        change(self);
        LISTENING.fetch_add(self.listens().into(), Ordering::Relaxed);
    }
}

fn with_queues<T>(main: MainThread, work: impl FnOnce(&mut HashMap<Place, Queue>) -> T) -> T {
    QUEUES.with(main, |queues| work(queues.get_or_insert_default()))
}

fn with_queue<T>(main: MainThread, place: &Place, work: impl FnOnce(&mut Queue) -> T) -> Option<T> {
    with_queues(main, |queues| queues.get_mut(place).map(work))
}

pub(super) fn watchers(main: MainThread, place: &Place) -> usize {
    with_queue(main, place, |queue| queue.watchers).unwrap_or(0)
}

pub(super) fn has_parked(main: MainThread, place: &Place) -> bool {
    with_queue(main, place, |queue| queue.waiting.len() > queue.watchers) == Some(true)
}

pub(super) fn join(main: MainThread, place: &Place, ticket: Ticket, watches: bool) {
    let awaited = ticket.awaited();
    with_queues(main, |queues| {
        queues.entry(place.clone()).or_default().change(|queue| {
            if queue.waiting.insert((awaited, ticket), watches).is_none() {
                queue.watchers += usize::from(watches);
                queue.timed += usize::from(awaited.is_timed());
            }
        })
    });
}

pub(super) fn leave_all(main: MainThread, waiter: &mut Waiter, ticket: Ticket) {
    waiter.places.drain(..).for_each(|place| leave(main, &place, ticket));
    TURNED_AWAY.with(main, Option::take);
}

fn leave(main: MainThread, place: &Place, ticket: Ticket) {
    let awaited = ticket.awaited();
    let is_empty = with_queue(main, place, |queue| {
        queue.change(|queue| {
            if let Some(watches) = queue.waiting.remove(&(awaited, ticket)) {
                queue.watchers -= usize::from(watches);
                queue.timed -= usize::from(awaited.is_timed());
            }
        });
        queue.waiting.is_empty()
    });
    if is_empty != Some(true) {
        return poll_if_unwatched(main, place);
    }
    with_queues(main, |queues| {
        if let Some((_, timer)) = queues.remove(place).and_then(|queue| queue.alarm) {
            timer.cancel();
        }
        queues.shrink_to(4 * queues.len() + 16);
    });
}

fn poll_if_unwatched(main: MainThread, place: &Place) {
    if with_queue(main, place, |queue| queue.is_unwatched()) == Some(true) {
        set_alarm(main, place, UNWATCHED_POLL_MS);
    }
}

/// Has the queue attended to after this delay at the latest.
pub(super) fn set_alarm(main: MainThread, place: &Place, delay_ms: i64) {
    let time = Instant::now() + Duration::from_millis(delay_ms as u64);
    with_queue(main, place, |queue| {
        // Delays are rounded up, so the same time comes out up to a millisecond apart.
        let slack = Duration::from_millis(delay_ms.min(1) as u64);
        if let Some((_, later)) = queue.alarm.take_if(|(set_for, _)| *set_for > time + slack) {
            later.cancel();
        }
        queue.alarm.get_or_insert_with(|| {
            let place = place.clone();
            (time, Timer::start(main, delay_ms, move |context| attend(context, &place)))
        });
    });
}

/// Sets the alarm for the first client that the key will be ready for.
pub(super) fn review(context: Context<'_>, place: &Place) {
    if first_ready(context, place).is_some() {
        set_alarm(context.main(), place, 0);
    }
}

/// The longest waiting client that the key can serve now. Sets the alarm for those it will later.
fn first_ready(context: Context<'_>, place: &Place) -> Option<Ticket> {
    let main = context.main();
    let heads = with_queue(main, place, |queue| {
        Awaited::ALL.map(|awaited| {
            let (&head, _) = queue.waiting.range((awaited, Ticket::FIRST)..).next()?;
            (head.0 == awaited).then_some(head)
        })
    })?;
    let name = place.name();
    let ready = heads.into_iter().flatten().filter(|(awaited, _)| {
        let standing = awaited.standing(context, name.as_str());
        if let Standing::ReadyInMs(delay) = standing {
            set_alarm(main, place, delay);
        }
        matches!(standing, Standing::Ready)
    });
    ready.map(|(_, ticket)| ticket).min()
}

fn attend(context: Context<'_>, place: &Place) {
    let main = context.main();
    with_queue(main, place, |queue| queue.alarm.take());
    if server::is_paused(main) {
        return set_alarm(main, place, PAUSE_POLL_MS);
    }
    place.select(context);
    if server::is_redis_7_0() {
        // After a signal from a timer, 7.0 takes any client that stays blocked for its current
        // one, and may use it after it is freed.
        summon_ready(context, place);
    } else if first_ready(context, place).is_some() {
        let name = place.name();
        context.signal_ready(name.as_str());
    }
    poll_if_unwatched(main, place);
}

/// Serves, in their order, all whom the key can serve. Writes are not paused.
pub(super) fn summon_ready(context: Context<'_>, place: &Place) {
    if first_ready(context, place).is_none() {
        return;
    }
    let place = place.clone();
    internal::as_command(context, move |context| {
        while let Some(ticket) = first_ready(context, &place) {
            summon(context.main(), ticket);
        }
    });
}

/// Serves a client from outside any callback of its own.
pub(super) fn summon(main: MainThread, ticket: Ticket) {
    let blocked = with_waiter(main, ticket, |waiter| {
        leave_all(main, waiter, ticket);
        waiter.is_summoned = true;
        waiter.blocked.clone()
    });
    blocked.inspect(|blocked| blocked.unblock());
}
