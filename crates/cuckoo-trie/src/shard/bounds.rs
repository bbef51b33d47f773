//! Bounds on the values in a shard, and in each block of its arena.
//!
//! A search by value skips whatever they rule out, so unlike hints they must be right.
//! Writes only widen them, and a search that has read a block narrows them again. A shard has blocks
//! only once a search has entered it, so other tries pay nothing for them.

use std::sync::OnceLock;

use crate::Direction;
use crate::record::Record;
use crate::records::{Packed, Records};
use crate::sync::Shared64;

/// A block has between half this many records and this many.
const BLOCK_RECORDS: usize = 64;

/// No value is below the first or above the second. Searches narrow them through a shared borrow,
/// during which the values cannot change, so any two that race store true bounds.
#[derive(Clone)]
pub(crate) struct Extremes(Shared64, Shared64);

impl Extremes {
    pub(crate) fn of(values: impl Iterator<Item = u64>) -> Self {
        let (low, high) =
            values.fold((u64::MAX, 0), |(low, high), value| (low.min(value), high.max(value)));
        Self(Shared64::new(low), Shared64::new(high))
    }

    #[inline]
    fn widen(&self, value: u64) {
        self.0.set(self.0.get().min(value));
        self.1.set(self.1.get().max(value));
    }

    fn set(&self, other: &Self) {
        self.0.set(other.0.get());
        self.1.set(other.1.get());
    }

    /// The value that could come first, going in `direction`.
    #[inline]
    pub(crate) fn first(&self, direction: Direction) -> u64 {
        if direction == Direction::Forward { self.0.get() } else { self.1.get() }
    }

    pub(crate) fn contains(&self, value: u64) -> bool {
        (self.0.get()..=self.1.get()).contains(&value)
    }
}

#[derive(Clone)]
pub(crate) struct Bounds {
    all: Extremes,
    blocks: OnceLock<Box<Blocks>>,
}

#[derive(Clone)]
pub(crate) struct Blocks {
    /// A record's number shifted by this is that of its block.
    shift: u32,
    /// With the first record or hole of each block that has had a value.
    blocks: Vec<(Extremes, Option<Record>)>,
}

impl Bounds {
    pub(crate) fn new(values: impl Iterator<Item = u64>) -> Self {
        Self { all: Extremes::of(values), blocks: OnceLock::new() }
    }

    #[inline]
    pub(crate) fn all(&self) -> &Extremes {
        &self.all
    }

    /// Takes note of a value that a record has been given.
    #[inline]
    pub(crate) fn cover(&mut self, record: Record, value: u64) {
        self.all.widen(value);
        if let Some(blocks) = self.blocks.get_mut() {
            blocks.cover(record, value);
        }
    }

    pub(crate) fn covers(&self, record: Record, value: u64) -> bool {
        let in_block = |blocks: &Blocks| {
            blocks.blocks[usize::from(record.0) >> blocks.shift].0.contains(value)
        };
        self.all.contains(value) && self.blocks.get().is_none_or(|blocks| in_block(blocks))
    }

    /// The blocks, from which the shard's own bounds are narrowed.
    pub(crate) fn blocks(&self, records: &Packed) -> &Blocks {
        let blocks = self.blocks.get_or_init(|| Box::new(Blocks::new(records)));
        let known = blocks.blocks.iter().map(|(Extremes(low, high), _)| [low.get(), high.get()]);
        self.all.set(&Extremes::of(known.filter(|[low, high]| low <= high).flatten()));
        blocks
    }

    /// Calls `each` with the records of one of those blocks and their values, and narrows its bounds.
    #[inline]
    pub(crate) fn read_block(&self, records: &Packed, index: usize, each: impl FnMut(Record, u64)) {
        self.blocks.get().inspect(|blocks| blocks.read(records, index, each));
    }
}

impl Blocks {
    fn new(records: &Packed) -> Self {
        let (used, keys) = (records.usage().used() / Packed::UNIT, records.usage().keys());
        let shift = (BLOCK_RECORDS * used / keys.max(1)).ilog2();
        let mut blocks = Self { shift, blocks: Vec::with_capacity((used >> shift) + 1) };
        records.arena().warm(records.usage().used());
        records
            .by_address(Packed::FIRST)
            .for_each(|record| blocks.cover(record, records.value(record)));
        blocks
    }

    #[inline]
    fn cover(&mut self, record: Record, value: u64) {
        let index = usize::from(record.0) >> self.shift;
        while self.blocks.len() <= index {
            self.blocks.push((Extremes::of([].into_iter()), None));
        }
        let (extremes, first) = &mut self.blocks[index];
        extremes.widen(value);
        *first = Some(first.map_or(record, |first| first.min(record)));
    }

    pub(crate) fn extremes(&self) -> impl Iterator<Item = &Extremes> + Clone {
        self.blocks.iter().map(|(extremes, _)| extremes)
    }

    #[inline]
    fn read(&self, records: &Packed, index: usize, mut each: impl FnMut(Record, u64)) {
        let (extremes, Some(first)) = &self.blocks[index] else { return };
        records
            .arena()
            .prefetch_span(Packed::offset(*first)..((index + 1) << self.shift) * Packed::UNIT);
        let block = records
            .by_address(*first)
            .take_while(|record| usize::from(record.0) >> self.shift == index);
        extremes.set(&Extremes::of(block.map(|record| {
            let value = records.value(record);
            each(record, value);
            value
        })));
    }
}
