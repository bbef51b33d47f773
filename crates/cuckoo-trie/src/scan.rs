//! Iteration in key order.

use std::fmt;
use std::iter::FusedIterator;
use std::ops::Bound;
use std::sync::Arc;

use crate::Key;
use crate::access::Access;
use crate::directory::Directory;
use crate::shard::{LookAhead, Record, Shard};

/// Which way a scan goes.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Direction {
    /// Towards greater keys.
    Forward,
    /// Towards lesser keys.
    Reverse,
}

impl Direction {
    #[inline(always)]
    pub(crate) fn sign(self) -> isize {
        match self {
            Self::Forward => 1,
            Self::Reverse => -1,
        }
    }

    #[inline(always)]
    pub(crate) fn step(self, shard: &Shard, record: Record) -> Record {
        match self {
            Self::Forward => shard.next(record),
            Self::Reverse => shard.previous(record),
        }
    }
}

/// A key in a trie, with a value that it had during the operation or scan that found it.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    pub(crate) shard: &'a Shard,
    pub(crate) record: Record,
    value: u64,
}

impl<'a> Entry<'a> {
    #[inline(always)]
    pub(crate) fn new(shard: &'a Shard, record: Record) -> Self {
        Self { shard, record, value: shard.value(record) }
    }

    /// The key.
    #[inline(always)]
    pub fn key(&self) -> Key<'a> {
        self.shard.key(self.record)
    }

    /// The value.
    #[inline(always)]
    pub fn value(&self) -> u64 {
        self.value
    }
}

impl fmt::Debug for Entry<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Entry").field(&self.key()).field(&self.value).finish()
    }
}

/// An iterator over entries in key order, which prefetches ahead of itself.
#[derive(Clone)]
pub struct Scan<'a> {
    shard: &'a Shard,
    /// The shards still to come, in key order.
    remaining: &'a [Arc<Shard>],
    /// The next record to yield, or the head at the end of a shard.
    upcoming: Record,
    /// The record last yielded from this shard, or the head.
    last: Record,
    look_ahead: LookAhead,
    direction: Direction,
    skips_dead: bool,
}

impl<'a> Scan<'a> {
    #[inline]
    pub(crate) fn from_bound<A: Access<'a>>(
        directory: &'a Directory,
        bound: Bound<&[u8]>,
        direction: Direction,
    ) -> Self {
        let index = directory.locate_bound(bound, direction);
        let record = A::run(|access| {
            let record = directory.shards()[index].seek(access, bound, direction)?;
            access.validate().map(|()| record)
        });
        Self::from_record::<A>(directory, index, record, direction)
    }

    /// Starts at a record of shard `index`, or at the next shard if it is the head.
    #[inline]
    pub(crate) fn from_record<A: Access<'a>>(
        directory: &'a Directory,
        index: usize,
        record: Record,
        direction: Direction,
    ) -> Self {
        let shards = directory.shards();
        let remaining = match direction {
            Direction::Forward => &shards[index + 1..],
            Direction::Reverse => &shards[..index],
        };
        Self {
            shard: &shards[index],
            remaining,
            upcoming: record,
            last: Record::HEAD,
            look_ahead: LookAhead::START,
            direction,
            skips_dead: A::SHARED,
        }
    }

    #[cold]
    fn enter_next_shard(&mut self) -> Option<()> {
        self.shard = match self.direction {
            Direction::Forward => self.remaining.split_off_first()?,
            Direction::Reverse => self.remaining.split_off_last()?,
        };
        self.upcoming = self.direction.step(self.shard, Record::HEAD);
        (self.last, self.look_ahead) = (Record::HEAD, LookAhead::START);
        Some(())
    }
}

impl<'a> Iterator for Scan<'a> {
    type Item = Entry<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Entry<'a>> {
        loop {
            let record = self.upcoming;
            if record == Record::HEAD {
                self.enter_next_shard()?;
                continue;
            }
            // A scan that takes one entry never pays for looking ahead.
            if self.last != Record::HEAD {
                self.look_ahead.leaving(self.shard, self.last, self.direction);
            }
            // A removed record keeps its links, which still lead past it in order.
            (self.last, self.upcoming) = (record, self.direction.step(self.shard, record));
            if !(self.skips_dead && self.shard.header(record).version.is_dead()) {
                return Some(Entry::new(self.shard, record));
            }
        }
    }
}

impl FusedIterator for Scan<'_> {}
