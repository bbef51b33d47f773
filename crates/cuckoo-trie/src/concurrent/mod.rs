//! The trie that many threads write at once.

mod pinned;
mod published;

use std::sync::Arc;

pub use pinned::Pinned;

use crate::Options;
use crate::directory::Directory;
use crate::rebuild::Rebuilder;
use published::Published;

/// An ordered map from byte strings to `u64` that any number of threads may read and write.
///
/// The methods here pin the trie for one operation. [`pin`](Self::pin) gives the rest of the API,
/// and is cheaper for many operations in a row.
pub struct CuckooTrie {
    directory: Published<Directory>,
    rebuilder: Rebuilder,
}

impl CuckooTrie {
    /// Makes an empty trie. It grows and shrinks by itself.
    pub fn new() -> Self {
        Self::with_options(Options::new())
    }

    /// Makes an empty trie with the given settings.
    pub fn with_options(options: Options) -> Self {
        let rebuilder = Rebuilder::new(&options, false);
        let mut directory = Directory::default();
        directory
            .replace(0..0, &rebuilder.empty_shard().into_iter().map(Arc::new).collect::<Vec<_>>());
        Self { directory: Published::new(directory), rebuilder }
    }

    /// Returns a view of the trie from which keys can be borrowed.
    ///
    /// Memory that writers retire is not freed while a view from before is alive, so do not keep
    /// one for long.
    #[inline]
    pub fn pin(&self) -> Pinned<'_> {
        Pinned { reader: self.directory.reader(), rebuilder: &self.rebuilder }
    }

    /// See [`Pinned::get`].
    #[inline]
    pub fn get(&self, key: &[u8]) -> Option<u64> {
        self.pin().get(key)
    }

    /// See [`Pinned::insert`].
    #[inline]
    pub fn insert(&self, key: &[u8], value: u64) -> Option<u64> {
        self.pin().insert(key, value)
    }

    /// See [`Pinned::remove`].
    #[inline]
    pub fn remove(&self, key: &[u8]) -> Option<u64> {
        self.pin().remove(key)
    }

    /// The number of keys, in time proportional to the number of shards. While others write it is
    /// an estimate.
    pub fn len(&self) -> usize {
        self.directory.reader().load().shards().iter().map(|shard| shard.len()).sum()
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Checks every structural invariant, and names the first that is broken. For tests.
    #[doc(hidden)]
    pub fn check(&mut self) -> Result<(), &'static str> {
        self.directory.reader().load().check(false)
    }
}

impl Default for CuckooTrie {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: AsRef<[u8]>> FromIterator<(K, u64)> for CuckooTrie {
    fn from_iter<I: IntoIterator<Item = (K, u64)>>(entries: I) -> Self {
        let trie = Self::new();
        for (key, value) in entries {
            trie.insert(key.as_ref(), value);
        }
        trie
    }
}
