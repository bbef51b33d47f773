//! The exact places of the scans in progress, in bounded memory.

use std::collections::BTreeMap;
use std::ops::Range;

use super::RemovalClock;
use crate::Key;

/// A longer name is cut short, which only makes the scan resume earlier.
const NAME_LEN: usize = 512;

#[derive(Clone)]
pub(super) struct Bookmark {
    /// Of the next member.
    name: Box<[u8]>,
    /// The ranks from that member on.
    ahead: Range<usize>,
    peak_len: usize,
    removals: u64,
}

impl Bookmark {
    pub(super) fn new(
        name: Key<'_>,
        ahead: Range<usize>,
        peak_len: usize,
        clock: &RemovalClock,
    ) -> Self {
        let mut buffer = Vec::new();
        let name = name.joined(&mut buffer);
        let name = name[..name.len().min(NAME_LEN)].into();
        Self { name, ahead, peak_len, removals: clock.removals() }
    }

    pub(super) fn name(&self) -> &[u8] {
        &self.name
    }

    /// How many members lay ahead.
    pub(super) fn ahead(&self) -> usize {
        self.ahead.len()
    }

    /// The largest size that the scan has seen.
    pub(super) fn peak_len(&self) -> usize {
        self.peak_len
    }

    /// No member that lay ahead can have fallen below this rank.
    pub(super) fn lowest_rank(&self, clock: &RemovalClock) -> usize {
        (self.ahead.start as u64).saturating_sub(clock.removals() - self.removals) as usize
    }
}

/// By set and stamp, with the number of scans that stopped there.
type Generation = BTreeMap<(u64, u64), (Bookmark, usize)>;

/// A scan gives up its bookmark when it goes on, so a fast one does not crowd out a slow one.
/// Abandoned bookmarks go with their generation.
pub(super) struct Bookmarks {
    young: Generation,
    old: Generation,
    generation_len: usize,
}

impl Bookmarks {
    pub(super) const fn new(generation_len: usize) -> Self {
        Self { young: BTreeMap::new(), old: BTreeMap::new(), generation_len }
    }

    pub(super) fn put(&mut self, clock: &RemovalClock, stamp: u64, mut mark: Bookmark) {
        let (key, mut scans) = ((clock.identity(), stamp), 1);
        if let Some((same, others)) = self.young.remove(&key).or_else(|| self.old.remove(&key)) {
            mark.peak_len = mark.peak_len.max(same.peak_len);
            scans += others;
        }
        if self.young.len() >= self.generation_len {
            self.old = std::mem::take(&mut self.young);
        }
        self.young.insert(key, (mark, scans));
    }

    pub(super) fn take(&mut self, clock: &RemovalClock, stamp: u64) -> Option<Bookmark> {
        let key = (clock.identity(), stamp);
        [&mut self.young, &mut self.old].into_iter().find_map(|generation| {
            let (mark, scans) = generation.remove(&key)?;
            if scans > 1 {
                generation.insert(key, (mark.clone(), scans - 1));
            }
            Some(mark)
        })
    }

    #[cfg(test)]
    pub(super) fn name_bytes(&self) -> usize {
        self.young.values().chain(self.old.values()).map(|(mark, _)| mark.name.len()).sum()
    }
}
