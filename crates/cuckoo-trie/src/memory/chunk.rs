//! A large allocation that is handed out in parts.

use std::collections::{BTreeMap, BTreeSet};
use std::ptr::NonNull;
use std::sync::Arc;

use super::region::HugeRegion;

pub(super) struct Chunk {
    region: Arc<HugeRegion>,
    /// The free parts, no two of which touch: lengths by offset, and pairs of length and offset.
    gaps: BTreeMap<usize, usize>,
    by_len: BTreeSet<(usize, usize)>,
    leased: usize,
    history: History,
}

#[derive(Clone, Copy, PartialEq)]
enum History {
    /// No part has come back since it was empty, so it is as full as it can be made.
    Unbroken,
    HasLostParts,
    /// It had when tightening began.
    Listed,
}

impl Chunk {
    pub(super) fn new(len: usize) -> Self {
        let (gaps, by_len) = Default::default();
        let mut chunk = Self {
            region: HugeRegion::new(len),
            gaps,
            by_len,
            leased: 0,
            history: History::Unbroken,
        };
        chunk.add_gap(0, len);
        chunk
    }

    pub(super) fn len(&self) -> usize {
        self.region.region().len()
    }

    pub(super) fn is_ready(&self) -> bool {
        self.region.is_ready()
    }

    pub(super) fn stop_waiting(&self) {
        self.region.set_ready();
    }

    pub(super) fn has_lost_parts(&self) -> bool {
        self.history != History::Unbroken
    }

    pub(super) fn is_listed(&self) -> bool {
        self.history == History::Listed
    }

    /// Puts it on the list of those to empty, or takes it off, unless it has lost no parts.
    pub(super) fn set_listed(&mut self, is_listed: bool) {
        if self.has_lost_parts() {
            self.history = if is_listed { History::Listed } else { History::HasLostParts };
        }
    }

    /// Makes an empty chunk as good as new.
    pub(super) fn renew(&mut self) {
        self.history = History::Unbroken;
    }

    pub(super) fn leased(&self) -> usize {
        self.leased
    }

    pub(super) fn addresses(&self) -> std::ops::Range<usize> {
        let start = self.region.region().at(0).addr().get();
        start..start + self.len()
    }

    /// The length and offset of the smallest gap that holds `len` bytes.
    pub(super) fn best_gap(&self, len: usize) -> Option<(usize, usize)> {
        self.by_len.range((len, 0)..).next().copied()
    }

    /// Takes the end of a gap, so that the part before it can still grow.
    pub(super) fn take(&mut self, len: usize) -> Option<NonNull<u8>> {
        let (room, offset) = self.best_gap(len)?;
        self.remove_gap(offset);
        self.add_gap(offset, room - len);
        self.leased += len;
        Some(self.region.region().at(offset + room - len))
    }

    fn offset(&self, address: usize) -> usize {
        debug_assert!(self.addresses().contains(&address));
        address - self.addresses().start
    }

    /// The free bytes that follow a part.
    pub(super) fn gap_after(&self, address: usize, len: usize) -> usize {
        self.gaps.get(&(self.offset(address) + len)).copied().unwrap_or(0)
    }

    /// Adds some of those to it.
    pub(super) fn extend(&mut self, address: usize, len: usize, more: usize) {
        let end = self.offset(address) + len;
        let room = self.remove_gap(end);
        self.add_gap(end + more, room.checked_sub(more).expect("the gap is long enough"));
        self.leased += more;
    }

    /// Takes back what `take` gave out.
    pub(super) fn give_back(&mut self, address: usize, len: usize) {
        debug_assert!(len <= self.leased && self.offset(address) + len <= self.len());
        let mut offset = self.offset(address);
        let end = offset + len + self.remove_gap(offset + len);
        if let Some((&before, &room)) = self.gaps.range(..offset).next_back()
            && before + room == offset
        {
            offset -= self.remove_gap(before);
        }
        self.add_gap(offset, end - offset);
        self.leased -= len;
        if self.history == History::Unbroken {
            self.history = History::HasLostParts;
        }
    }

    fn add_gap(&mut self, offset: usize, len: usize) {
        debug_assert!(offset + len <= self.len());
        if len > 0 {
            self.gaps.insert(offset, len);
            self.by_len.insert((len, offset));
        }
    }

    /// Returns the length of the gap at `offset`, which is zero if there is none.
    fn remove_gap(&mut self, offset: usize) -> usize {
        self.gaps
            .remove(&offset)
            .inspect(|&len| _ = self.by_len.remove(&(len, offset)))
            .unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parts_never_overlap_and_all_join_again() {
        let (mut rng, mut chunk) = (fastrand::Rng::with_seed(1), Chunk::new(1 << 16));
        let mut taken: Vec<(usize, usize)> = Vec::new();
        for _ in 0..2000 {
            let len = 64 * rng.usize(1..40);
            match chunk.take(len) {
                Some(start) => taken.push((start.addr().get(), len)),
                None => {
                    let (start, len) = taken.swap_remove(rng.usize(..taken.len()));
                    chunk.give_back(start, len);
                    for (start, len) in &mut taken {
                        let more = chunk.gap_after(*start, *len).min(64);
                        chunk.extend(*start, *len, more);
                        *len += more;
                    }
                }
            }
            taken.sort();
            assert!(taken.is_sorted_by(|a, b| a.0 + a.1 <= b.0));
        }
        taken.into_iter().for_each(|(start, len)| chunk.give_back(start, len));
        assert_eq!((chunk.leased(), chunk.best_gap(1)), (0, Some((1 << 16, 0))));
    }
}
