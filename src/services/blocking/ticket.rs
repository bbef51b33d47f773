//! The number that stands for a blocked client.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::awaited::Awaited;

const KINDS: usize = Awaited::ALL.len();

/// Tickets ascend in order of arrival, and tell what the client waits for without a lookup.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket(usize);

impl Ticket {
    /// Below every ticket that is issued.
    pub(super) const FIRST: Self = Self(0);

    pub(super) fn issue(awaited: Awaited) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(KINDS);
        Self(NEXT.fetch_add(KINDS, Ordering::Relaxed) + awaited as usize)
    }

    pub(super) fn awaited(self) -> Awaited {
        Awaited::ALL[self.0 % KINDS]
    }

    /// What the server knows the client by.
    pub(super) fn tag(self) -> usize {
        self.0
    }

    pub(super) fn from_tag(tag: usize) -> Self {
        Self(tag)
    }
}
