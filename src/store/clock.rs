//! Whose clock members expire by.

use crate::ffi::{Context, Flags, server};
use sorted_set::{Deadline, SortedSet};

/// What the server does about members whose deadlines have passed.
#[derive(Clone, Copy, PartialEq)]
pub enum Duty {
    Remove,
    /// While writes are paused it leaves them out of its answers.
    Hide,
    /// A replica, and a server that loads the AOF, waits to be told of their removal.
    Obey,
}

impl Duty {
    pub fn of(context: Context<'_>) -> Self {
        let flags = context.flags();
        if !flags.has(Flags::PRIMARY) || context.repeats_another_server(flags) {
            Self::Obey
        } else if server::is_paused(context.main()) {
            Self::Hide
        } else {
            Self::Remove
        }
    }
}

/// Whether a command would see members that it must not, or miss ones that it must see.
pub(super) fn is_unsettled(context: Context<'_>, set: &SortedSet, now: Deadline) -> bool {
    let has_expired = || set.count_expired(now) > 0;
    set.next_expiry().is_some_and(|(time, _)| time <= now)
        && match Duty::of(context) {
            Duty::Remove => set.count_hidden() > 0 || has_expired(),
            Duty::Hide => has_expired(),
            Duty::Obey => set.count_hidden() > 0,
        }
}
