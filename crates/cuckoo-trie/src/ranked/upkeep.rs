//! Work that writes begin and idle time finishes: splitting shards, filling and emptying chunks of
//! memory, and repacking.

use super::RankedTrie;
use crate::directory::Shards;
use crate::memory::Misplaced;
use crate::records::Layout;

impl<L: Layout> RankedTrie<L> {
    /// Whether [`compact_step`](Self::compact_step) has work to do.
    #[inline]
    pub fn can_compact(&self) -> bool {
        self.moving.is_some()
            || self.packer.is_busy()
            || !self.crowded.is_empty()
            || self.copies.have_gone()
    }

    /// Whether the next [compaction step](Self::compact_step) would only wait for the thread that gets huge
    /// pages ready. The caller may as well come back later.
    pub fn is_waiting(&self) -> bool {
        !self.packer.is_busy()
            && self.crowded.is_empty()
            && matches!(self.rebuilder.pool().misplaced(), Some(Misplaced::Soon))
    }

    /// Does a bounded step towards freeing memory that writes have left unused, or that packing
    /// can save. Writes take such steps themselves; this finishes the job once they stop.
    pub fn compact_step(&mut self) {
        match self.crowded.pop() {
            Some(number) => self.split_if_heavy(number),
            None if self.packer.is_busy() => self.packing_step(),
            None => self.move_step(),
        }
    }

    #[cold]
    pub(super) fn note_crowded(&mut self, number: u32) {
        // Without compaction steps the list would only grow.
        if self.crowded.len() > self.shards.count() {
            self.crowded.clear();
        }
        self.crowded.push(number);
    }

    /// Whether growth has left gaps in the trie's huge pages that [`tighten`](Self::tighten) would close.
    #[inline]
    pub fn can_tighten(&self) -> bool {
        self.can_tighten
    }

    /// Whether a snapshot or a clone shares memory with the trie. Dropping the last may leave work for
    /// [compaction steps](Self::compact_step).
    #[inline]
    pub fn is_shared(&self) -> bool {
        self.copies.are_alive()
    }

    /// Starts to close some of those gaps, which [compaction steps](Self::compact_step) finish. That
    /// copies much of the trie, so call it once growth has stopped, and again while it can still tighten.
    pub fn tighten(&mut self) {
        self.rebuilder.pool().tighten();
        self.look_for_misplaced();
    }

    /// Moves part number `step` of the trie to fresh allocations, for an allocator that defragments that
    /// way. Steps count from zero, and it returns whether more follow. Handles stay valid.
    pub fn reallocate(&mut self, step: usize) -> bool {
        if self.shards.get(step).is_some() {
            self.shards.reallocate(step as u32);
        }
        self.shards.by_number(step + 1).next().is_some()
    }

    pub(super) fn look_for_misplaced(&mut self) {
        self.moving = self.rebuilder.pool().misplaced().map(|_| self.moving.unwrap_or(0));
        self.can_tighten = self.rebuilder.pool().can_tighten();
    }

    /// Moves a shard into a chunk that has room, or out of one that is being emptied. If none is to be
    /// moved, what the pool has in mind belongs to a snapshot.
    pub(super) fn move_step(&mut self) {
        if self.copies.have_gone() {
            self.copies = Default::default();
        }
        let next = self.moving.take().unwrap_or(0);
        self.can_tighten = self.rebuilder.pool().can_tighten();
        let Some(misplaced) = self.rebuilder.pool().misplaced() else { return };
        if let Misplaced::Soon = misplaced {
            return self.moving = Some(next);
        }
        let mut all = self.shards.by_number(next as usize).chain(self.shards.by_number(0));
        let found = all.find(|shard| shard.is_among(&misplaced));
        let Some((number, bytes)) = found.map(|shard| (shard.number(), shard.bytes())) else {
            return;
        };
        drop(all);
        self.shards.shard_mut(number).move_from(&misplaced);
        self.rebuilder.count_copied(bytes);
        self.moving = Some(number);
        self.look_for_misplaced();
    }

    /// Takes note of a key that has come or gone. Returns whether entries may have moved.
    #[inline]
    pub(super) fn count_write(&mut self, key_len: usize) -> bool {
        let is_due = L::PACKS && self.packer.count_write(key_len);
        if is_due {
            self.packing_step();
        }
        is_due
    }

    #[cold]
    fn packing_step(&mut self) {
        if let Some(number) = self.packer.step(&self.shards) {
            self.restyle(number);
        }
    }
}
