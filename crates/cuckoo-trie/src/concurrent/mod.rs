//! The trie that many threads write at once.

mod insertion;
mod pinned;
mod published;
mod removal;
mod reshape;

use std::sync::Arc;

pub use pinned::Pinned;

use crate::Options;
use crate::directory::{Fence, Shards};
use crate::rebuild::{Batch, Growth, RebuildSpec, Rebuilder};
use crate::records::{Plain, Style};
use crate::shard::Shard;
use published::Published;

/// A rebuild stops only the writers to its own shard, so shards are larger than a ranked trie's.
const SHARD_BYTES: usize = 512 << 10;

type Directory = crate::directory::Directory<Arc<Shard<Plain>>>;

fn shared(shards: Vec<(Fence, Shard<Plain>)>) -> Vec<(Fence, Arc<Shard<Plain>>)> {
    shards.into_iter().map(|(fence, shard)| (fence, Arc::new(shard))).collect()
}

fn rebuilder(options: &Options) -> Rebuilder {
    Rebuilder::new::<Plain>(options, options.shard_bytes_or(SHARD_BYTES), false)
}

/// Its shard has a pool of its own, so that it keeps no chunk of a cleared trie alive.
fn empty_directory(options: &Options) -> Directory {
    let (fence, style) = (&Fence::default(), &Style::default());
    let spec = RebuildSpec { fence, end: None, style, growth: Growth::Anywhere };
    let mut directory = Directory::new(options.shard_bytes_or(SHARD_BYTES));
    directory.replace(0..0, shared(rebuilder(options).rebuild(&Batch::default(), &spec).shards));
    directory
}

/// An ordered map from byte strings to `u64` that any number of threads may read and write.
///
/// The methods here pin the trie for one operation. [`pin`](Self::pin) gives the rest of the API:
/// whatever lends keys, and batches.
pub struct CuckooTrie {
    directory: Published<Directory>,
    rebuilder: Rebuilder,
    options: Options,
}

impl CuckooTrie {
    /// Makes an empty trie. It grows and shrinks by itself.
    pub fn new() -> Self {
        Self::with_options(Options::new())
    }

    /// Makes an empty trie with the given settings.
    pub fn with_options(options: Options) -> Self {
        let (directory, rebuilder) =
            (Published::new(empty_directory(&options)), rebuilder(&options));
        Self { directory, rebuilder, options }
    }

    /// Returns a view of the trie from which keys can be borrowed.
    ///
    /// It keeps memory alive that writers have retired. [`Pinned`] says which.
    #[inline]
    pub fn pin(&self) -> Pinned<'_> {
        Pinned { trie: self, reader: self.directory.reader() }
    }

    /// See [`Pinned::get`].
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        self.pin().get(key)
    }

    /// See [`Pinned::contains_key`].
    #[inline]
    pub fn contains_key(&self, key: &[u8]) -> bool {
        self.pin().contains_key(key)
    }

    /// See [`Pinned::insert`].
    #[inline]
    pub fn insert(&self, key: &[u8], value: u64) -> Option<u64> {
        self.pin().insert(key, value)
    }

    /// See [`Pinned::insert_if_absent`].
    #[inline]
    pub fn insert_if_absent(&self, key: &[u8], value: u64) -> Option<u64> {
        self.pin().insert_if_absent(key, value)
    }

    /// See [`Pinned::update`].
    pub fn update(&self, key: &[u8], change: impl FnMut(u64) -> u64) -> Option<u64> {
        self.pin().update(key, change)
    }

    /// See [`Pinned::upsert`].
    pub fn upsert(&self, key: &[u8], change: impl FnMut(Option<u64>) -> u64) -> u64 {
        self.pin().upsert(key, change)
    }

    /// See [`Pinned::remove`].
    #[inline]
    pub fn remove(&self, key: &[u8]) -> Option<u64> {
        self.pin().remove(key)
    }

    /// See [`Pinned::remove_if`].
    pub fn remove_if(&self, key: &[u8], condition: impl FnMut(u64) -> bool) -> Option<u64> {
        self.pin().remove_if(key, condition)
    }

    /// See [`Pinned::pop_first`].
    pub fn pop_first(&self) -> Option<(Vec<u8>, u64)> {
        self.pin().pop_first()
    }

    /// See [`Pinned::pop_last`].
    pub fn pop_last(&self) -> Option<(Vec<u8>, u64)> {
        self.pin().pop_last()
    }

    /// See [`Pinned::retain`].
    pub fn retain(&self, keeps: impl FnMut(&[u8], u64) -> bool) {
        self.pin().retain(keeps);
    }

    /// See [`Pinned::clear`].
    pub fn clear(&self) {
        self.pin().clear();
    }

    /// The number of keys, in time proportional to the number of shards. While others write it is
    /// an estimate.
    pub fn len(&self) -> usize {
        self.directory.reader().visit().items().map(|shard| shard.len()).sum()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The bytes that rebuilding shards has copied so far, which is the hidden cost of writes.
    pub fn copied_bytes(&self) -> usize {
        self.rebuilder.copied_bytes()
    }

    /// Checks every invariant of the structure, and names the first that is broken. It reads the
    /// whole trie, and is meant for tests.
    pub fn check(&mut self) -> Result<(), &'static str> {
        self.directory.reader().visit().check(false)
    }
}

impl Default for CuckooTrie {
    fn default() -> Self {
        Self::new()
    }
}

impl Clone for CuckooTrie {
    /// Copies the settings, and the entries that one scan finds.
    fn clone(&self) -> Self {
        let (copy, mut buffer) = (Self::with_options(self.options), Vec::new());
        for entry in &self.pin() {
            copy.insert(entry.key().joined(&mut buffer), entry.value());
        }
        copy
    }
}
