//! Replacing shards, and keeping writers out of those that are being replaced.

use std::ops::Range;

use super::published::Visit;
use super::{Directory, Pinned};
use crate::directory::{Fence, Shards};
use crate::memory::Misplaced;
use crate::rebuild::{self, Batch, Growth, RebuildInput, RebuildSpec, Room};
use crate::records::{Plain, Records, Style};
use crate::shard::{Shard, Shortage};
use crate::sync::Backoff;

/// The number of keys is estimated from this many shards.
const SAMPLED_SHARDS: usize = 64;

/// Returns `None` if there is no such shard, or if another thread has closed it.
fn close(directory: &Directory, index: usize) -> Option<&Shard<Plain>> {
    directory.at(index).filter(|shard| shard.records().usage().gate().close())
}

impl Pinned<'_> {
    /// Removes all keys at one moment. Other writers wait for it, and readers do not.
    pub fn clear(&self) {
        // Closing in key order keeps two of these from waiting for each other.
        let (mut unclosed, mut backoff) = (Some(Fence::default()), Backoff::default());
        while let Some(fence) = &unclosed {
            let directory = self.reader.visit();
            let (index, _) = directory.locate(fence);
            if close(&directory, index).is_some() {
                unclosed = directory.fence(index + 1).cloned();
            } else {
                backoff.wait();
            }
        }
        let empty = super::empty_directory(&self.trie.options);
        self.trie.directory.replace(|_| empty);
    }

    /// Runs `operation` inside the gate of the shard for `key`, waiting out any rebuild of it.
    /// Returns the shard's index too.
    #[inline]
    pub(super) fn write<T>(
        &self,
        key: &[u8],
        operation: impl for<'d> FnOnce(&'d Directory, &'d Shard<Plain>) -> T,
    ) -> (Visit<'_, Directory>, usize, T) {
        let mut backoff = Backoff::default();
        loop {
            let directory = self.reader.visit();
            let (index, shard) = directory.locate(key);
            let Some(pass) = shard.records().usage().gate().enter() else {
                backoff.wait();
                continue;
            };
            let outcome = operation(&directory, shard);
            drop(pass);
            return (directory, index, outcome);
        }
    }

    /// Makes room for an entry that shard `index` has none for. Returns whether that has added it. If not,
    /// the write is to be tried again.
    #[cold]
    pub(super) fn make_room(
        &self,
        directory: &Directory,
        index: usize,
        shortage: Shortage,
        entry: (&[u8], u64),
    ) -> bool {
        let Some(shard) = close(directory, index) else { return false };
        let expected = self.expected_growth(directory);
        let is_added = match self.trie.rebuilder.enlarged(shard, shortage, expected) {
            Some(larger) => {
                self.publish_copy(directory, index, larger);
                false
            }
            None => self.rebuild(directory, index..index + 1, Some(entry), expected),
        };
        self.compact_step();
        is_added
    }

    /// Gives back what removals have left unused in shard `index`.
    #[cold]
    pub(super) fn shrink(&self, directory: &Directory, index: usize) {
        if close(directory, index).is_some() {
            self.rebuild_or_merge(directory, index);
            self.compact_step();
        }
    }

    /// Rebuilds a shard that this thread has closed, together with a neighbour if little is left of it.
    fn rebuild_or_merge(&self, directory: &Directory, index: usize) {
        let partner = self.trie.rebuilder.partner(directory, index);
        let closed = partner.filter(|&other| close(directory, other).is_some());
        self.rebuild(directory, rebuild::span(index, closed), None, None);
    }

    /// The room that each shard needs for its share of the keys that the user still expects.
    fn expected_growth(&self, directory: &Directory) -> Option<Room> {
        let expected = Some(self.trie.options.expected_keys).filter(|&keys| keys > 0)?;
        let sampled = directory.len().min(SAMPLED_SHARDS);
        let sample = (0..sampled).filter_map(|nth| directory.at(nth * directory.len() / sampled));
        let keys = sample.map(Shard::len).sum::<usize>() * directory.len() / sampled;
        (keys < expected).then(|| Room::to_grow(keys, expected))
    }

    /// Replaces shards that this thread has closed, adding any `entry` that is not there yet. Returns
    /// whether it added one. Readers go on using the old shards, which no longer change.
    fn rebuild(
        &self,
        directory: &Directory,
        span: Range<usize>,
        entry: Option<(&[u8], u64)>,
        expected: Option<Room>,
    ) -> bool {
        let mut batch = Batch::default();
        span.clone()
            .filter_map(|index| directory.at(index))
            .for_each(|old| batch.read(old, false, |_| true));
        let admitted = entry.and_then(|(key, value)| batch.admit(key, value));
        let growth = match admitted.map(|at| Growth::after_insert(at, batch.len())) {
            Some(Growth::Anywhere) => expected.map(Growth::Expected),
            growth => growth,
        };
        let spec = RebuildSpec {
            fence: directory.fence(span.start).expect("the shard is there"),
            end: directory.fence(span.end),
            style: &Style::default(),
            growth: growth.unwrap_or(Growth::Anywhere),
        };
        self.publish(span.len(), self.trie.rebuilder.rebuild(&batch, &spec).shards);
        admitted.is_some()
    }

    fn publish_copy(&self, directory: &Directory, index: usize, copy: Shard<Plain>) {
        let (fence, old) =
            directory.fence(index).zip(directory.at(index)).expect("the shard is there");
        self.trie.rebuilder.count_copied(old.records().usage().used() + old.table_bytes());
        self.publish(1, vec![(fence.clone(), copy)]);
    }

    /// Puts `new` in place of so many closed shards, the first of which has the same fence.
    fn publish(&self, closed: usize, new: Vec<(Fence, Shard<Plain>)>) {
        let new = super::shared(new);
        self.trie.directory.replace(|current| {
            // Other threads may have shifted the closed shards, but cannot have replaced them.
            let (first, mut next) = (current.locate(&new[0].0).0, current.clone());
            next.replace(first..first + closed, new);
            next
        });
    }

    /// Moves a shard so that the memory chunk it is in can be freed.
    fn compact_step(&self) {
        let Some(misplaced @ Misplaced::Within(_)) = self.trie.rebuilder.pool().misplaced() else {
            return;
        };
        let directory = self.reader.visit();
        if let Some(index) = directory.items().position(|shard| shard.is_among(&misplaced)) {
            self.move_shard(&directory, index);
        }
    }

    fn move_shard(&self, directory: &Directory, index: usize) {
        let Some(shard) = close(directory, index) else { return };
        // The writer that made it so may have found it closed.
        if shard.is_wasteful(directory.len() == 1) {
            self.rebuild_or_merge(directory, index);
        } else {
            self.publish_copy(directory, index, shard.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::CuckooTrie;
    use crate::access::Optimistic;
    use crate::directory::Shards;
    use crate::shard::Prefetched;

    #[test]
    fn a_move_makes_up_for_the_shrink_that_it_kept_out() {
        let trie = CuckooTrie::new();
        (0..500_u32).for_each(|number| _ = trie.insert(&number.to_be_bytes(), 1));
        let view = trie.pin();
        for key in (1..500_u32).map(u32::to_be_bytes) {
            view.write(&key, |_, shard| {
                shard.remove_if::<Optimistic>(&key, Prefetched::default(), |_, _| true)
            });
        }
        let is_wasteful = || trie.pin().reader.visit().at(0).unwrap().is_wasteful(true);
        assert!(is_wasteful());
        view.move_shard(&view.reader.visit(), 0);
        assert!(!is_wasteful());
        assert_eq!(trie.get(&[0; 4]), Some(1));
    }
}
