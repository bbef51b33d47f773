//! Loading sorted keys in bulk.

use std::{error, fmt};

use super::RankedTrie;
use crate::rebuild::Batch;
use crate::{Options, assert_key_fits};

/// Keys are built into shards once they would fill about this many.
const STAGED_SHARDS: usize = 6;
/// About what a key takes in a shard besides its own bytes.
const BYTES_PER_KEY: usize = 32;

/// Makes a [`RankedTrie`] from keys in ascending order, several times faster than inserts do.
pub struct Builder {
    trie: RankedTrie,
    /// The staged keys end to end, and for each its start and its value.
    bytes: Vec<u8>,
    staged: Vec<(usize, u64)>,
    /// The fence of the next shard.
    fence: Box<[u8]>,
}

/// A key given to a [`Builder`] was not greater than the one before.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct OutOfOrder;

impl fmt::Display for OutOfOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("keys are not in strictly ascending order")
    }
}

impl error::Error for OutOfOrder {}

impl Builder {
    /// Starts a trie with the given settings.
    pub fn new(options: Options) -> Self {
        Self {
            trie: RankedTrie::without_shards(options),
            bytes: Vec::new(),
            staged: Vec::new(),
            fence: Box::default(),
        }
    }

    /// Adds a key, or refuses it and changes nothing.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[inline]
    pub fn push(&mut self, key: &[u8], value: u64) -> Result<(), OutOfOrder> {
        assert_key_fits(key);
        if self.staged.last().is_some_and(|&(start, _)| self.bytes[start..] >= *key) {
            return Err(OutOfOrder);
        }
        self.staged.push((self.bytes.len(), value));
        self.bytes.extend_from_slice(key);
        let staged_bytes = self.bytes.len() + self.staged.len() * BYTES_PER_KEY;
        if staged_bytes > STAGED_SHARDS * self.trie.rebuilder.pool().shard_bytes()
            && self.staged.len() > 1
        {
            self.build_staged(self.staged.len() - 1, false);
        }
        Ok(())
    }

    /// Returns the trie.
    pub fn finish(mut self) -> RankedTrie {
        self.build_staged(self.staged.len(), true);
        self.trie
    }

    fn staged_key(&self, index: usize) -> &[u8] {
        let end = self.staged.get(index + 1).map_or(self.bytes.len(), |&(start, _)| start);
        &self.bytes[self.staged[index].0..end]
    }

    /// Builds from the first `count` staged keys, and keeps those that it did not use. Until the
    /// end at least one stays, to check the order against and to give the next fence.
    #[cold]
    fn build_staged(&mut self, count: usize, is_last: bool) {
        let mut batch = Batch::with_capacity(count);
        (0..count).for_each(|index| batch.push(self.staged_key(index), self.staged[index].1));
        let rebuilt = self.trie.rebuilder.pack(&batch, &self.fence, is_last);
        let (used, end) = (rebuilt.records.len(), self.trie.directory.shards().len());
        self.trie.install(end..end, rebuilt.shards);
        if let Some(&(start, _)) = self.staged.get(used) {
            let shared = crate::key::shared_len(self.staged_key(used - 1), self.staged_key(used));
            self.fence = self.staged_key(used)[..=shared].into();
            self.bytes.drain(..start);
            self.staged.drain(..used);
            self.staged.iter_mut().for_each(|(offset, _)| *offset -= start);
        }
    }
}
