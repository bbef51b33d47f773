//! What the module knows of each blocked client.

use std::collections::BTreeMap;

use super::errand::{Errand, Payload};
use super::ticket::Ticket;
use crate::call::Entry;
use crate::ffi::{BlockedClient, MainCell, MainThread};
use crate::store::Place;

pub(super) struct Waiter {
    pub(super) blocked: BlockedClient,
    pub(super) client: u64,
    pub(super) entry: &'static Entry,
    /// None if it is held for a result.
    pub(super) places: Vec<Place>,
    pub(super) result: Option<Payload>,
    /// For one that is held, what to do if it disconnects.
    pub(super) errand: Option<Box<Errand>>,
    /// Whether its timeout callback is being called in order to serve it.
    pub(super) is_summoned: bool,
    pub(super) is_served: bool,
}

pub(super) static WAITERS: MainCell<BTreeMap<Ticket, Waiter>> = MainCell::new(BTreeMap::new());

/// The last client that a key had nothing for. The server goes on to offer that key to all who came
/// later, and each is turned away without a look. Any other event clears it.
pub(super) static TURNED_AWAY: MainCell<Option<Refusal>> = MainCell::new(None);

pub(super) struct Refusal {
    pub(super) place: Place,
    pub(super) ticket: Ticket,
    /// A pause holds for all who came later, whatever they wait for, and even if it ends meanwhile.
    pub(super) is_for_pause: bool,
}

pub(super) fn with_waiter<T>(
    main: MainThread,
    ticket: Ticket,
    work: impl FnOnce(&mut Waiter) -> T,
) -> Option<T> {
    WAITERS.with(main, |waiters| waiters.get_mut(&ticket).map(work))
}
