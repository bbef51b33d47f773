//! A shard: one Cuckoo Trie of bounded size, for one range of keys.
//!
//! All keys in that range share a prefix, which is stored once. Nodes and records know only the
//! rest, the suffix. Every function here that takes a key expects one of the range.

mod ancestors;
mod bounds;
mod build;
mod check;
mod copy;
mod excerpt;
mod insert;
mod lookup;
mod path;
mod prefetch;
mod rank;
mod remove;
mod rewrite;
mod room;
mod saved_walk;
mod seek;
mod step;
mod walk;

use smallvec::SmallVec;

pub(crate) use build::{ShardSpec, Sorted};
pub(crate) use excerpt::Choice;
pub(crate) use insert::Insertion;
pub(crate) use prefetch::NextRead;
pub(crate) use room::{Limits, Shortage, Weight, is_crowded};
pub(crate) use saved_walk::{Prefetched, SavedWalk};

use crate::hints::{Depths, Landmarks, Stretches};
use crate::record::Record;
use crate::records::{PackedKey, Records};
use crate::table::Table;
use bounds::Bounds;

/// The fields are ordered by use, so that an operation reads few cache lines: first what a walk needs,
/// then what reading an entry does.
#[repr(C)]
pub(crate) struct Shard<R> {
    table: Table,
    depths: Depths,
    stretches: Stretches,
    /// Its index among a ranked trie's shards when that was last searched for.
    last_index: u32,
    /// Goes up whenever a ranked trie's writer gets the shard, which outdates saved walks.
    writes: u32,
    prefix_len: u32,
    /// A ranked trie's number for this shard.
    number: u32,
    prefix: SmallVec<[u8; 32]>,
    records: R,
    bounds: Bounds,
    landmarks: Option<Landmarks>,
}

impl<R: Records> Shard<R> {
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.records.usage().keys()
    }

    pub(crate) fn reallocate_long_keys(&mut self) {
        self.records.reallocate_long_keys();
    }

    pub(crate) fn has_long_keys(&self) -> bool {
        self.records.usage().long_live() > 0
    }

    #[inline]
    pub(crate) fn number(&self) -> u32 {
        self.number
    }

    pub(crate) fn numbered(self, number: u32) -> Self {
        Self { number, ..self }
    }

    #[inline]
    pub(crate) fn last_index(&self) -> usize {
        self.last_index as usize
    }

    #[inline]
    pub(crate) fn set_last_index(&mut self, index: usize) {
        self.last_index = index as u32;
    }

    #[inline]
    pub(crate) fn count_write(&mut self) {
        self.writes = self.writes.wrapping_add(1);
    }

    #[inline]
    pub(crate) fn prefix(&self) -> &[u8] {
        &self.prefix
    }

    pub(crate) fn table(&self) -> &Table {
        &self.table
    }

    #[inline]
    pub(crate) fn records(&self) -> &R {
        &self.records
    }

    #[inline]
    pub(crate) fn stretches(&self) -> &Stretches {
        &self.stretches
    }

    #[inline]
    pub(crate) fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    #[inline]
    fn suffix_of<'k>(&self, key: &'k [u8]) -> &'k [u8] {
        &key[self.prefix_len as usize..]
    }

    #[inline(always)]
    pub(crate) fn key(&self, record: Record) -> PackedKey<'_> {
        let suffix = self.records.suffix(record);
        if R::PACKS
            && suffix.stored_len() + self.prefix_len as usize > R::MAX_INLINE_KEY
            && let Some(whole) = self.records.long_key(record)
        {
            return PackedKey::from(&whole[..]);
        }
        PackedKey::new(&self.prefix, suffix)
    }

    /// Brings all nodes and records into the cache. No other thread may be writing.
    pub(crate) fn warm(&self) {
        self.records.arena().warm(self.records.usage().used());
        self.table.warm();
    }

    /// Starts to fetch all the fields, most of which a write reads.
    #[inline]
    pub(crate) fn prefetch(&self) {
        crate::arch::prefetch(self, size_of::<Self>());
    }

    /// A copy that has this table and these records, which are copies of its own.
    pub(crate) fn copied_with(&self, table: Table, records: R) -> Self {
        Self {
            depths: self.depths.clone(),
            table,
            records,
            landmarks: self.landmarks.clone(),
            stretches: self.stretches.clone(),
            bounds: self.bounds.clone(),
            prefix: self.prefix.clone(),
            ..*self
        }
    }
}

impl<R: Records> Clone for Shard<R> {
    /// No other thread may be writing.
    fn clone(&self) -> Self {
        self.copied_with(self.table.clone(), self.records.copied())
    }
}
