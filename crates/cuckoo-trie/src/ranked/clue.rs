//! What a caller knows of a key, and so saves a write from finding out.

use super::ledger::{Ledger, Place};
use crate::records::Records;
use crate::shard::{Known, Walk};

/// It is for one key of one trie. The default tells nothing.
#[derive(Clone, Copy, Default)]
pub struct Clue<'a> {
    is_present: bool,
    is_fetched: bool,
    /// Where the key belonged while the shards had this version.
    place: Option<(Place, u64)>,
    /// The key's walk through that shard.
    walk: Option<&'a Walk>,
}

impl<'a> Clue<'a> {
    /// For a key that is in the trie.
    pub const PRESENT: Self = Self { is_present: true, is_fetched: false, place: None, walk: None };

    /// Says whether the key's path is in the cache, or on its way.
    #[inline]
    pub fn fetched(self, is_fetched: bool) -> Self {
        Self { is_fetched, ..self }
    }

    #[inline]
    pub(super) fn placed<R: Records>(self, shards: &Ledger<R>, place: Place) -> Self {
        Self { place: Some((place, shards.version())), ..self }
    }

    #[inline]
    pub(super) fn walked(self, walk: Option<&'a Walk>) -> Self {
        Self { walk, ..self }
    }

    /// The key's place, and what still holds of the rest.
    #[inline(always)]
    pub(super) fn resolve<R: Records>(self, shards: &Ledger<R>, key: &[u8]) -> (Place, Known<'a>) {
        let (place, walk) = match self.place {
            Some((place, version)) if version == shards.version() => (place, self.walk),
            _ => (shards.fetch_place(key), None),
        };
        let taken = walk.and_then(|walk| shards.shard(place.number).recall(walk));
        (place, Known { is_present: self.is_present, is_fetched: self.is_fetched, taken })
    }
}
