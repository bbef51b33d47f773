//! The sets that have deadlines, by when to look at them.
//!
//! A visit remembers where its set was. Nothing is taken off when a set is changed, moved or freed:
//! a visit is void once its set's appointment has gone, or is for another time.

use std::collections::BTreeMap;
use std::sync::{Arc, Weak};

use crate::ffi::{MainCell, MainThread};
use crate::store::Place;
use sorted_set::{Appointment, Deadline};

/// Void visits are dropped once there are this many, and as many as there are sets.
const SLACK: usize = 64;

struct Schedule {
    /// By time, and then in order of booking.
    visits: BTreeMap<(Deadline, u64), (Place, Weak<Appointment>)>,
    bookings: u64,
}

static SCHEDULE: MainCell<Schedule> =
    MainCell::new(Schedule { visits: BTreeMap::new(), bookings: 0 });

fn unless_void(time: Deadline, appointment: &Weak<Appointment>) -> Option<Arc<Appointment>> {
    appointment.upgrade().filter(|appointment| appointment.time() == time)
}

/// Has the set visited at this time, unless it will be by then.
pub(super) fn book(main: MainThread, place: Place, time: Deadline, appointment: &Arc<Appointment>) {
    if appointment.time() <= time {
        return;
    }
    appointment.set(time);
    SCHEDULE.with(main, |Schedule { visits, bookings }| {
        *bookings += 1;
        visits.insert((time, *bookings), (place, Arc::downgrade(appointment)));
        if visits.len() > 2 * sorted_set::timed_sets() + SLACK {
            visits.retain(|&(time, _), (_, appointment)| unless_void(time, appointment).is_some());
        }
    });
}

/// The time of the first visit.
pub(super) fn next_time(main: MainThread) -> Option<Deadline> {
    SCHEDULE.with(main, |schedule| {
        if sorted_set::timed_sets() == 0 {
            schedule.visits.clear();
        }
        schedule.visits.first_key_value().map(|(&(time, _), _)| time)
    })
}

/// Takes the first visit off. Unless that is void, its set then has no appointment.
pub(super) fn take_first(main: MainThread) -> Option<(Place, Arc<Appointment>)> {
    let ((time, _), (place, appointment)) =
        SCHEDULE.with(main, |schedule| schedule.visits.pop_first())?;
    let appointment = unless_void(time, &appointment)?;
    appointment.set(Appointment::NONE);
    Some((place, appointment))
}
