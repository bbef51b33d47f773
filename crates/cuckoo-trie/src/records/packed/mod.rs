//! Records that store only what they need, for a trie with one writer.

mod build;
mod front;
mod holes;
mod key;

use std::ops::RangeInclusive;
use std::sync::Arc;

pub use key::PackedKey;

use super::long_keys::LongKeys;
use super::prefetch_len::PrefetchLen;
use super::{Draft, NewEntry, Records, RecordsSpec, Style, Suffix, Summary, Usage};
use crate::access::{Access, Exclusive, Version};
use crate::memory::Arena;
use crate::record::Record;
use crate::sync::{Shared16, Shared32};
pub(super) use front::Front;
use front::{Body, Distance, FORM, Form, TAG};
use holes::Holes;

/// The head has only links.
const HEAD_BYTES: usize = 4;

/// The layout that saves memory. Keys are packed with a table of frequent strings that the trie
/// learns by itself, values take only the bytes in which they differ from their neighbours', and
/// tags take none until one is set.
///
/// In return a key has to be unpacked to be read, and setting a value or a tag can move entries.
#[repr(C)]
pub struct Packed {
    arena: Arena,
    base: u64,
    style: Style,
    value_at: u8,
    prefix_len: u8,
    prefetch_len: PrefetchLen,
    saved: Shared32,
    usage: Usage,
    holes: Holes,
    long_keys: LongKeys,
}

/// What to store for a key: its codes if they are shorter than its suffix, and else the suffix.
#[inline]
fn shorter<'a>(suffix: &'a [u8], codes: &'a [u8]) -> (Body, &'a [u8]) {
    let is_packed = codes.len() < suffix.len();
    let stored = if is_packed { codes } else { suffix };
    (Body::Inline { len: stored.len(), is_packed }, stored)
}

impl Packed {
    /// The length of the longest key that is packed. A longer one has an allocation of its own.
    pub const MAX_PACKED_KEY: usize = 2048;
    /// The record or hole that lies first.
    pub(crate) const FIRST: Record = Record((HEAD_BYTES / Self::UNIT) as u16);

    #[inline]
    fn form(&self, record: Record) -> Form {
        Form(u16::from_le_bytes(self.arena.array(Self::offset(record) + FORM)))
    }

    #[inline]
    fn value_end(&self, record: Record, form: Form) -> usize {
        Self::offset(record) + usize::from(self.value_at) + form.width()
    }

    /// A record's key, and the offset of its bytes.
    #[inline]
    fn body(&self, record: Record) -> (Body, usize) {
        let form = self.form(record);
        let end = self.value_end(record, form);
        let (body, more) = form.body(|| self.arena.array(end));
        (body, end + more)
    }

    #[inline]
    fn take_hole(&self, size: usize) -> Option<usize> {
        let hole = self.holes.first(size);
        if hole == Record::HEAD || self.size(hole) != size {
            return None;
        }
        self.holes.set_first(size, self.next(hole));
        self.usage.count_garbage::<Exclusive>(-(size as isize));
        Some(Self::offset(hole))
    }

    #[inline]
    fn front(&self, distance: Distance, body: Body) -> Front {
        Front::new(self.value_at.into(), distance, body)
    }

    /// Finds room for a record with this value: in a hole, for which its front may have to be widened,
    /// or else at the end. If there is none, fails with its size.
    #[inline]
    fn reserve(&self, front: &mut Front, value: u64) -> Result<usize, usize> {
        let size = front.size();
        let hole = || self.take_hole(size).or_else(|| self.take_wider_hole(front, value));
        let end = || self.usage.reserve::<Exclusive>(size, self.arena.len());
        (self.usage.garbage() > 0).then(hole).flatten().or_else(end).ok_or(size)
    }

    /// Takes a hole that is two bytes longer, and widens the value to fill it. Without this and
    /// [`Distance::keeping`], a short queue takes 7% longer.
    #[inline(never)]
    fn take_wider_hole(&self, front: &mut Front, value: u64) -> Option<usize> {
        let wider = self.front(Distance::between(self.base, value).padded()?, front.body());
        self.take_hole(wider.size()).inspect(|_| *front = wider)
    }

    /// Puts a removed record on the free list for its size. It keeps its form, which tells that size, and
    /// is marked by being its own predecessor.
    #[inline]
    fn make_hole(&self, record: Record, size: usize) {
        let [next, previous] = self.links(record);
        next.set(self.holes.first(size).0);
        previous.set(record.0);
        self.holes.set_first(size, record);
    }

    /// The records in the order in which they lie, from a record or a hole on.
    #[inline]
    pub(crate) fn by_address(&self, first: Record) -> impl Iterator<Item = Record> {
        let (mut at, end) = (Self::offset(first), self.usage.used());
        let all = std::iter::from_fn(move || {
            let record = (at < end).then(|| Self::record_at(at))?;
            at += self.size(record);
            Some(record)
        });
        all.filter(|&record| self.previous(record) != record)
    }

    /// Puts a copy of a record with another value in its place on the list.
    fn widen(&mut self, old: Record, value: u64) -> Result<Record, usize> {
        let ((body, from), old_size) = (self.body(old), self.size(old));
        let mut front = self.front(Distance::between(self.base, value), body);
        let (at, old_at, len) = (self.reserve(&mut front, value)?, Self::offset(old), body.len());
        let bytes = self.arena.bytes_mut(0, self.arena.len());
        bytes[at + FORM..at + front.len()].copy_from_slice(&front.tagged(0)[..front.len() - FORM]);
        bytes.copy_within(old_at + TAG..old_at + usize::from(self.value_at), at + TAG);
        bytes.copy_within(from..from + len, at + front.len());

        let new = Self::record_at(at);
        self.link(self.previous(old), new);
        self.link(new, self.next(old));
        self.usage.count_garbage::<Exclusive>(old_size as isize);
        self.make_hole(old, old_size);
        Ok(new)
    }
}

impl Records for Packed {
    const UNIT: usize = 2;
    const MAX_INLINE_KEY: usize = Self::MAX_PACKED_KEY;
    const OVERHEAD: usize = 14;
    const PACKS: bool = true;
    const SHARD_BYTES: usize = 128 << 10;

    fn build<'a>(
        drafts: impl ExactSizeIterator<Item = Draft<'a, Self>> + Clone,
        spec: &RecordsSpec<'_>,
        records: &mut Vec<Record>,
    ) -> Option<Self> {
        build::build(drafts, spec, records)
    }

    fn excerpt(
        &self,
        chosen: &[Summary],
        key_lens: &[u16],
        spec: &RecordsSpec<'_>,
        records: &mut Vec<Record>,
    ) -> Option<Self> {
        build::excerpt(self, chosen, key_lens, spec, records)
    }

    fn copied(&self) -> Self {
        Self {
            arena: self.arena.copied(self.usage.used(), self.arena.len()),
            style: self.style.clone(),
            saved: self.saved.clone(),
            usage: self.usage.clone(),
            holes: self.holes.clone(),
            long_keys: self.long_keys.clone(),
            ..*self
        }
    }

    fn grow(&mut self, lens: RangeInclusive<usize>) -> usize {
        self.arena.grow(self.usage.used(), lens)
    }

    #[inline]
    fn arena(&self) -> &Arena {
        &self.arena
    }

    #[inline]
    fn usage(&self) -> &Usage {
        &self.usage
    }

    fn style(&self) -> Option<&Style> {
        Some(&self.style)
    }

    #[inline]
    fn links(&self, record: Record) -> &[Shared16; 2] {
        self.arena.cells(Self::offset(record))
    }

    /// The one writer neither locks nor validates.
    #[inline]
    fn version(&self, _: Record) -> &Version {
        static UNUSED: Version = Version(Shared32::new(0));
        &UNUSED
    }

    #[inline]
    fn value(&self, record: Record) -> u64 {
        let form = self.form(record);
        form.value(self.base, self.arena.array(self.value_end(record, form).saturating_sub(8)))
    }

    #[inline]
    fn tag(&self, record: Record) -> u32 {
        if self.has_tags() {
            u32::from_le_bytes(self.arena.array(Self::offset(record) + TAG))
        } else {
            0
        }
    }

    #[inline(always)]
    fn suffix(&self, record: Record) -> Suffix<'_> {
        match self.body(record) {
            (Body::Inline { len, is_packed }, at) => Suffix::new(
                self.arena.bytes(at, len),
                self.style.codec.as_deref().filter(|_| is_packed),
            ),
            (Body::Long(number), _) => {
                Suffix::new(&self.long_keys.get(number)[self.prefix_len.into()..], None)
            }
        }
    }

    #[inline]
    fn long_key(&self, record: Record) -> Option<&Arc<[u8]>> {
        let (Body::Long(number), _) = self.body(record) else { return None };
        Some(self.long_keys.get(number))
    }

    #[inline]
    fn size(&self, record: Record) -> usize {
        let (body, at) = self.body(record);
        (at + body.len()).next_multiple_of(Self::UNIT) - Self::offset(record)
    }

    #[inline]
    fn prepare(&self, entry: &mut NewEntry<'_>) {
        let (key, suffix) = (entry.key, &entry.key[self.prefix_len.into()..]);
        let body = match &self.style.codec {
            _ if key.len() > Self::MAX_INLINE_KEY => Body::Long(self.long_keys.next_number()),
            Some(codec) => {
                entry.codes.clear();
                codec.pack(suffix, entry.codes);
                shorter(suffix, entry.codes).0
            }
            None => shorter(suffix, suffix).0,
        };
        let front = entry.front.insert(self.front(Distance::between(self.base, entry.value), body));
        if !entry.is_fetched && self.usage.garbage() > 0 {
            self.prefetch(self.holes.first(front.size()));
        }
    }

    #[inline]
    #[allow(unsafe_code)]
    fn append<'a, A: Access<'a>>(&self, entry: &mut NewEntry<'_>) -> Result<Record, usize> {
        assert!(!A::SHARED);
        let (key, suffix) = (entry.key, &entry.key[self.prefix_len.into()..]);
        let front = entry.front.as_mut().expect("the entry is prepared");
        let (at, body) = (self.reserve(front, entry.value)?, front.body());
        let is_packed = matches!(body, Body::Inline { is_packed: true, .. });
        let stored = if is_packed { &entry.codes[..] } else { &suffix[..body.len()] };
        if let Body::Long(_) = body {
            self.long_keys.push(key.into());
            self.usage.count_long_key(key.len());
        } else {
            A::add(&self.saved, (suffix.len() - stored.len()) as i32);
        }
        debug_assert!(stored.len() == body.len() && at + front.size() <= self.usage.used());
        // SAFETY: `reserve` gave these bytes to this call. A hole's were released under a mutable
        // borrow, which ended any borrow of its key.
        unsafe {
            self.arena.write(at + FORM, &front.tagged(0)[..front.len() - FORM]);
            self.arena.write(at + front.len(), stored);
        }
        Ok(Self::record_at(at))
    }

    #[inline]
    fn set_value(&mut self, record: Record, value: u64) -> Result<Record, usize> {
        let (form, at) = (self.form(record), Self::offset(record));
        let distance = Distance::between(self.base, value);
        let Some(distance) = distance.widened(form.width()) else {
            return self.widen(record, value);
        };
        self.arena
            .bytes_mut(at + FORM, 2)
            .copy_from_slice(&form.with_distance(distance).0.to_le_bytes());
        let digits = self.arena.bytes_mut(at + usize::from(self.value_at), form.width());
        digits.copy_from_slice(&distance.bytes()[..form.width()]);
        Ok(record)
    }

    #[inline]
    fn has_tags(&self) -> bool {
        self.style.has_tags
    }

    #[inline]
    fn set_tag(&mut self, record: Record, tag: u32) {
        assert!(self.has_tags(), "the entry has no room for a tag");
        self.arena.bytes_mut(Self::offset(record) + TAG, 4).copy_from_slice(&tag.to_le_bytes());
    }

    #[inline]
    fn release(&mut self, record: Record, key_len: usize) {
        let (size, (body, _)) = (self.size(record), self.body(record));
        match body {
            Body::Inline { len, .. } => {
                Exclusive::add(
                    &self.saved,
                    (len + usize::from(self.prefix_len)) as i32 - key_len as i32,
                );
            }
            Body::Long(number) => self.long_keys.free(number),
        }
        self.make_hole(record, size);
    }

    #[inline]
    fn prefetch(&self, record: Record) {
        self.prefetch_len.prefetch(&self.arena, Self::offset(record));
    }

    fn reallocate_long_keys(&mut self) {
        self.long_keys.reallocate();
    }

    fn saved_bytes(&self) -> usize {
        self.saved.get() as usize
    }
}
