//! What a caller knows of a key, and so saves a write from finding out.

use super::ledger::{Ledger, Place};
use crate::records::Records;
use crate::shard::Known;

/// It is for one key of one trie. The default tells nothing.
#[derive(Clone, Copy, Default)]
pub struct Clue {
    known: Known,
    /// Where the key belonged while the shards had this version.
    place: Option<(Place, u64)>,
}

impl Clue {
    /// For a key that is in the trie.
    pub const PRESENT: Self =
        Self { known: Known { is_present: true, is_fetched: false }, place: None };

    /// Says whether the key's path is in the cache, or on its way.
    #[inline]
    pub fn fetched(self, is_fetched: bool) -> Self {
        Self { known: Known { is_fetched, ..self.known }, ..self }
    }

    #[inline]
    pub(super) fn placed<R: Records>(self, shards: &Ledger<R>, place: Place) -> Self {
        Self { place: Some((place, shards.version())), ..self }
    }

    #[inline]
    pub(super) fn known(self) -> Known {
        self.known
    }

    #[inline(always)]
    pub(super) fn place<R: Records>(self, shards: &Ledger<R>, key: &[u8]) -> Place {
        match self.place {
            Some((place, version)) if version == shards.version() => place,
            _ => shards.fetch_place(key),
        }
    }
}
