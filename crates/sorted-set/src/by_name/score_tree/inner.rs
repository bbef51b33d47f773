//! An inner node of the score tree. Children are stored by column, so that a search reads few lines.

use std::mem::offset_of;

use arrayvec::ArrayVec;
use cuckoo_trie::prefetch;

use super::place::{Mark, Separator, Target};

/// As many as fit in 896 bytes.
pub(super) const FANOUT: usize = 35;
/// A search compares every so many separators, then those between two of them.
const STRIDE: usize = FANOUT.isqrt() + 1;

pub(super) struct Child {
    pub(super) id: u32,
    pub(super) count: u32,
    /// A lower bound on the child's entries. A first child's is never read.
    pub(super) separator: Separator,
}

#[derive(Clone)]
#[repr(C)]
pub(super) struct Inner {
    counts: ArrayVec<u32, FANOUT>,
    has_leaves: bool,
    ids: ArrayVec<u32, FANOUT>,
    marks: ArrayVec<Mark, FANOUT>,
    /// Empty until a child has one.
    tiebreaks: Vec<Option<Box<[u8]>>>,
}

impl Inner {
    pub(super) fn new(has_leaves: bool) -> Self {
        let (counts, ids, marks, tiebreaks) = Default::default();
        Self { counts, has_leaves, ids, marks, tiebreaks }
    }

    #[inline]
    pub(super) fn has_leaves(&self) -> bool {
        self.has_leaves
    }

    #[inline]
    pub(super) fn ids(&self) -> &[u32] {
        &self.ids
    }

    #[inline]
    pub(super) fn counts(&self) -> &[u32] {
        &self.counts
    }

    #[inline]
    pub(super) fn count(&mut self, position: usize, entries: i32) {
        self.counts[position] = self.counts[position].wrapping_add_signed(entries);
    }

    #[inline]
    pub(super) fn count_before(&self, position: usize) -> usize {
        self.counts[..position].iter().sum::<u32>() as usize
    }

    /// Whether the separators alone show that scores differ.
    #[inline]
    pub(super) fn separates_scores(&self) -> bool {
        matches!(self.marks[..], [_, first, .., last] if first.score != last.score)
    }

    /// The position of the child in which a place lies.
    #[inline]
    pub(super) fn child_for(&self, target: &Target<'_>) -> usize {
        // A binary search would branch, since marks are too wide to choose between without.
        let passed = |first: usize, step: usize| {
            let is_passed = |nth: usize| {
                let mark = self.marks[(first + nth * step).min(self.marks.len() - 1)];
                usize::from(mark.number() <= target.mark.number())
            };
            first + step * (1..STRIDE).map(is_passed).sum::<usize>()
        };
        let not_above = passed(passed(0, STRIDE), 1).min(self.marks.len() - 1);
        if self.tiebreaks.is_empty() || self.marks[not_above] != target.mark {
            return not_above;
        }
        let below = self.marks[1..=not_above].partition_point(|&mark| mark != target.mark);
        let is_passed = |tiebreak: &Option<Box<[u8]>>| {
            tiebreak.as_deref().is_none_or(|bytes| bytes <= target.member)
        };
        below + self.tiebreaks[1 + below..1 + not_above].partition_point(is_passed)
    }

    pub(super) fn insert(&mut self, position: usize, Child { id, count, separator }: Child) {
        self.ids.insert(position, id);
        self.counts.insert(position, count);
        self.marks.insert(position, separator.mark);
        if separator.tiebreak.is_some() || !self.tiebreaks.is_empty() {
            self.tiebreaks.resize(self.ids.len() - 1, None);
            self.tiebreaks.insert(position, separator.tiebreak);
        }
    }

    pub(super) fn remove(&mut self, position: usize) -> Child {
        let tiebreak =
            if self.tiebreaks.is_empty() { None } else { self.tiebreaks.remove(position) };
        let separator = Separator { mark: self.marks.remove(position), tiebreak };
        Child { id: self.ids.remove(position), count: self.counts.remove(position), separator }
    }

    pub(super) fn replace_separator(&mut self, position: usize, separator: Separator) -> Separator {
        let old = self.remove(position);
        self.insert(position, Child { separator, ..old });
        old.separator
    }

    /// Starts to fetch all that a search reads.
    #[inline]
    pub(super) fn prefetch(&self) {
        prefetch(self, size_of::<Self>());
    }

    /// Starts to fetch all that a walk up from a child, or down to a rank, reads.
    #[inline]
    pub(super) fn prefetch_counts(&self) {
        prefetch(self, offset_of!(Self, ids) + size_of::<u32>());
    }
}

const _: () = assert!(size_of::<Inner>() <= 896);
