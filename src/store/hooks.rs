//! How this layer tells the services above it of what happens.

use std::ffi::c_int;
use std::sync::{Arc, OnceLock};

use super::place::Place;
use crate::ffi::{Context, MainThread, Str};
use sorted_set::{Appointment, Deadline, SortedSet};

pub struct Hooks {
    /// A command has changed a key, and has closed it.
    pub key_changed: fn(Context<'_>, Str<'_>),
    /// A large set is no longer wanted.
    pub discard: fn(MainThread, SortedSet),
    /// There are [former keys](super::former) to serve where there were none, or the reverse.
    pub served_changed: fn(MainThread),
    /// A set may have a member that expires at this time, and has no appointment by then.
    pub has_deadline: fn(MainThread, Place, Deadline, &Arc<Appointment>),
}

static HOOKS: OnceLock<Hooks> = OnceLock::new();

pub fn register(hooks: Hooks) {
    HOOKS.get_or_init(|| hooks);
}

#[inline]
pub(super) fn get() -> &'static Hooks {
    HOOKS.get().expect("hooks are registered at load")
}

/// Sees to it that a set's members go when they expire.
pub fn make_appointment(main: MainThread, db: c_int, key: &[u8], set: &SortedSet) {
    if let Some((time, appointment)) = set.next_expiry().filter(|(time, it)| *time < it.time()) {
        (get().has_deadline)(main, Place::at(db, key), time, appointment);
    }
}
