//! Whose clock members expire by.

use crate::ffi::{Context, Flags, server};
use sorted_set::{Deadline, SortedSet};

/// What the server does about members whose deadlines have passed.
#[derive(Clone, Copy, PartialEq)]
pub enum Duty {
    Remove,
    /// It leaves them out of a read whose removals might not reach replicas: while writes are paused, or
    /// if another module may be the reader.
    Hide,
    /// A replica, and a server that loads the AOF, waits to be told of their removal.
    Obey,
}

impl Duty {
    /// A write that is running is replicated even in a pause, which its own transaction may have begun.
    pub fn of(context: Context<'_>, is_for_write: bool) -> Self {
        let flags = context.flags();
        if !flags.has(Flags::PRIMARY) || context.repeats_another_server(flags) {
            Self::Obey
        } else if is_for_write
            || !server::is_paused(context.main()) && context.connection().is_some()
        {
            Self::Remove
        } else {
            Self::Hide
        }
    }
}

/// Whether a command would see members that it must not, or miss ones that it must see.
pub(super) fn is_unsettled(set: &SortedSet, now: Deadline, duty: impl FnOnce() -> Duty) -> bool {
    let has_expired = || set.count_expired(now) > 0;
    set.next_expiry().is_some_and(|(time, _)| time <= now)
        && match duty() {
            Duty::Remove => set.count_hidden() > 0 || has_expired(),
            Duty::Hide => has_expired(),
            Duty::Obey => set.count_hidden() > 0,
        }
}
