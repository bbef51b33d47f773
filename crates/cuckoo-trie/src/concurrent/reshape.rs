//! Replacing shards, and keeping writers out of those that are being replaced.

use super::published::Visit;
use super::{Directory, Pinned};
use crate::directory::{Fence, Shards};
use crate::memory::Misplaced;
use crate::rebuild::{self, Batch, Growth, RebuildInput, RebuildSpec};
use crate::records::{Plain, Records, Style};
use crate::shard::Shard;
use crate::sync::Backoff;

/// Returns false if there is no such shard, or if another thread has closed it.
fn close(directory: &Directory, index: usize) -> bool {
    directory.at(index).is_some_and(|shard| shard.records().usage().gate().close())
}

impl Pinned<'_> {
    /// Removes all keys at one moment. Other writers wait for it, and readers do not.
    pub fn clear(&self) {
        // Closing in key order keeps two of these from waiting for each other.
        let (mut unclosed, mut backoff) = (Some(Fence::default()), Backoff::default());
        while let Some(fence) = &unclosed {
            let directory = self.reader.visit();
            let (index, _) = directory.locate(fence);
            if close(&directory, index) {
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

    /// Replaces shard `index`, adding `entry`. Returns false if another thread got there first,
    /// with either. Readers go on using the old shards, which no longer change.
    #[cold]
    pub(super) fn rebuild(
        &self,
        directory: &Directory,
        index: usize,
        entry: Option<(&[u8], u64)>,
    ) -> bool {
        if !close(directory, index) {
            return false;
        }
        let rebuilder = &self.trie.rebuilder;
        let partner = entry.map_or_else(|| rebuilder.partner(directory, index), |_| None);
        let span = rebuild::span(index, partner.filter(|&other| close(directory, other)));
        let mut batch = Batch::default();
        span.clone()
            .filter_map(|index| directory.at(index))
            .for_each(|old| batch.read(old, false, |_| true));
        let admitted = entry.and_then(|(key, value)| batch.admit(key, value));
        let spec = RebuildSpec {
            fence: directory.fence(span.start).expect("the shard is there"),
            end: directory.fence(span.end),
            style: &Style::default(),
            growth: admitted.map_or(Growth::Anywhere, |at| Growth::after_insert(at, batch.len())),
        };
        let new = super::shared(rebuilder.rebuild(&batch, &spec).shards);
        self.trie.directory.replace(|current| {
            // Other rebuilds may have shifted the closed shards, but cannot have replaced them.
            let (first, mut next) = (current.locate(spec.fence).0, current.clone());
            next.replace(first..first + span.len(), new);
            next
        });
        admitted.is_some() == entry.is_some()
    }

    /// Rebuilds a shard so that the memory chunk it is in can be freed.
    #[cold]
    pub(super) fn compact_step(&self) {
        let Some(misplaced @ Misplaced::Within(_)) = self.trie.rebuilder.pool().misplaced() else {
            return;
        };
        let directory = self.reader.visit();
        if let Some(index) = directory.items().position(|shard| shard.is_among(&misplaced)) {
            self.rebuild(&directory, index, None);
        }
    }
}
