//! Iteration in key order.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Bound;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use crate::access::Access;
use crate::codec::Codec;
use crate::directory::Shards;
use crate::hints::LookAhead;
use crate::record::Record;
use crate::records::{FromStored, Layout, Packed, PackedKey, Plain, Records};
use crate::shard::Shard;

/// Which way a scan goes.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Direction {
    /// Towards greater keys.
    Forward,
    /// Towards lesser keys.
    Reverse,
}

impl Direction {
    #[inline]
    pub(crate) fn sign(self) -> isize {
        match self {
            Self::Forward => 1,
            Self::Reverse => -1,
        }
    }

    #[inline]
    pub(crate) fn step(self, records: &impl Records, record: Record) -> Record {
        match self {
            Self::Forward => records.next(record),
            Self::Reverse => records.previous(record),
        }
    }
}

/// A key in a trie, with a value that it had during the operation or scan that found it.
pub struct Entry<'a, L: Layout = Plain> {
    shard: &'a Shard<L>,
    record: Record,
    value: u64,
}

impl<'a, L: Layout> Entry<'a, L> {
    #[inline]
    pub(crate) fn new(shard: &'a Shard<L>, record: Record) -> Self {
        Self { shard, record, value: shard.records().value(record) }
    }

    #[inline]
    pub(crate) fn shard(&self) -> &'a Shard<L> {
        self.shard
    }

    #[inline]
    pub(crate) fn record(&self) -> Record {
        self.record
    }

    /// The key in the form that suits every layout.
    #[inline]
    pub(crate) fn whole_key(&self) -> PackedKey<'a> {
        self.shard.key(self.record)
    }

    /// The key: a [`Key`](crate::Key), or in a packed trie a [`PackedKey`](crate::PackedKey).
    #[inline(always)]
    pub fn key(&self) -> L::Key<'a> {
        FromStored::from_stored(self.whole_key())
    }

    /// The value.
    #[inline]
    pub fn value(&self) -> u64 {
        self.value
    }
}

impl<'a> Entry<'a, Packed> {
    /// The codec of the key and its neighbours, if they have one.
    #[inline]
    pub fn codec(&self) -> Option<&'a Arc<Codec>> {
        self.shard.records().style()?.codec.as_ref()
    }
}

impl<L: Layout> Copy for Entry<'_, L> {}

impl<L: Layout> Clone for Entry<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L: Layout> fmt::Debug for Entry<'_, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Entry").field(&self.key()).field(&self.value).finish()
    }
}

/// An iterator over entries in key order, which prefetches ahead of itself.
pub struct Scan<'a, L: Layout = Plain> {
    shards: &'a dyn Shards<L>,
    shard: &'a Shard<L>,
    index: usize,
    /// The next record to yield, or the head at the end of a shard.
    upcoming: Record,
    /// The record last yielded from this shard, or the head.
    last: Record,
    look_ahead: LookAhead,
    direction: Direction,
    skips_dead: bool,
}

impl<'a, L: Layout> Scan<'a, L> {
    #[inline]
    pub(crate) fn from_bound<A: Access<'a>>(
        shards: &'a impl Shards<L>,
        bound: Bound<&[u8]>,
        direction: Direction,
    ) -> Self {
        Self::from_bound_in::<A>(shards, shards.locate_bound(bound, direction), bound, direction)
    }

    /// As `from_bound`, when the bound's shard is known.
    #[inline]
    pub(crate) fn from_bound_in<A: Access<'a>>(
        shards: &'a dyn Shards<L>,
        (index, shard): (usize, &'a Shard<L>),
        bound: Bound<&[u8]>,
        direction: Direction,
    ) -> Self {
        let record = A::run(|access| {
            let record = shard.seek(access, bound, direction)?;
            access.validate().map(|()| record)
        });
        Self::from_record::<A>(shards, (index, shard), record, direction)
    }

    /// Starts at a record of a shard, or at the next shard if it is the head.
    #[inline]
    pub(crate) fn from_record<A: Access<'a>>(
        shards: &'a dyn Shards<L>,
        (index, shard): (usize, &'a Shard<L>),
        upcoming: Record,
        direction: Direction,
    ) -> Self {
        let (last, look_ahead) = (Record::HEAD, LookAhead::START);
        Self { shards, shard, index, upcoming, last, look_ahead, direction, skips_dead: A::SHARED }
    }

    /// The index of the shard of the entry last yielded.
    #[inline]
    pub(crate) fn shard_index(&self) -> usize {
        self.index
    }

    #[cold]
    fn enter_next_shard(&mut self) -> Option<()> {
        let index = self.index.checked_add_signed(self.direction.sign())?;
        (self.index, self.shard) = (index, self.shards.at(index)?);
        self.upcoming = self.direction.step(self.shard.records(), Record::HEAD);
        (self.last, self.look_ahead) = (Record::HEAD, LookAhead::START);
        Some(())
    }
}

impl<L: Layout> Clone for Scan<'_, L> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<'a, L: Layout> Iterator for Scan<'a, L> {
    type Item = Entry<'a, L>;

    #[inline(always)]
    fn next(&mut self) -> Option<Entry<'a, L>> {
        loop {
            let (record, records) = (self.upcoming, self.shard.records());
            if record == Record::HEAD {
                self.enter_next_shard()?;
                continue;
            }
            // A scan that takes one entry never pays for looking ahead.
            if self.last != Record::HEAD {
                self.look_ahead.leaving(self.shard.stretches(), records, self.last, self.direction);
            }
            // A removed record keeps its links, which still lead past it in order.
            (self.last, self.upcoming) = (record, self.direction.step(records, record));
            if !(self.skips_dead && records.version(record).is_dead()) {
                return Some(Entry::new(self.shard, record));
            }
        }
    }
}

impl<L: Layout> FusedIterator for Scan<'_, L> {}

// Every list of shards has these, but `dyn` hides them.
impl<L: Layout> UnwindSafe for Scan<'_, L> {}
impl<L: Layout> RefUnwindSafe for Scan<'_, L> {}

impl<L: Layout> fmt::Debug for Scan<'_, L> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.clone()).finish()
    }
}
