//! Scanning a set in member order while it changes, with a number for a cursor.
//!
//! A scan misses nothing because each call starts no later than the last one stopped. It ends
//! because each call leaves `count` fewer members ahead than the last did, whatever was added
//! meanwhile. Only growth beyond the largest size that the scan has seen earns it more calls.
//!
//! A call learns where the last one stopped from the first of these that it can:
//!
//! 1. the scan's [`bookmark`];
//! 2. the cursor itself, if the [`clock`] shows few changes since;
//! 3. nothing. The scan starts over, and the next time takes the whole set, since a client that
//!    alternates between servers would otherwise start over for ever.

mod bookmark;
mod by_hash;
mod clock;
#[cfg(test)]
mod tests;

use std::sync::{Mutex, PoisonError};

use cuckoo_trie::Direction;

use super::{Bounds, Encoded, Indexed, MemberCut, Range, Selection, SortedSet};
use bookmark::{Bookmark, Bookmarks};
pub(super) use clock::RemovalClock;

/// Marks the cursors of a scan that has started over. With it they have 53 bits, which a float
/// holds exactly.
const RESTARTED: u64 = 1 << clock::STAMP_BITS;

static BOOKMARKS: Mutex<Bookmarks> = Mutex::new(Bookmarks::new(4096));

/// Where a call takes up its scan.
struct Resumption {
    /// Every member that the scan still owes has at least this rank.
    start: usize,
    /// The rank that the call must reach before its own count begins.
    catch_up: usize,
    /// The size beyond which growth earns more calls.
    peak_len: usize,
}

impl Resumption {
    fn at_start(len: usize) -> Self {
        Self { start: 0, catch_up: 0, peak_len: len }
    }

    /// Without a trie, finding the name would be one more pass over the set.
    fn from_bookmark(
        mark: &Bookmark,
        trie: Option<&Indexed>,
        clock: &RemovalClock,
        len: usize,
    ) -> Self {
        let by_name =
            trie.map_or(0, |set| set.before_member(&MemberCut::Below(mark.name().into())));
        // A long name was cut short, and then the rank may be nearer.
        let start = by_name.max(mark.lowest_rank(clock));
        let allowed_ahead = mark.ahead() + len.saturating_sub(mark.peak_len());
        let catch_up = len.saturating_sub(allowed_ahead);
        Self { start, catch_up, peak_len: mark.peak_len().max(len) }
    }

    /// Any of the changes may have been a removal behind the scan, or an add ahead of it. The peak
    /// is forgotten, so growth earns nothing more.
    fn from_stamp(rank: usize, changes: usize) -> Self {
        Self { start: rank.saturating_sub(changes), catch_up: rank + changes, peak_len: usize::MAX }
    }
}

impl SortedSet {
    /// About `count` members from `cursor` on, and the next cursor. Zero starts and ends a scan.
    /// A flat set gives all its members at once.
    pub fn scan(&self, cursor: u64, count: usize) -> (Selection<'_>, u64) {
        self.scan_with(&mut BOOKMARKS.lock().unwrap_or_else(PoisonError::into_inner), cursor, count)
    }

    fn scan_with(&self, marks: &mut Bookmarks, cursor: u64, count: usize) -> (Selection<'_>, u64) {
        let Encoded::Large(set) = self.0.get() else {
            return (self.select(&Range::first(usize::MAX, Direction::Forward)), 0);
        };
        let (clock, len) = (set.form().removals(), self.len());
        let (stamp, mut restarted) = (cursor & !RESTARTED, cursor & RESTARTED);
        let from = if cursor == 0 {
            Resumption::at_start(len)
        } else if let Some(mark) = marks.take(clock, stamp) {
            Resumption::from_bookmark(&mark, self.indexed(), clock, len)
        } else if let Some((rank, changes)) = clock.read(stamp, len) {
            Resumption::from_stamp(rank, changes)
        } else if restarted == 0 {
            restarted = RESTARTED;
            Resumption::at_start(len)
        } else {
            Resumption { catch_up: len, ..Resumption::at_start(len) }
        };
        let end = from.start.max(from.catch_up).saturating_add(count).min(len);
        let start = from.start.min(end);
        let with_next =
            Range { offset: start, limit: end + 1 - start, ..Range::new(Bounds::ALL_MEMBERS) };
        let mut page: Vec<_> = self.select(&with_next).collect();
        let next = page.pop_if(|_| end < len).map_or(0, |(name, _)| {
            let stamp = clock.stamp(end, len);
            marks.put(clock, stamp, Bookmark::new(name, end..len, from.peak_len, clock));
            if stamp == 0 { RESTARTED } else { stamp | restarted }
        });
        (Selection::listed(page.into_iter(), Direction::Forward), next)
    }
}
