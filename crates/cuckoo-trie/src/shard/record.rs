//! Records, and the sorted list that links them.
//!
//! ```text
//! | value:8 | next:2 | previous:2 | version or tag:4 | length:1 | key after the prefix ... |
//! ```
//!
//! A record stays where it is until its shard is rebuilt, even once removed, so a reader can
//! always finish with one it has reached. A key too long for the length byte is spilled to an
//! allocation of its own, and the record holds its number.

use std::sync::Arc;

use super::Shard;
use crate::Key;
use crate::access::{Access, Attempt, Conflict};
use crate::memory::{LINE_WORDS, RECORD_HEADER_BYTES, RecordHeader, WORD_BYTES};

/// The place of a record in its shard's arena, in words.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Record(pub(crate) u16);

impl Record {
    /// Holds no key. It comes before the first record and after the last.
    pub(crate) const HEAD: Self = Self(0);
}

const SPILLED: u8 = u8::MAX;
const KEY_START: usize = RECORD_HEADER_BYTES + 1;
pub(crate) const MIN_RECORD_WORDS: usize = KEY_START.div_ceil(WORD_BYTES);
pub(crate) const MAX_INLINE_KEY: usize = SPILLED as usize - 1;

/// The arena words for a key of `len` bytes in a shard with a prefix of `prefix_len`.
#[inline(always)]
pub(crate) fn record_words(len: usize, prefix_len: usize) -> usize {
    if len > MAX_INLINE_KEY {
        MIN_RECORD_WORDS
    } else {
        (KEY_START + len - prefix_len).div_ceil(WORD_BYTES)
    }
}

/// The bytes that a key of `len` bytes takes outside the arena.
#[inline(always)]
pub(crate) fn spilled_bytes(len: usize) -> usize {
    // Reference counts, an entry in the shard's list, and the allocator's rounding.
    if len > MAX_INLINE_KEY { len + len / 16 + 48 } else { 0 }
}

impl Shard {
    #[inline(always)]
    pub(crate) fn header(&self, record: Record) -> &RecordHeader {
        self.block.header(record.0)
    }

    #[inline(always)]
    pub(crate) fn next(&self, record: Record) -> Record {
        Record(self.header(record).next.get())
    }

    #[inline(always)]
    pub(crate) fn previous(&self, record: Record) -> Record {
        Record(self.header(record).previous.get())
    }

    #[inline(always)]
    pub(crate) fn value(&self, record: Record) -> u64 {
        self.header(record).value.get()
    }

    #[inline(always)]
    fn length_byte(&self, record: Record) -> u8 {
        self.block.bytes(record.0, RECORD_HEADER_BYTES, 1)[0]
    }

    /// The record's key without the shard's prefix.
    #[inline(always)]
    pub(crate) fn suffix(&self, record: Record) -> &[u8] {
        match self.spilled_key(record) {
            Some(key) => &key[self.prefix.len()..],
            None => self.block.bytes(record.0, KEY_START, self.length_byte(record).into()),
        }
    }

    #[inline(always)]
    pub(crate) fn key(&self, record: Record) -> Key<'_> {
        Key { prefix: &self.prefix, suffix: self.suffix(record) }
    }

    #[inline(always)]
    pub(crate) fn spilled_key(&self, record: Record) -> Option<&Arc<[u8]>> {
        (self.length_byte(record) == SPILLED).then(|| self.read_spilled_key(record))
    }

    #[cold]
    fn read_spilled_key(&self, record: Record) -> &Arc<[u8]> {
        let number = self.block.bytes(record.0, KEY_START, 2);
        let number = u16::from_le_bytes([number[0], number[1]]);
        &self.spilled.get().expect("a key was spilled")[number.into()]
    }

    /// Starts to fetch both lines that a short record may lie across.
    #[inline(always)]
    pub(crate) fn prefetch_record(&self, record: Record) {
        self.block.prefetch_word(record.0.into());
        self.block.prefetch_word(usize::from(record.0) + 3);
    }

    /// Brings all the records into the cache, for a rebuild. So many prefetches would be dropped.
    pub(crate) fn load_records(&self) {
        let used = (self.counters.used_words.get() as usize).min(self.block.arena_words());
        for word in (0..used).step_by(LINE_WORDS) {
            std::hint::black_box(self.block.words::<1>(word)[0].get());
        }
    }

    /// Takes words from the arena, or returns `None` if it is full.
    #[inline(always)]
    pub(super) fn reserve<'a, A: Access<'a>>(&self, words: usize) -> Option<u16> {
        // Looking first keeps failed attempts from pushing the count ever higher.
        let fits = |start: u32| start as usize + words <= self.block.arena_words();
        if !fits(self.counters.used_words.get()) {
            return None;
        }
        let start = A::add(&self.counters.used_words, words as i32);
        fits(start).then_some(start as u16)
    }

    /// Writes a record that nothing links to yet, or returns `None` if the arena is full.
    ///
    /// `key` starts with the shard's prefix. `spilled` may offer an existing copy of a long key.
    #[inline(always)]
    #[allow(unsafe_code)]
    pub(super) fn append<'a, A: Access<'a>>(
        &self,
        key: Key<'_>,
        spilled: Option<&Arc<[u8]>>,
        value: u64,
    ) -> Option<Record> {
        let word = self.reserve::<A>(record_words(key.len(), self.prefix.len()))?;
        let number;
        let (length, stored) = if key.len() > MAX_INLINE_KEY {
            number = self.spill(key, spilled).to_le_bytes();
            (SPILLED, Key::from(&number[..]))
        } else {
            let stored = key.skip(self.prefix.len());
            (stored.len() as u8, stored)
        };
        // SAFETY: `reserve` gave these words to this call alone, `record_words` made room for
        // `stored`, and the offset has not left this function.
        unsafe {
            self.block.write(word, RECORD_HEADER_BYTES, &[length]);
            if !stored.prefix.is_empty() {
                self.block.write(word, KEY_START, stored.prefix);
            }
            self.block.write(word, KEY_START + stored.prefix.len(), stored.suffix);
        }
        self.block.header(word).value.set(value);
        Some(Record(word))
    }

    #[cold]
    fn spill(&self, key: Key<'_>, existing: Option<&Arc<[u8]>>) -> u16 {
        self.counters.spilled_bytes.add(spilled_bytes(key.len()) as u32);
        let copy = existing.cloned().unwrap_or_else(|| key.joined(&mut Vec::new()).into());
        self.spilled.get_or_init(Box::default).push(copy) as u16
    }

    /// Makes `second` follow `first`. The lock of `first` covers both links.
    #[inline(always)]
    pub(super) fn link(&self, first: Record, second: Record) {
        self.header(second).previous.set(first.0);
        self.header(first).next.set(second.0);
    }

    /// The record before `record`, observed so that validation covers the link between them.
    #[inline(always)]
    pub(super) fn observe_previous<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        record: Record,
    ) -> Attempt<Record> {
        let previous = self.previous(record);
        if A::SHARED {
            let version = &self.header(previous).version;
            access.observe(version)?;
            if version.is_dead() || self.next(previous) != record {
                return Err(Conflict);
            }
        }
        Ok(previous)
    }
}
