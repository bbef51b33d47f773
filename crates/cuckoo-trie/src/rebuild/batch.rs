//! The sorted entries that a rebuild works from, with their keys unpacked.

use std::ops::Range;
use std::sync::Arc;

use super::RebuildInput;
use crate::codec::Codec;
use crate::directory::Fence;
use crate::key::shared_len;
use crate::record::Record;
use crate::records::{Draft, KnownCodes, PackedKey, Records, long_bytes};
use crate::shard::{Shard, ShardSpec, Sorted};

pub(crate) struct Batch<'a, R> {
    items: Vec<Item>,
    /// The keys that fit in an arena, end to end, and the others.
    bytes: Vec<u8>,
    long_keys: Vec<Arc<[u8]>>,
    sources: Vec<&'a Shard<R>>,
    /// What the codes that came with keys are of, and the first item that can have any.
    codec: Option<Arc<Codec>>,
    first_coded: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Shard {
        source: u8,
        record: Record,
    },
    New,
    /// A new key that is followed by `len` bytes of codes, for all after its first `from` bytes.
    Coded {
        from: u8,
        len: u16,
    },
}

#[derive(Clone, Copy)]
struct Item {
    value: u64,
    /// The key's offset, or the number of a long key.
    start: u32,
    len: u32,
    /// The bytes that it has in common with the key before.
    shared: u32,
    tag: u32,
    /// About what its record will take.
    size: u16,
    origin: Origin,
}

/// A run of a batch that is to be one shard.
struct Piece<'a, R> {
    batch: &'a Batch<'a, R>,
    items: &'a [Item],
}

impl<R> Default for Batch<'_, R> {
    fn default() -> Self {
        let (items, bytes, long_keys, sources) = Default::default();
        Self { items, bytes, long_keys, sources, codec: None, first_coded: 0 }
    }
}

impl<'a, R: Records> Batch<'a, R> {
    /// Adds the entries of a shard that `keeps` accepts, which is asked in key order. No writer may be
    /// using the shard.
    pub(crate) fn read(
        &mut self,
        shard: &'a Shard<R>,
        has_tags: bool,
        mut keeps: impl FnMut(Record) -> bool,
    ) {
        let (records, source) = (shard.records(), self.sources.len() as u8);
        records.arena().warm(records.usage().used());
        self.sources.push(shard);
        self.items.reserve(shard.len() + 1);
        self.bytes.reserve(records.unpacked_bytes() + shard.len() * shard.prefix().len());
        let (prefix, first) = (shard.prefix(), self.items.len());
        for record in records.list().filter(|&record| keeps(record)) {
            // Reading all before anything is stored lets the compiler parse the record once.
            let (value, size) = (records.value(record), records.size(record) as u16);
            let tag = if has_tags { records.tag(record) } else { 0 };
            let (start, len) = match (records.long_key(record), records.suffix(record)) {
                (Some(key), _) => self.keep_long(Arc::clone(key)),
                (None, suffix) => {
                    let start = self.bytes.len();
                    PackedKey::new(prefix, suffix).append_to(&mut self.bytes);
                    (start as u32, (self.bytes.len() - start) as u32)
                }
            };
            let origin = Origin::Shard { source, record };
            self.items.push(Item { value, start, len, shared: 0, tag, size, origin });
        }
        // A key that has just been written in pieces is slow to read, so this is a pass of its own.
        for index in first.max(1)..self.items.len() {
            let known = if index > first { prefix.len() } else { 0 };
            self.items[index].shared =
                self.shared_by(&self.items[index - 1], &self.items[index], known);
        }
    }

    fn keep_long(&mut self, key: Arc<[u8]>) -> (u32, u32) {
        let len = key.len() as u32;
        self.long_keys.push(key);
        (self.long_keys.len() as u32 - 1, len)
    }

    #[inline]
    fn new_item(&mut self, key: &[u8], value: u64, shared: usize) -> Item {
        let ((start, len), stored) = if key.len() > R::MAX_INLINE_KEY {
            (self.keep_long(key.into()), 0)
        } else {
            self.bytes.extend_from_slice(key);
            (((self.bytes.len() - key.len()) as u32, key.len() as u32), key.len())
        };
        let (shared, size) = (shared as u32, (R::OVERHEAD + stored) as u16);
        Item { value, start, len, shared, tag: 0, size, origin: Origin::New }
    }

    /// Adds a key, unless it is not greater than the last.
    #[inline]
    pub(crate) fn push(&mut self, key: &[u8], value: u64) -> bool {
        let last = self.items.last().map(|last| self.key_of(last));
        let shared = last.map_or(0, |last| shared_len(last, key));
        if last.is_some_and(|last| last.get(shared) >= key.get(shared)) {
            return false;
        }
        let item = self.new_item(key, value, shared);
        self.items.push(item);
        true
    }

    /// Forgets the codes that have come with keys so far, and expects those of another codec.
    pub(crate) fn set_codec(&mut self, codec: Arc<Codec>) {
        self.codec = Some(codec);
        let coded = self.items[self.first_coded..].iter_mut();
        coded.for_each(|item| item.origin = Origin::New);
        self.first_coded = self.items.len();
    }

    pub(crate) fn codec(&self) -> Option<&Arc<Codec>> {
        self.codec.as_ref()
    }

    /// Gives the key just pushed the codes for all after its first `from` bytes, if they are of use.
    #[inline]
    pub(crate) fn attach_codes(&mut self, from: u8, codes: &[u8]) {
        if let Some(item) = self.items.last_mut()
            && !Self::is_long(item)
            && codes.len() < item.len as usize
        {
            item.origin = Origin::Coded { from, len: codes.len() as u16 };
            self.bytes.extend_from_slice(codes);
        }
    }

    /// Adds the key that caused the rebuild, so that its insert cannot fail twice. Returns its index,
    /// unless it is there already.
    pub(crate) fn admit(&mut self, key: &[u8], value: u64) -> Option<usize> {
        let index = self.items.binary_search_by(|item| self.key_of(item).cmp(key)).err()?;
        let shared =
            self.items[..index].last().map_or(0, |last| shared_len(self.key_of(last), key));
        let item = self.new_item(key, value, shared);
        if let Some(next) = self.items.get(index) {
            self.items[index].shared = self.shared_by(&item, next, 0);
        }
        self.items.insert(index, item);
        Some(index)
    }

    /// Drops the first `count` of the keys that were pushed.
    pub(crate) fn drop_first(&mut self, count: usize) {
        let long_keys = self.items.drain(..count).filter(Self::is_long).count() as u32;
        let first_inside = self.items.iter().find(|item| !Self::is_long(item));
        let bytes = first_inside.map_or(self.bytes.len() as u32, |item| item.start);
        self.first_coded = self.first_coded.saturating_sub(count);
        self.bytes.drain(..bytes as usize);
        self.long_keys.drain(..long_keys as usize);
        self.items
            .iter_mut()
            .for_each(|item| item.start -= if Self::is_long(item) { long_keys } else { bytes });
    }

    /// The index that a record of the first shard read has.
    pub(crate) fn index_of(&self, record: Record) -> Option<usize> {
        self.items.iter().position(|item| item.origin == Origin::Shard { source: 0, record })
    }

    pub(crate) fn set_value(&mut self, index: usize, value: u64) {
        self.items[index].value = value;
    }

    #[inline]
    fn is_long(item: &Item) -> bool {
        item.len as usize > R::MAX_INLINE_KEY
    }

    #[inline]
    fn long_key_of(&self, item: &Item) -> Option<&Arc<[u8]>> {
        Self::is_long(item).then(|| &self.long_keys[item.start as usize])
    }

    #[inline]
    fn key_of(&self, item: &Item) -> &[u8] {
        match self.long_key_of(item) {
            Some(key) => key,
            None => &self.bytes[item.start as usize..][..item.len as usize],
        }
    }

    /// For keys that are `known` to have so many bytes in common.
    #[inline(always)]
    fn shared_by(&self, a: &Item, b: &Item, known: usize) -> u32 {
        (known + shared_len(&self.key_of(a)[known..], &self.key_of(b)[known..])) as u32
    }

    pub(crate) fn key(&self, index: usize) -> &[u8] {
        self.key_of(&self.items[index])
    }

    #[inline]
    fn known_codes(&self, item: &Item) -> KnownCodes<'_, R> {
        match (item.origin, &self.codec) {
            _ if !R::PACKS => KnownCodes::Nothing,
            (Origin::Shard { source, record }, _) => {
                KnownCodes::Record(self.sources[usize::from(source)].records(), record)
            }
            (Origin::Coded { from, len }, Some(codec)) => {
                let codes = &self.bytes[(item.start + item.len) as usize..][..len.into()];
                KnownCodes::Codes(from.into(), codec, codes)
            }
            _ => KnownCodes::Nothing,
        }
    }
}

impl<R: Records> RebuildInput<R> for Batch<'_, R> {
    fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    fn sizes(&self, index: usize) -> (usize, usize) {
        let item = &self.items[index];
        (item.size.into(), if Self::is_long(item) { long_bytes(item.len as usize) } else { 0 })
    }

    fn work(&self) -> usize {
        let read = |item: &Item| if Self::is_long(item) { item.shared } else { item.len };
        self.items.iter().map(|item| R::OVERHEAD + read(item) as usize).sum()
    }

    fn best_cut(&self, candidates: Range<usize>) -> usize {
        let middle = candidates.start.midpoint(candidates.end);
        let badness = |&cut: &usize| (self.items[cut].shared, cut.abs_diff(middle));
        candidates.min_by_key(badness).expect("there is a candidate")
    }

    fn fence_before(&self, index: usize) -> Fence {
        let item = &self.items[index];
        Fence::new(self.key_of(item), item.shared as usize + 1, self.long_key_of(item))
    }

    fn build(
        &self,
        run: Range<usize>,
        spec: &ShardSpec<'_>,
        placed: &mut Vec<Record>,
    ) -> Option<Shard<R>> {
        Shard::build(&Piece { batch: self, items: &self.items[run] }, spec, placed)
    }

    #[inline]
    fn origins(&self, run: Range<usize>) -> impl Iterator<Item = (u32, u32, Record)> + Clone {
        self.items[run].iter().map(|item| match item.origin {
            Origin::Shard { source, record } => {
                (item.tag, self.sources[usize::from(source)].number(), record)
            }
            _ => (0, 0, Record::HEAD),
        })
    }
}

impl<R: Records> Sorted<R> for Piece<'_, R> {
    #[inline]
    fn len(&self) -> usize {
        self.items.len()
    }

    #[inline]
    fn key(&self, index: usize) -> &[u8] {
        self.batch.key_of(&self.items[index])
    }

    #[inline]
    fn shared(&self, index: usize) -> usize {
        self.items[index].shared as usize
    }

    #[inline]
    fn value(&self, index: usize) -> u64 {
        self.items[index].value
    }

    #[inline]
    fn draft(&self, index: usize) -> Draft<'_, R> {
        let (batch, item) = (self.batch, &self.items[index]);
        Draft {
            key: batch.key_of(item),
            long_key: batch.long_key_of(item),
            value: item.value,
            tag: item.tag,
            codes: batch.known_codes(item),
        }
    }
}
