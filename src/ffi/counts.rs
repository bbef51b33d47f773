//! How many flat sets the server holds, and how many members in each encoding.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::thread::MainThread;
use sorted_set::{Layout, SortedSet};

/// Writes are many and all on the main thread, so they are spared a locked instruction.
struct Count {
    held: AtomicUsize,
    /// Any thread may free a set.
    freed: AtomicUsize,
}

static FLAT_SETS: Count = Count::new();
static MEMBERS: [Count; 3] = [const { Count::new() }; 3];

impl Count {
    const fn new() -> Self {
        Self { held: AtomicUsize::new(0), freed: AtomicUsize::new(0) }
    }

    #[inline]
    fn change(&self, _: MainThread, from: usize, to: usize) {
        self.held.store(self.held.load(Relaxed).wrapping_sub(from).wrapping_add(to), Relaxed);
    }

    fn get(&self) -> usize {
        let freed = self.freed.load(Acquire);
        self.held.load(Relaxed).wrapping_sub(freed)
    }
}

/// What one set counts for.
#[derive(Clone, Copy)]
pub(super) struct Share {
    layout: Layout,
    members: usize,
}

impl Share {
    #[inline]
    pub(super) fn of(set: &SortedSet) -> Self {
        Self { layout: set.layout(), members: set.len() }
    }

    fn flat_sets(self) -> usize {
        (self.layout == Layout::Flat).into()
    }

    pub(super) fn add(self, main: MainThread) {
        FLAT_SETS.change(main, 0, self.flat_sets());
        MEMBERS[self.layout as usize].change(main, 0, self.members);
    }

    /// The set that counted for this has been written.
    #[inline]
    pub(super) fn follow(self, main: MainThread, set: &SortedSet) {
        let now = Self::of(set);
        if now.layout == self.layout {
            MEMBERS[self.layout as usize].change(main, self.members, now.members);
        } else {
            now.add(main);
            self.remove();
        }
    }

    pub(super) fn remove(self) {
        FLAT_SETS.freed.fetch_add(self.flat_sets(), Release);
        MEMBERS[self.layout as usize].freed.fetch_add(self.members, Release);
    }
}

pub fn flat_sets() -> usize {
    FLAT_SETS.get()
}

pub fn members(layout: Layout) -> usize {
    MEMBERS[layout as usize].get()
}

/// Whether the server holds any cuckooset, or has yet to free one.
pub fn has_any() -> bool {
    MEMBERS.iter().any(|count| count.get() > 0)
}
