//! Records with fields of fixed width, which threads can share.
//!
//! ```text
//! | value:8 | next:2 | previous:2 | version or tag:4 | length:1 or 2 | key after the prefix ... |
//! ```
//!
//! A record stays where it is until its shard is rebuilt, even once removed, so a reader can
//! always finish with one it has reached. In place of a long key's length is its number.
//!
//! The length is stored doubled, and is odd if it takes two bytes. So a key of eight bytes whose first
//! is in the prefix has a record of 24 bytes, and not 32.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::long_keys::LongKeys;
use super::prefetch_len::PrefetchLen;
use super::{Draft, NewEntry, Records, RecordsSpec, Style, Suffix, Summary, Usage, long_bytes};
use crate::access::{Access, Version};
use crate::memory::Arena;
use crate::record::Record;
use crate::sync::{Shared16, Shared64};

const LINKS: usize = 8;
const VERSION: usize = 12;
const LENGTH: usize = 16;
/// Lengths up to this take one byte.
const MAX_NARROW: usize = 127;
const LONG: u16 = 1 << 14;
const HEAD_BYTES: usize = size_for(0);

/// Where the key starts in a record with this length.
const fn key_offset(length: usize) -> usize {
    LENGTH + 1 + (length > MAX_NARROW) as usize
}

const fn size_for(stored: usize) -> usize {
    (key_offset(stored) + stored).next_multiple_of(Plain::UNIT)
}

/// What a new record is to have for a key.
enum Body<'a> {
    Inline(&'a [u8]),
    Long(Arc<[u8]>),
}

impl Body<'_> {
    #[inline]
    fn size(&self) -> usize {
        size_for(if let Self::Inline(suffix) = self { suffix.len() } else { 0 })
    }
}

/// The default layout. Keys are kept as they are, so an entry lends its bytes, and any value or tag
/// fits in place.
#[repr(C)]
pub struct Plain {
    arena: Arena,
    prefix_len: usize,
    prefetch_len: PrefetchLen,
    long_keys: LongKeys,
    usage: OwnLine<Usage>,
}

/// Keeps what writers change away from what readers need.
#[repr(align(64))]
struct OwnLine<T>(T);

impl Plain {
    #[inline]
    pub(crate) fn value_cell(&self, record: Record) -> &Shared64 {
        self.arena.cells(Self::offset(record))
    }

    /// A copy in an arena of `len` bytes, which is no shorter. No other thread may be writing.
    pub(crate) fn copied_into(&self, len: usize) -> Self {
        Self {
            arena: self.arena.copied(self.usage().used().min(self.arena.len()), len),
            long_keys: self.long_keys.clone(),
            usage: OwnLine(self.usage().clone()),
            ..*self
        }
    }

    #[inline]
    fn bytes(&self, record: Record) -> &[u8] {
        let length = usize::from(self.length(record));
        match self.long_key(record) {
            Some(key) => &key[self.prefix_len..],
            None => self.arena.bytes(Self::offset(record) + key_offset(length), length),
        }
    }

    #[inline]
    fn length(&self, record: Record) -> u16 {
        let field = u16::from_le_bytes(self.arena.array(Self::offset(record) + LENGTH));
        (if field & 1 == 0 { field & 0xff } else { field }) >> 1
    }

    #[inline]
    fn long_number(&self, record: Record) -> Option<u16> {
        self.length(record).checked_sub(LONG)
    }

    /// Fills in a record at `at`, where the caller has reserved room for it.
    #[inline]
    #[allow(unsafe_code)]
    fn write(&self, at: usize, body: Body<'_>, value: u64) -> Record {
        let (length, stored) = match body {
            Body::Long(key) => (LONG + self.long_keys.push(key), &[][..]),
            Body::Inline(suffix) => (suffix.len() as u16, suffix),
        };
        let field = length << 1 | u16::from(usize::from(length) > MAX_NARROW);
        debug_assert!(field >> 1 == length);
        debug_assert!(at >= HEAD_BYTES && at + size_for(stored.len()) <= self.usage().used());
        // SAFETY: both callers have just reserved the body's size, and told nobody where. Even the
        // smallest record covers both bytes of `field`. The key goes last, since after a one-byte
        // length it takes the place of the second.
        unsafe {
            self.arena.write(at + LENGTH, &field.to_le_bytes());
            self.arena.write(at + key_offset(length.into()), stored);
        }
        self.value_cell(Self::record_at(at)).set(value);
        Self::record_at(at)
    }

    /// Lays out keys with their values and tags, and appends the record of each to `records`.
    fn lay_out<'a>(
        entries: impl ExactSizeIterator<Item = (Body<'a>, u64, u32)> + Clone,
        spec: &RecordsSpec<'_>,
        records: &mut Vec<Record>,
    ) -> Option<Self> {
        let (used, long) = entries.clone().fold((HEAD_BYTES, 0), |(used, long), (body, ..)| {
            let more = if let Body::Long(key) = &body { long_bytes(key.len()) } else { 0 };
            (used + body.size(), long + more)
        });
        let built = Self {
            arena: Arena::new(spec.pool, (spec.room)(used)?, &[]),
            prefix_len: spec.prefix_len,
            prefetch_len: PrefetchLen::new(used, entries.len()),
            long_keys: LongKeys::default(),
            usage: OwnLine(Usage::new(entries.len(), used, long)),
        };
        let (mut at, mut previous) = (HEAD_BYTES, Record::HEAD);
        for (body, value, tag) in entries {
            let (size, record) = (body.size(), built.write(at, body, value));
            built.version(record).0.set(tag);
            built.link(previous, record);
            records.push(record);
            (at, previous) = (at + size, record);
        }
        built.link(previous, Record::HEAD);
        Some(built)
    }
}

impl Records for Plain {
    const UNIT: usize = 8;
    const MAX_INLINE_KEY: usize = 1024;
    const OVERHEAD: usize = key_offset(0) + Self::UNIT / 2;
    const PACKS: bool = false;
    const SHARD_BYTES: usize = 256 << 10;

    fn build<'a>(
        drafts: impl ExactSizeIterator<Item = Draft<'a, Self>> + Clone,
        spec: &RecordsSpec<'_>,
        records: &mut Vec<Record>,
    ) -> Option<Self> {
        let entries = drafts.map(|draft| {
            let inline = || Body::Inline(&draft.key[spec.prefix_len..]);
            (draft.long_key.cloned().map_or_else(inline, Body::Long), draft.value, draft.tag)
        });
        Self::lay_out(entries, spec, records)
    }

    fn excerpt(
        &self,
        chosen: &[Summary],
        _: &[u16],
        spec: &RecordsSpec<'_>,
        records: &mut Vec<Record>,
    ) -> Option<Self> {
        let entries = chosen.iter().map(|&Summary { value, tag, record, .. }| {
            let suffix = &self.bytes(record)[spec.prefix_len - self.prefix_len..];
            (Body::Inline(suffix), value, tag)
        });
        Self::lay_out(entries, spec, records)
    }

    fn copied(&self) -> Self {
        self.copied_into(self.arena.len())
    }

    fn grow(&mut self, lens: RangeInclusive<usize>) -> usize {
        self.arena.grow(self.usage.0.used(), lens)
    }

    #[inline]
    fn arena(&self) -> &Arena {
        &self.arena
    }

    #[inline]
    fn usage(&self) -> &Usage {
        &self.usage.0
    }

    fn style(&self) -> Option<&Style> {
        None
    }

    #[inline]
    fn links(&self, record: Record) -> &[Shared16; 2] {
        self.arena.cells(Self::offset(record) + LINKS)
    }

    #[inline]
    fn version(&self, record: Record) -> &Version {
        self.arena.cells(Self::offset(record) + VERSION)
    }

    #[inline]
    fn value(&self, record: Record) -> u64 {
        self.value_cell(record).get()
    }

    #[inline]
    fn tag(&self, record: Record) -> u32 {
        self.version(record).0.get()
    }

    #[inline]
    fn suffix(&self, record: Record) -> Suffix<'_> {
        Suffix::new(self.bytes(record), None)
    }

    #[inline]
    fn long_key(&self, record: Record) -> Option<&Arc<[u8]>> {
        self.long_number(record).map(|number| self.long_keys.get(number))
    }

    #[inline]
    fn size(&self, record: Record) -> usize {
        size_for(if self.long_number(record).is_some() { 0 } else { self.length(record).into() })
    }

    #[inline]
    fn prepare(&self, _: &mut NewEntry<'_>) {}

    #[inline]
    fn append<'a, A: Access<'a>>(&self, entry: &mut NewEntry<'_>) -> Result<Record, usize> {
        let (key, suffix) = (entry.key, &entry.key[self.prefix_len..]);
        let is_long = key.len() > Self::MAX_INLINE_KEY;
        let size = size_for(if is_long { 0 } else { suffix.len() });
        let at = self.usage().reserve::<A>(size, self.arena.len()).ok_or(size)?;
        let body = if is_long {
            self.usage().count_long_key(key.len());
            Body::Long(key.into())
        } else {
            Body::Inline(suffix)
        };
        Ok(self.write(at, body, entry.value))
    }

    #[inline]
    fn set_value(&mut self, record: Record, value: u64) -> Result<Record, usize> {
        self.value_cell(record).set(value);
        Ok(record)
    }

    #[inline]
    fn has_tags(&self) -> bool {
        true
    }

    #[inline]
    fn set_tag(&mut self, record: Record, tag: u32) {
        self.version(record).0.set(tag);
    }

    #[inline]
    fn release(&mut self, record: Record, _: usize) {
        if let Some(number) = self.long_number(record) {
            self.long_keys.free(number);
        }
    }

    #[inline]
    fn prefetch(&self, record: Record) {
        self.prefetch_len.prefetch(&self.arena, Self::offset(record));
    }

    fn reallocate_long_keys(&mut self) {
        self.long_keys.reallocate();
    }

    fn saved_bytes(&self) -> usize {
        0
    }
}
