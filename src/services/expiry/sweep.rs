//! Removing expired members that nobody asks for.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{lost, schedule};
use crate::call::internal;
use crate::ffi::{Context, MainCell, MainThread, Timer, server};
use crate::store::{Duty, Keyspace, Place};
use sorted_set::{Appointment, Deadline};

const SLICE: Duration = Duration::from_micros(2000);
/// After a slice of this long, members are expiring too fast for a rest.
const BUSY: Duration = Duration::from_micros(200);
/// Between slices while there is more to remove, and otherwise at least. The latter gathers members
/// into fewer events and replicated commands.
const PAUSE_MS: i64 = 1;
const REST_MS: i64 = 10;
/// Nothing tells when a replica is promoted or a pause ends.
const POLL_MS: i64 = 50;
/// The clock can be set, and the server can refuse a key for a while.
const MAX_WAIT_MS: i64 = 1000;

/// With the time for which it is set.
static ALARM: MainCell<Option<(Deadline, Timer)>> = MainCell::new(None);

/// Has a set visited when its first deadline comes. One that is overdue goes behind the others that are.
pub fn make_appointment(
    main: MainThread,
    place: Place,
    time: Deadline,
    appointment: &Arc<Appointment>,
) {
    let now = server::now_ms(main);
    schedule::book(main, place, time.max(now), appointment);
    set_alarm(main, (time - now).max(REST_MS));
}

/// Has a slice run after this delay at the latest.
fn set_alarm(main: MainThread, delay_ms: i64) {
    let delay_ms = delay_ms.min(MAX_WAIT_MS);
    let time = server::now_ms(main) + delay_ms;
    ALARM.with(main, |alarm| {
        if let Some((_, later)) = alarm.take_if(|(set_for, _)| *set_for > time) {
            later.cancel();
        }
        alarm.get_or_insert_with(|| (time, Timer::start(main, delay_ms, work_for_a_slice)));
    });
}

pub(super) fn may_run(context: Context<'_>) -> bool {
    Duty::of(context, true) == Duty::Remove && !server::is_paused(context.main())
}

fn work_for_a_slice(context: Context<'_>) {
    let (main, start) = (context.main(), Instant::now());
    let end = start + SLICE;
    ALARM.with(main, Option::take);
    let now = server::now_ms(main);
    while let Some(time) = schedule::next_time(main) {
        if time > now {
            let rest = if start.elapsed() < BUSY { REST_MS } else { PAUSE_MS };
            return set_alarm(main, (time - now).max(rest));
        } else if !may_run(context) {
            return set_alarm(main, POLL_MS);
        } else if Instant::now() >= end {
            return set_alarm(main, PAUSE_MS);
        } else if let Some((place, appointment)) = schedule::take_first(main) {
            visit(context, place, &appointment, end);
        }
    }
}

fn visit(context: Context<'_>, place: Place, appointment: &Arc<Appointment>, end: Instant) {
    let main = context.main();
    place.select(context);
    // As a command it is routed, so a node leaves alone the keys of a slot that it is still importing.
    let own_name = place.name();
    let has_run = internal::as_write(context, &[place.name().as_str()], move |context| {
        Keyspace::new(context, &[own_name.as_str()], None)
            .remove_expired(0, || Instant::now() < end)
    });
    if !has_run {
        schedule::book(main, place, server::now_ms(main) + MAX_WAIT_MS, appointment);
    } else if appointment.time() == Appointment::NONE && Arc::strong_count(appointment) > 1 {
        lost::look_for(main, appointment);
    }
}
