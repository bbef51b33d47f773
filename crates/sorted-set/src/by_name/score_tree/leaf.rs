//! A leaf of the score tree.
//!
//! Handles stay in their slots while others come and go, so that a record's tag can name its slot.
//! Beside each is a sketch: ten bits of how far its entry is through the leaf's range. A search reads
//! only the records whose sketch equals its own, which is most often none.

use std::mem::offset_of;
use std::ops::Range;

use arrayvec::ArrayVec;
use cuckoo_trie::{Handle, prefetch};

use super::place::{Mark, Target};
use crate::Trie;

/// As many as fit in 512 bytes.
pub(super) const SLOTS: usize = 60;
pub(super) const SLOT_BITS: u32 = 6;
const SLOT_MASK: u16 = (1 << SLOT_BITS) - 1;
const SKETCH_BITS: u32 = u16::BITS - SLOT_BITS;
const MAX_SKETCH: u16 = (1 << SKETCH_BITS) - 1;
/// A search among many ties reads every so many records at once, then those between two of them.
const STRIDE: usize = 8;

#[derive(Clone)]
#[repr(C)]
pub(super) struct Leaf {
    /// The leaf's frame: a sketch is a mark's distance from `low`, shifted right by `shift`. Any frame
    /// gives right answers, and one that fits the entries gives few ties.
    low: Mark,
    shift: u8,
    /// Whether the frame is for marks [`as_decimal`](Mark::as_decimal).
    is_decimal: bool,
    len: u8,
    pub(super) previous: u32,
    pub(super) next: u32,
    /// A sketch and a slot for each entry in order, then the free slots with the greatest sketch.
    cells: [u16; SLOTS],
    handles: [Handle; SLOTS],
}

impl Leaf {
    pub(super) fn new(previous: u32, next: u32) -> Self {
        let cells = std::array::from_fn(|slot| slot as u16 | !SLOT_MASK);
        Self {
            low: Mark::default(),
            shift: 0,
            is_decimal: false,
            len: 0,
            previous,
            next,
            cells,
            handles: [Handle::default(); SLOTS],
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len.into()
    }

    #[inline]
    pub(super) fn slot_at(&self, position: usize) -> usize {
        usize::from(self.cells[position] & SLOT_MASK)
    }

    #[inline]
    pub(super) fn handle_at(&self, position: usize) -> Handle {
        self.handles[self.slot_at(position)]
    }

    #[inline]
    pub(super) fn handles(&self, positions: Range<usize>) -> impl Iterator<Item = Handle> + Clone {
        positions.map(|position| self.handle_at(position))
    }

    /// Found without a branch, so that it vectorises.
    #[inline]
    pub(super) fn position_of(&self, slot: usize) -> usize {
        let marked = self
            .cells
            .iter()
            .zip(0_u16..)
            .map(|(&cell, at)| if cell & SLOT_MASK == slot as u16 { at } else { 0 });
        marked.sum::<u16>().into()
    }

    /// The sketch of a mark, in its place in a cell.
    #[inline]
    fn sketch(&self, mark: Mark) -> u16 {
        self.sketch_in_frame(self.in_frame(mark))
    }

    #[inline]
    fn in_frame(&self, mark: Mark) -> Mark {
        if self.is_decimal { mark.as_decimal() } else { mark }
    }

    #[inline]
    fn sketch_in_frame(&self, mark: Mark) -> u16 {
        let distance = mark.number().saturating_sub(self.low.number()) >> self.shift;
        (distance.min(MAX_SKETCH.into()) as u16) << SLOT_BITS
    }

    /// Entries before these positions are before `mark`, and those after them are after it.
    #[inline]
    fn tied_with(&self, mark: Mark) -> Range<usize> {
        let count = |test: &dyn Fn(u16) -> bool| {
            self.cells.iter().map(|&cell| u16::from(test(cell))).sum::<u16>()
        };
        let sketch = self.sketch(mark);
        count(&|cell| cell < sketch).into()
            ..self.len().min(count(&|cell| cell <= sketch | SLOT_MASK).into())
    }

    /// Whether entries here are sure to come both before and after a mark.
    #[inline]
    pub(super) fn surrounds(&self, mark: Mark) -> bool {
        let sketch = self.sketch(mark);
        self.len > 0 && self.cells[0] < sketch && sketch | SLOT_MASK < self.cells[self.len() - 1]
    }

    /// How many entries come before a place.
    #[inline]
    pub(super) fn position_for(&self, trie: &Trie, target: &Target<'_>) -> usize {
        let tied = self.tied_with(target.mark);
        if tied.is_empty() { tied.start } else { self.break_tie(trie, target, tied) }
    }

    fn break_tie(&self, trie: &Trie, target: &Target<'_>, mut tied: Range<usize>) -> usize {
        let count_before = |first: usize, stride: usize, count: usize| {
            let (handle, mut unknown) = (|nth| self.handle_at(first + nth * stride), 0..count);
            unknown.clone().for_each(|nth| trie.prefetch(handle(nth)));
            while !unknown.is_empty() {
                let middle = unknown.start.midpoint(unknown.end);
                if target.is_after(trie.entry(handle(middle))) {
                    unknown.start = middle + 1
                } else {
                    unknown.end = middle
                }
            }
            unknown.start
        };
        if tied.len() > STRIDE {
            tied.start +=
                STRIDE * count_before(tied.start + STRIDE - 1, STRIDE, tied.len() / STRIDE);
            tied.end = tied.end.min(tied.start + STRIDE - 1);
        }
        tied.start + count_before(tied.start, 1, tied.len())
    }

    /// Returns the slot that the handle got, which is the one last freed.
    #[inline]
    pub(super) fn insert(&mut self, position: usize, mark: Mark, handle: Handle) -> usize {
        debug_assert!(position <= self.len() && self.len() < SLOTS);
        let (len, slot) = (self.len(), self.slot_at(self.len()));
        if position < len {
            self.cells.copy_within(position..len, position + 1);
        }
        (self.cells[position], self.handles[slot]) = (self.sketch(mark) | slot as u16, handle);
        self.len += 1;
        slot
    }

    #[inline]
    pub(super) fn remove(&mut self, position: usize) {
        debug_assert!(position < self.len());
        let (last, freed) = (self.len() - 1, self.cells[position] | !SLOT_MASK);
        self.cells.copy_within(position + 1..=last, position);
        (self.cells[last], self.len) = (freed, last as u8);
    }

    pub(super) fn remove_run(&mut self, positions: Range<usize>) {
        let (len, count) = (self.len(), positions.len());
        self.cells[positions.clone()].iter_mut().for_each(|cell| *cell |= !SLOT_MASK);
        self.cells[positions.start..len].rotate_left(count);
        self.len -= count as u8;
    }

    /// How coarse the sketches are.
    pub(super) fn grain(&self) -> u8 {
        self.shift
    }

    /// Whether the sketches use a good part of the frame, and stay inside it.
    pub(super) fn is_well_framed(&self) -> bool {
        let sketch = |position: usize| self.cells[position] >> SLOT_BITS;
        let [first, early, last] = [0, self.len() / 8, self.len().saturating_sub(1)].map(sketch);
        early > 0 && last < MAX_SKETCH && last - first > 1 << (SKETCH_BITS - 2)
    }

    /// Fits the frame to the entries, with a margin, but makes it no finer than `grain`. Where all
    /// scores tie it tells members apart.
    pub(super) fn reframe(&mut self, trie: &Trie, grain: u8) {
        let Some(last) = self.len().checked_sub(1) else { return };
        let entry = |position| trie.entry(self.handle_at(position));
        let is_tied = entry(0).value() == entry(last).value();
        let mark = |position| match entry(position) {
            entry if is_tied => Mark::of(entry),
            entry => Mark { word: 0, score: entry.value() },
        };
        let mut marks: ArrayVec<_, SLOTS> = (0..=last).map(mark).collect();
        self.is_decimal = is_tied && marks.iter().all(|mark| mark.has_only_digits());
        if self.is_decimal {
            marks.iter_mut().for_each(|mark| *mark = mark.as_decimal());
        }
        let (first, last) = (marks[0], marks[last]);
        let (words, scores) = (last.word - first.word, last.score - first.score);
        self.low = Mark {
            word: first.word.saturating_sub(words / 16),
            score: first.score.saturating_sub(scores / 16),
        };
        let span = last.number() - self.low.number();
        let bits = u128::BITS - span.saturating_add(span / 16).leading_zeros();
        let fitted = bits.saturating_sub(SKETCH_BITS).max(if is_tied { 0 } else { u64::BITS });
        self.shift = grain.max(fitted as u8);
        for (position, &mark) in marks.iter().enumerate() {
            self.cells[position] = self.sketch_in_frame(mark) | self.cells[position] & SLOT_MASK;
        }
    }

    /// Moves and widens the frame to take in the entries at `new` positions, which have no sketches yet.
    /// The others are not read, unless they were outside it. Fails, with nothing changed, if the frame
    /// would have to widen much or leave the range of marks. If the frame were always fitted anew, adds of
    /// ids would take 5% longer.
    pub(super) fn stretch_frame(&mut self, trie: &Trie, new: Range<usize>) -> Option<()> {
        let (low, shift) = (self.low.number(), self.shift);
        let place = |position: usize| {
            let sketch = self.cells[position] >> SLOT_BITS;
            if !new.contains(&position) && (1..MAX_SKETCH).contains(&sketch) {
                return Some(i32::from(sketch));
            }
            let entry = trie.entry(self.handle_at(position));
            let mark = match u32::from(shift) >= u64::BITS && self.low.word == 0 {
                true => Mark { word: 0, score: entry.value() },
                false => self.in_frame(Mark::of(entry)),
            };
            let distance = mark.number().abs_diff(low);
            match mark.number() < low {
                true => i16::try_from((distance - 1) >> shift).ok().map(|below| !i32::from(below)),
                false => i16::try_from(distance >> shift).ok().map(i32::from),
            }
        };
        let places: ArrayVec<_, SLOTS> = (0..self.len()).map(place).collect::<Option<_>>()?;
        let (first, last) = (*places.first()?, *places.last()?);
        let margin = (last - first) / 16 + 1;
        let start = first - margin;
        let coarser = ((last + margin - start).ilog2() + 1).saturating_sub(SKETCH_BITS);
        let moved = u128::from(start.unsigned_abs()).checked_mul(1 << shift)?;
        let low = if start < 0 { low.checked_sub(moved) } else { low.checked_add(moved) }?;
        let shift = Some(shift + coarser as u8).filter(|&shift| u32::from(shift) < u128::BITS)?;
        (self.low, self.shift) = (Mark { word: low as u64, score: (low >> 64) as u64 }, shift);
        for (cell, place) in self.cells.iter_mut().zip(places) {
            *cell = (((place - start) >> coarser) as u16) << SLOT_BITS | *cell & SLOT_MASK;
        }
        Some(())
    }

    /// A record in the backlog may carry a stale tag, whose slot is now another's.
    #[inline]
    pub(super) fn follow(&mut self, slot: usize, from: Handle, to: Handle) {
        if self.handles[slot] == from {
            self.handles[slot] = to;
        }
    }

    #[inline]
    pub(super) fn prefetch(&self) {
        prefetch(self, size_of::<Self>());
    }

    /// Starts to fetch all but the handles.
    #[inline]
    pub(super) fn prefetch_cells(&self) {
        prefetch(self, offset_of!(Self, handles));
    }

    #[inline]
    pub(super) fn prefetch_slot(&self, slot: usize) {
        self.handles.get(slot).inspect(|&handle| prefetch(handle, 1));
    }
}

const _: () = assert!(size_of::<Leaf>() == 512);
