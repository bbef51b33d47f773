//! A run: up to 64 members that are neighbours in score order, in one allocation.
//!
//! ```text
//! | base:8 | a byte of each member's hash | a row for each member | the members' bytes |
//!
//! row   | packed:1 bit | where the member's bytes end:15 bits | its score's offset:0 to 8 |
//! ```
//!
//! Each of the three columns has spare room at its end. Removing the first member only moves the
//! run's start.

use std::ops::Range;

use cuckoo_trie::prefetch;
use wide::u8x16;

use super::frame::Frame;
use super::packing::Stored;
use super::shared::{COUNT_BYTES, Shared};
use crate::bytes::size_class;

pub(super) const MAX_LEN: usize = 64;
/// A run of several members has no more of their bytes than this, which bounds what a write moves. With
/// the rows of a few long members, it is a size class.
pub(super) const MAX_BODY: usize = 4096 - 128;
const MAX_PLANNED_BYTES: usize = 4096;

/// A run of fewer members says little of those that will follow it.
const TYPICAL_FROM: usize = 8;

const BASE_BYTES: usize = size_of::<u64>();
const END_BYTES: usize = size_of::<u16>();
const PACKED: u16 = 1 << 15;
/// The end of a member that is too long to have one. It is alone in its run, and its whole hash
/// follows it, so that it is never hashed again.
const LONG: u16 = PACKED - 1;
const HASH_BYTES: usize = size_of::<u64>();
/// Hashes are compared this many at a time, so there is always this much after their column.
const BLOCK: usize = 16;
const LINE_BYTES: usize = 64;
/// A run of up to this many bytes is fetched whole ahead of a search. Of a longer one, the rows are.
const FETCHED_BYTES: usize = 1536;

/// A member on its way into a run.
#[derive(Clone, Copy)]
pub(super) struct Item<'a> {
    pub(super) hash: u64,
    /// The score's ordered bits.
    pub(super) score: u64,
    pub(super) member: Stored<'a>,
}

/// The byte of a hash that a run keeps. It is the top of the locator's tag.
#[inline]
pub(super) fn hash_byte(hash: u64) -> u8 {
    (hash >> 24) as u8
}

#[derive(Clone)]
pub(super) struct Run {
    bytes: Shared<u8>,
    /// The rows from `first` to `end` are in use, of `room`.
    first: u8,
    end: u8,
    room: u8,
    shift: u8,
    width: u8,
}

/// Some neighbouring members of a run.
pub(super) type Part<'a> = (&'a Run, Range<usize>);

impl Run {
    /// An empty run with room for `len` members of `body` bytes in all, and for what the allocator's
    /// rounding adds.
    fn with_room(frame: Frame, len: usize, body: usize) -> Self {
        let (fixed, row) = (COUNT_BYTES + BASE_BYTES, 1 + END_BYTES + usize::from(frame.width));
        let body = body.max(BLOCK);
        let needed = len * row + body;
        let size = if body < LONG.into() { size_class(fixed + needed) - fixed } else { needed };
        let room = (len * size / needed).min((size - body) / row).min(MAX_LEN);
        let mut bytes = Shared::blank(BASE_BYTES + size);
        bytes.to_mut()[..BASE_BYTES].copy_from_slice(&frame.base.to_le_bytes());
        Self { bytes, first: 0, end: 0, room: room as u8, shift: frame.shift, width: frame.width }
    }

    /// A run of one member.
    pub(super) fn of(item: &Item<'_>) -> Self {
        let (frame, len) = (Frame::default().starting_at(item.score), item.member.bytes.len());
        if len < LONG.into() {
            return Self::with_room(frame, 1, len).with(item);
        }
        let mut run = Self::with_room(frame, 1, len + HASH_BYTES);
        let (rows, body) = (run.rows_at(), run.body_at());
        let bytes = run.bytes.to_mut();
        bytes[BASE_BYTES] = hash_byte(item.hash);
        bytes[rows..body].copy_from_slice(&LONG.to_le_bytes());
        bytes[body..][..len].copy_from_slice(item.member.bytes);
        bytes[body + len..].copy_from_slice(&item.hash.to_le_bytes());
        Self { end: 1, ..run }
    }

    /// A run of one member that goes before or after this one, with room for a run of members like
    /// these. That room is a whole size class, so that a run which fills up wastes nothing.
    pub(super) fn neighbour(&self, item: &Item<'_>, goes_before: bool) -> Self {
        let (body, len) = (self.body_len(0..self.len()), self.len());
        if len < TYPICAL_FROM || item.member.bytes.len() > MAX_BODY / 4 {
            return Self::of(item);
        }
        let like = Frame::covering(self.scores(0..len));
        let frame =
            if goes_before { like.ending_at(item.score) } else { like.starting_at(item.score) };
        let fixed = COUNT_BYTES + BASE_BYTES;
        let own = len * (1 + END_BYTES + usize::from(frame.width)) + body;
        let most = (fixed + own * MAX_LEN / len).min(MAX_PLANNED_BYTES);
        let size = most - most % (1 << (most.ilog2() - 2));
        let room = ((size - fixed) * len / own).max(1);
        Self::with_room(frame, room, (body * room / len).max(item.member.bytes.len())).with(item)
    }

    fn with(mut self, item: &Item<'_>) -> Self {
        assert!(self.try_insert(0, item), "a new run has room for its first member");
        self
    }

    /// A run of these parts end to end, none with a long member, and with room for `coming`.
    pub(super) fn joined(parts: &[Part<'_>], coming: Option<&Item<'_>>) -> Self {
        let scores = parts.iter().flat_map(|(run, part)| run.scores(part.clone()));
        let frame = Frame::covering(scores.chain(coming.map(|item| item.score)));
        let mut len: usize = parts.iter().map(|(_, part)| part.len()).sum();
        let mut body: usize = parts.iter().map(|(run, part)| run.body_len(part.clone())).sum();
        if let Some(item) = coming {
            // Some more will follow, which should not each need a copy.
            let more = (len / 16).min(MAX_LEN - 1 - len);
            body = MAX_BODY.min(body + item.member.bytes.len() + more * body / len);
            len += 1 + more;
        }
        let mut joined = Self::with_room(frame, len, body);
        parts.iter().for_each(|(run, part)| joined.append(run, part.clone()));
        joined
    }

    /// The run in a smaller allocation, if it has much room to spare.
    pub(super) fn tightened(&self) -> Option<Self> {
        self.would_fit_in(7).then(|| Self::joined(&[(self, 0..self.len())], None))
    }

    /// There is room for the part, and the frame has its scores.
    fn append(&mut self, other: &Self, part: Range<usize>) {
        let from = usize::from(other.first) + part.start..usize::from(other.first) + part.end;
        let (at, frame, stride) = (usize::from(self.end), self.frame(), self.stride());
        let (rows, body, start) = (self.rows_at(), self.body_at(), self.start_of(at));
        let source = other.start_of(from.start)..other.start_of(from.end);
        let bytes = self.bytes.to_mut();
        bytes[BASE_BYTES + at..][..part.len()]
            .copy_from_slice(&other.bytes[BASE_BYTES..][from.clone()]);
        bytes[body + start..][..source.len()]
            .copy_from_slice(&other.bytes[other.body_at()..][source.clone()]);
        let moved_by = start.wrapping_sub(source.start) as u16;
        for (row, (from, score)) in (at..).zip(from.zip(other.scores(part.clone()))) {
            let end = other.end_field(from).wrapping_add(moved_by);
            let offset = (score - frame.base) >> frame.shift;
            write_row(&mut bytes[rows + row * stride..], end, offset, frame);
        }
        self.end += part.len() as u8;
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        (self.end - self.first).into()
    }

    #[inline]
    fn stride(&self) -> usize {
        END_BYTES + usize::from(self.width)
    }

    #[inline]
    fn rows_at(&self) -> usize {
        BASE_BYTES + usize::from(self.room)
    }

    #[inline]
    fn body_at(&self) -> usize {
        self.rows_at() + usize::from(self.room) * self.stride()
    }

    #[inline]
    fn frame(&self) -> Frame {
        Frame { base: word(&self.bytes), shift: self.shift, width: self.width }
    }

    #[inline]
    fn end_field(&self, row: usize) -> u16 {
        let at = self.rows_at() + row * self.stride();
        u16::from_le_bytes([self.bytes[at], self.bytes[at + 1]])
    }

    /// Where in the body the member of a row starts, or would.
    #[inline]
    fn start_of(&self, row: usize) -> usize {
        row.checked_sub(1).map_or(0, |before| (self.end_field(before) & !PACKED).into())
    }

    /// The bytes of some members. Any long one counts as more than [`MAX_BODY`].
    #[inline]
    pub(super) fn body_len(&self, part: Range<usize>) -> usize {
        let first = usize::from(self.first);
        self.start_of(first + part.end) - self.start_of(first + part.start)
    }

    #[inline]
    pub(super) fn reader(&self) -> Reader<'_> {
        let (stride, first) = (self.stride(), usize::from(self.first));
        Reader {
            rows: &self.bytes[self.rows_at() + first * stride..],
            body: &self.bytes[self.body_at()..],
            first_start: self.start_of(first),
            stride,
            frame: self.frame(),
            len: self.len(),
        }
    }

    /// The ordered bits of a member's score.
    #[inline]
    pub(super) fn score(&self, index: usize) -> u64 {
        self.reader().score(index)
    }

    #[inline]
    fn scores(&self, part: Range<usize>) -> impl Iterator<Item = u64> {
        let reader = self.reader();
        part.map(move |index| reader.score(index))
    }

    #[inline]
    pub(super) fn member(&self, index: usize) -> Stored<'_> {
        self.reader().member(index)
    }

    /// The whole hash of the run's one member, if that is long.
    #[inline]
    pub(super) fn kept_hash(&self) -> Option<u64> {
        (self.end_field(0) == LONG).then(|| word(&self.bytes[self.bytes.len() - HASH_BYTES..]))
    }

    /// A bit for each member whose hash has this byte.
    #[inline]
    pub(super) fn matching(&self, byte: u8) -> u64 {
        let mut found = 0;
        for start in (0..usize::from(self.end)).step_by(BLOCK) {
            let block = self.bytes[BASE_BYTES + start..].first_chunk().expect("a block follows");
            let lanes = u8x16::new(*block).cmp_eq(u8x16::splat(byte)).move_mask();
            found |= u64::from(lanes as u16) << start;
        }
        (found & !u64::MAX.unbounded_shl(self.end.into())) >> self.first
    }

    pub(super) fn hash_bytes(&self) -> &[u8] {
        &self.bytes[BASE_BYTES..][self.first.into()..self.end.into()]
    }

    /// Inserts a member if there is room for it as the run is laid out. Returns whether there is.
    #[inline]
    pub(super) fn try_insert(&mut self, index: usize, item: &Item<'_>) -> bool {
        let (row, end, frame) = (usize::from(self.first) + index, self.end.into(), self.frame());
        let (rows, body, stride) = (self.rows_at(), self.body_at(), self.stride());
        let (start, used, len) = (self.start_of(row), self.start_of(end), item.member.bytes.len());
        let has_room = self.end < self.room
            && body + used + len <= self.bytes.len()
            && (used + len <= MAX_BODY || end == 0);
        let Some(offset) = frame.offset(item.score).filter(|_| has_room) else { return false };
        let bytes = self.bytes.to_mut();
        if row < end {
            bytes.copy_within(BASE_BYTES + row..BASE_BYTES + end, BASE_BYTES + row + 1);
            let later = rows + row * stride..rows + end * stride;
            move_ends(&mut bytes[later.clone()], stride, len as u16);
            bytes.copy_within(later.clone(), later.start + stride);
            bytes.copy_within(body + start..body + used, body + start + len);
        }
        bytes[BASE_BYTES + row] = hash_byte(item.hash);
        let field = (start + len) as u16 | if item.member.is_packed { PACKED } else { 0 };
        write_row(&mut bytes[rows + row * stride..], field, offset, frame);
        bytes[body + start..][..len].copy_from_slice(item.member.bytes);
        self.end += 1;
        true
    }

    /// Changes a score if the frame has an offset for the new one. Returns whether it has.
    #[inline]
    pub(super) fn try_rescore(&mut self, index: usize, score: u64) -> bool {
        let (row, frame) = (usize::from(self.first) + index, self.frame());
        let Some(offset) = frame.offset(score) else { return false };
        let (at, field) = (self.rows_at() + row * self.stride(), self.end_field(row));
        write_row(&mut self.bytes.to_mut()[at..], field, offset, frame);
        true
    }

    /// Removes some members, but not all.
    #[inline]
    pub(super) fn remove(&mut self, part: Range<usize>) {
        debug_assert!(part.len() < self.len());
        if part.start == 0 {
            return self.first += part.len() as u8;
        } else if part.end < self.len() {
            let [from, to] = [part.end, part.start].map(|index| usize::from(self.first) + index);
            let (rows, body, stride) = (self.rows_at(), self.body_at(), self.stride());
            let end = usize::from(self.end);
            let [source, target, used] = [from, to, end].map(|row| body + self.start_of(row));
            let bytes = self.bytes.to_mut();
            bytes.copy_within(BASE_BYTES + from..BASE_BYTES + end, BASE_BYTES + to);
            let later = rows + from * stride..rows + end * stride;
            move_ends(&mut bytes[later.clone()], stride, target.wrapping_sub(source) as u16);
            bytes.copy_within(later, rows + to * stride);
            bytes.copy_within(source..used, target);
        }
        self.end -= part.len() as u8;
    }

    /// Whether the members would fit in this part of the allocation, given in eighths.
    #[inline]
    pub(super) fn would_fit_in(&self, eighths: usize) -> bool {
        let body = self.body_len(0..self.len());
        let needed = COUNT_BYTES + BASE_BYTES + self.len() * (1 + self.stride()) + body.max(BLOCK);
        body < LONG.into() && 8 * needed.max(LINE_BYTES) <= eighths * self.allocated_bytes()
    }

    #[inline]
    pub(super) fn allocated_bytes(&self) -> usize {
        self.bytes.bytes()
    }

    /// Starts to fetch the run, so that a search in it waits for memory once.
    #[inline]
    pub(super) fn prefetch(&self) {
        let len = if self.bytes.len() <= FETCHED_BYTES { self.bytes.len() } else { self.body_at() };
        prefetch(&*self.bytes, len);
    }

    pub(super) fn reallocate(&mut self) {
        self.bytes.reallocate();
    }
}

/// A run's layout, worked out once for many reads.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    /// From that of the first member on.
    rows: &'a [u8],
    body: &'a [u8],
    first_start: usize,
    stride: usize,
    frame: Frame,
    len: usize,
}

impl<'a> Reader<'a> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// The ordered bits of a member's score.
    #[inline]
    pub(super) fn score(&self, index: usize) -> u64 {
        self.frame
            .score(word(&self.rows[index * self.stride + END_BYTES..]) & self.frame.max_offset())
    }

    #[inline]
    pub(super) fn member(&self, index: usize) -> Stored<'a> {
        let end_field = |index: usize| word(&self.rows[index * self.stride..]) as u16;
        let start = index
            .checked_sub(1)
            .map_or(self.first_start, |last| (end_field(last) & !PACKED).into());
        let field = end_field(index);
        let end =
            if field == LONG { self.body.len() - HASH_BYTES } else { (field & !PACKED).into() };
        Stored { bytes: &self.body[start..end], is_packed: field & PACKED != 0 }
    }

    /// How many members at the start satisfy a condition on their index.
    #[inline]
    pub(super) fn count_while(&self, holds: impl Fn(usize) -> bool) -> usize {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = (low + high) / 2;
            (low, high) = if holds(middle) { (middle + 1, high) } else { (low, middle) };
        }
        low
    }
}

#[inline]
fn word(bytes: &[u8]) -> u64 {
    u64::from_le_bytes(*bytes.first_chunk().expect("a block follows the rows"))
}

#[inline]
fn write_row(row: &mut [u8], end: u16, offset: u64, frame: Frame) {
    let (field, rest) = row.split_at_mut(END_BYTES);
    field.copy_from_slice(&end.to_le_bytes());
    let merged = word(rest) & !frame.max_offset() | offset;
    rest[..size_of::<u64>()].copy_from_slice(&merged.to_le_bytes());
}

/// Adds to the end in each row, wrapping so that it can subtract.
#[inline]
fn move_ends(mut rows: &mut [u8], stride: usize, distance: u16) {
    while let Some(row) = rows.split_off_mut(..stride) {
        let end = row.first_chunk_mut().expect("a row starts with its end");
        *end = u16::from_le_bytes(*end).wrapping_add(distance).to_le_bytes();
    }
}

/// The places of the bits that are set, lowest first.
#[inline]
pub(super) fn each_bit(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then_some(bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(place)
    })
}
