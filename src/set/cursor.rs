//! Numeric cursors for scanning a set in member order while it changes.
//!
//! A cursor is a rank plus the number of removals that the set had seen. A member cannot fall by
//! more ranks than there have been removals since, so resuming that much earlier misses none. That
//! needs no state, but under heavy removals it would not advance. So the latest cursors also have
//! a bookmark with their next member, which resumes exactly.

use std::sync::{Mutex, PoisonError};

use cuckoo_trie::Direction;

use super::{MemberCut, Selection, SortedSet};

/// With the bookmark's number a cursor has 53 bits, which a float holds exactly.
const CLOCK_BITS: u32 = 42;
const CLOCK_MASK: u64 = (1 << CLOCK_BITS) - 1;
const BOOKMARKS: usize = 1024;
/// A longer member is cut short, which only makes the scan resume earlier.
const BOOKMARK_LEN: usize = 512;

/// Counts a set's removals from a random start, so that another set's cursor makes no sense here.
pub(super) struct RemovalClock(u64);

impl RemovalClock {
    pub(super) fn new() -> Self {
        Self(fastrand::u64(..))
    }

    #[inline]
    pub(super) fn tick(&mut self) {
        self.0 = self.0.wrapping_add(1);
    }
}

/// The latest cursors of all sets, overwritten in a circle.
struct Bookmarks {
    marks: Vec<(u64, Vec<u8>)>,
    next: usize,
}

static BOOKMARKED: Mutex<Bookmarks> = Mutex::new(Bookmarks { marks: Vec::new(), next: 0 });

impl Bookmarks {
    fn member_of(&self, cursor: u64) -> Option<&[u8]> {
        let (marked, member) = self.marks.get(((cursor >> CLOCK_BITS) as usize).checked_sub(1)?)?;
        (*marked == cursor).then_some(member)
    }

    /// Returns the cursor, which is never zero.
    fn add(&mut self, time: u64, member: cuckoo_trie::Key<'_>) -> u64 {
        let index = self.next;
        self.next = (index + 1) % BOOKMARKS;
        self.marks.resize(self.marks.len().max(index + 1), Default::default());
        let (cursor, bytes) = &mut self.marks[index];
        let (prefix, suffix) = member.parts();
        bytes.clear();
        bytes.extend(prefix.iter().chain(suffix).take(BOOKMARK_LEN));
        *cursor = (index as u64 + 1) << CLOCK_BITS | time & CLOCK_MASK;
        *cursor
    }
}

impl SortedSet {
    /// Up to `count` members from `cursor` on, and the next cursor. Zero starts and ends a scan.
    ///
    /// A flat set gives all its members at once, and a cursor that is not this set's starts over.
    pub fn scan(&self, cursor: u64, count: usize) -> (Selection<'_>, u64) {
        let Some(set) = self.indexed() else {
            return (self.select(&super::Range::first(usize::MAX, Direction::Forward)), 0);
        };
        let mut bookmarks = BOOKMARKED.lock().unwrap_or_else(PoisonError::into_inner);
        let by_clock = (cursor.wrapping_sub(set.removals.0) & CLOCK_MASK) as usize;
        let by_clock = if cursor != 0 && by_clock <= self.len() { by_clock } else { 0 };
        let marked = bookmarks
            .member_of(cursor)
            .map(|member| set.before_member(&MemberCut::Below(member.into())));
        // Neither can be too far, so the further is right.
        let start = by_clock.max(marked.unwrap_or(0));
        let end = start.saturating_add(count).min(self.len());
        let next = set.in_member_order(end..self.len(), Direction::Forward).next();
        let cursor = next.map_or(0, |(member, _)| {
            bookmarks.add(set.removals.0.wrapping_add(end as u64), member)
        });
        (set.in_member_order(start..end, Direction::Forward), cursor)
    }
}
