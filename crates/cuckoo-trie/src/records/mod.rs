//! A shard's keys and values, in an arena and on a sorted list. They know no nodes.
//!
//! The trie's algorithms see records through [`Records`] alone, so each layout is free to choose its
//! bytes.

mod gate;
mod long_keys;
mod packed;
mod plain;
mod prefetch_len;
mod suffix;
mod usage;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub(crate) use long_keys::long_bytes;
pub use packed::{Packed, PackedKey};
pub use plain::Plain;
pub(crate) use suffix::Suffix;
pub(crate) use usage::Usage;

use crate::Key;
use crate::access::{Access, Attempt, Conflict, Version};
use crate::codec::Codec;
use crate::memory::{Arena, Pool};
use crate::record::Record;
use crate::sync::Shared16;

/// How a [`RankedTrie`](crate::RankedTrie) stores its entries: [`Plain`] or [`Packed`].
#[allow(private_bounds)]
pub trait Layout: Records {
    /// How an entry lends its key.
    type Key<'a>: Copy + std::fmt::Debug + FromStored<'a>;
}

impl Layout for Plain {
    type Key<'a> = Key<'a>;
}

impl Layout for Packed {
    type Key<'a> = PackedKey<'a>;
}

/// Makes the key that an entry lends from the form in which every layout can give it.
pub(crate) trait FromStored<'a> {
    fn from_stored(key: PackedKey<'a>) -> Self;
}

impl<'a> FromStored<'a> for Key<'a> {
    #[inline]
    fn from_stored(key: PackedKey<'a>) -> Self {
        key.plain().expect("plain records pack nothing")
    }
}

impl<'a> FromStored<'a> for PackedKey<'a> {
    #[inline]
    fn from_stored(key: Self) -> Self {
        key
    }
}

/// How a packed shard stores its records, which a rebuild may change.
#[derive(Clone, Default)]
pub(crate) struct Style {
    pub(crate) codec: Option<Arc<Codec>>,
    /// Goes up when the trie chooses a codec for all of its shards.
    pub(crate) epoch: u32,
    pub(crate) has_tags: bool,
}

/// A key on its way into a shard.
pub(crate) struct NewEntry<'a> {
    pub(crate) key: &'a [u8],
    pub(crate) value: u64,
    /// What a layout that packs has prepared: the key's codes, and the start of its record.
    codes: &'a mut Vec<u8>,
    front: Option<packed::Front>,
    /// Whether a batch has fetched what its insert reads, so that guesses would only cost time.
    pub(crate) is_fetched: bool,
}

impl<'a> NewEntry<'a> {
    #[inline]
    pub(crate) fn new(key: &'a [u8], value: u64, scratch: &'a mut Vec<u8>) -> Self {
        Self { key, value, codes: scratch, front: None, is_fetched: false }
    }
}

/// An entry to build with.
pub(crate) struct Draft<'a, R> {
    pub(crate) key: &'a [u8],
    /// The allocation of a key that is too long for the arena.
    pub(crate) long_key: Option<&'a Arc<[u8]>>,
    pub(crate) value: u64,
    pub(crate) tag: u32,
    pub(crate) codes: KnownCodes<'a, R>,
}

/// All of a record but its key.
#[derive(Clone, Copy)]
pub(crate) struct Summary {
    pub(crate) value: u64,
    pub(crate) tag: u32,
    pub(crate) record: Record,
    pub(crate) size: u16,
}

/// Codes that a draft's key already has, and that save packing it again.
pub(crate) enum KnownCodes<'a, R> {
    Nothing,
    Record(&'a R, Record),
    /// A length of prefix, and the codes for the rest of the key.
    Codes(usize, &'a Codec, &'a [u8]),
}

/// What the records of a new shard are to be like.
pub(crate) struct RecordsSpec<'a> {
    pub(crate) pool: &'a Arc<Pool>,
    pub(crate) prefix_len: usize,
    pub(crate) style: &'a Style,
    /// The value that the others are likeliest to be near.
    pub(crate) typical_value: u64,
    /// The arena's size for so many bytes of records, or `None` if they are too many.
    pub(crate) room: &'a dyn Fn(usize) -> Option<usize>,
}

pub(crate) trait Records: Sized + Send + Sync + 'static {
    /// A record's number times this is its offset.
    const UNIT: usize;
    /// Longer keys have an allocation of their own.
    const MAX_INLINE_KEY: usize;
    /// About what a record takes besides its key.
    const OVERHEAD: usize;
    const PACKS: bool;
    /// The default size of a ranked trie's shards.
    const SHARD_BYTES: usize;

    /// Lays out `drafts` in their order, and appends the record of each to `records`.
    fn build<'a>(
        drafts: impl ExactSizeIterator<Item = Draft<'a, Self>> + Clone,
        spec: &RecordsSpec<'_>,
        records: &mut Vec<Record>,
    ) -> Option<Self>;

    /// As `build`, from the `chosen` ones of these records. Their keys have `key_lens`, none is long, and
    /// the new prefix is no shorter than the old.
    fn excerpt(
        &self,
        chosen: &[Summary],
        key_lens: &[u16],
        spec: &RecordsSpec<'_>,
        records: &mut Vec<Record>,
    ) -> Option<Self>;

    /// No other thread may be writing.
    fn copied(&self) -> Self;

    /// Gives the arena a length in `lens`, and returns the bytes copied.
    fn grow(&mut self, lens: RangeInclusive<usize>) -> usize;

    fn arena(&self) -> &Arena;
    fn usage(&self) -> &Usage;
    fn style(&self) -> Option<&Style>;

    /// The next record and the previous one.
    fn links(&self, record: Record) -> &[Shared16; 2];
    fn version(&self, record: Record) -> &Version;
    fn value(&self, record: Record) -> u64;
    fn tag(&self, record: Record) -> u32;
    /// The key without the shard's prefix.
    fn suffix(&self, record: Record) -> Suffix<'_>;
    fn long_key(&self, record: Record) -> Option<&Arc<[u8]>>;
    /// Moves the long keys to fresh allocations, which `copied` does not: a copy shares them.
    fn reallocate_long_keys(&mut self);
    /// The bytes from this record to the one that lies after it.
    fn size(&self, record: Record) -> usize;

    /// Packs a new key, which reads none of the shard's records and so can overlap a prefetch. Also
    /// starts to fetch any hole that the record will take, unless the entry `is_fetched`.
    fn prepare(&self, entry: &mut NewEntry<'_>);

    /// Writes a record for a prepared entry, which nothing links to yet. If the arena is full, fails
    /// with its size.
    fn append<'a, A: Access<'a>>(&self, entry: &mut NewEntry<'_>) -> Result<Record, usize>;

    /// Returns the record that the key has afterwards, which is new if the value needs a wider one.
    /// If the arena has no room for that, fails with its size.
    fn set_value(&mut self, record: Record, value: u64) -> Result<Record, usize>;

    fn has_tags(&self) -> bool;
    fn set_tag(&mut self, record: Record, tag: u32);

    /// Frees what it can of a record that has been unlinked, whose key had `key_len` bytes.
    fn release(&mut self, record: Record, key_len: usize);

    /// Starts to fetch the lines that a typical record lies across.
    fn prefetch(&self, record: Record);

    /// The bytes that packing has taken off the keys.
    fn saved_bytes(&self) -> usize;

    /// The bytes that the live records would take if no key were packed.
    fn unpacked_bytes(&self) -> usize {
        self.usage().live() + self.saved_bytes()
    }

    #[inline]
    fn offset(record: Record) -> usize {
        usize::from(record.0) * Self::UNIT
    }

    #[inline]
    fn record_at(offset: usize) -> Record {
        debug_assert!(offset.is_multiple_of(Self::UNIT));
        Record((offset / Self::UNIT) as u16)
    }

    #[inline]
    fn next(&self, record: Record) -> Record {
        Record(self.links(record)[0].get())
    }

    #[inline]
    fn previous(&self, record: Record) -> Record {
        Record(self.links(record)[1].get())
    }

    /// Makes `second` follow `first`. The lock of `first` covers both links.
    #[inline]
    fn link(&self, first: Record, second: Record) {
        self.links(second)[1].set(first.0);
        self.links(first)[0].set(second.0);
    }

    /// Links a new record in. Its own links come first, since a reader may follow them at once.
    #[inline]
    fn link_after(&self, predecessor: Record, record: Record) {
        let (successor, [next, previous]) = (self.next(predecessor), self.links(record));
        next.set(successor.0);
        previous.set(predecessor.0);
        self.links(predecessor)[0].set(record.0);
        self.links(successor)[1].set(record.0);
    }

    #[inline(always)]
    fn summary(&self, record: Record) -> Summary {
        Summary {
            value: self.value(record),
            tag: self.tag(record),
            record,
            size: self.size(record) as u16,
        }
    }

    /// The records in key order.
    #[inline]
    fn list(&self) -> impl Iterator<Item = Record> {
        let listed = |record| Some(self.next(record)).filter(|&next| next != Record::HEAD);
        std::iter::successors(listed(Record::HEAD), move |&record| listed(record))
    }

    /// The record before `record`, observed so that validation covers the link between them.
    #[inline]
    fn observe_previous<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        record: Record,
    ) -> Attempt<Record> {
        let previous = self.previous(record);
        if A::SHARED {
            let version = self.version(previous);
            access.observe(version)?;
            if version.is_dead() || self.next(previous) != record {
                return Err(Conflict);
            }
        }
        Ok(previous)
    }

    /// Starts to fetch a record's links alone.
    #[inline]
    fn prefetch_links(&self, record: Record) {
        self.arena().prefetch(Self::offset(record) + Self::UNIT);
    }
}
