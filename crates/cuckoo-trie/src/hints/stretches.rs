//! Prefetching for scans.
//!
//! Following the list costs one memory round trip for each record that is not already on its way.
//! Records that were there when the shard was built lie in key order, so a scan fetches them by
//! address, a stretch at a time. Records added since lie elsewhere, but the sorted ones link to
//! them: one stretch behind, the scan reads those links and fetches what they point at. Without
//! this a scan of 50 keys takes up to half as long again.

use crate::Direction;
use crate::memory::LINE_BYTES;
use crate::record::Record;
use crate::records::Records;

/// A stretch has between half this many records and this many, within limits on its bytes.
const STRETCH_RECORDS: usize = 24;
const STRETCH_BYTES: std::ops::RangeInclusive<usize> = 2 * LINE_BYTES..=8 * LINE_BYTES;

/// The sorted part of an arena, cut into stretches of equal size.
#[derive(Clone)]
pub(crate) struct Stretches {
    /// The first record that starts in each stretch or after it.
    firsts: Box<[Record]>,
    sorted_bytes: u32,
    shift: u8,
}

/// How far one scan has looked ahead in one shard.
#[derive(Clone, Copy)]
pub(crate) struct LookAhead {
    stretch: Option<usize>,
}

impl LookAhead {
    pub(crate) const START: Self = Self { stretch: None };

    /// Tells that the scan is about to move on from `record`.
    #[inline]
    pub(crate) fn leaving<R: Records>(
        &mut self,
        stretches: &Stretches,
        records: &R,
        record: Record,
        direction: Direction,
    ) {
        let at = R::offset(record);
        let stretch = at >> stretches.shift;
        if (at < stretches.sorted_bytes as usize) & (self.stretch != Some(stretch)) {
            stretches.look_ahead(records, stretch, direction, self.stretch.is_none());
            self.stretch = Some(stretch);
        }
    }
}

impl Stretches {
    /// For records that have just been built, which are `sorted`.
    pub(crate) fn new<R: Records>(records: &R, sorted: &[Record]) -> Self {
        let sorted_bytes = records.usage().used();
        let mean = sorted_bytes / sorted.len().max(1);
        let shift =
            (mean * STRETCH_RECORDS).clamp(*STRETCH_BYTES.start(), *STRETCH_BYTES.end()).ilog2();
        let count = sorted.last().map_or(0, |&last| (R::offset(last) >> shift) + 1);
        let mut firsts = Vec::with_capacity(count);
        for &record in sorted {
            while firsts.len() <= R::offset(record) >> shift {
                firsts.push(record);
            }
        }
        Self { firsts: firsts.into(), sorted_bytes: sorted_bytes as u32, shift: shift as u8 }
    }

    /// The bytes of the records that the shard was built with.
    pub(crate) fn sorted_bytes(&self) -> usize {
        self.sorted_bytes as usize
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        size_of_val(&*self.firsts)
    }

    /// Starts to fetch a record together with those beside it, where a scan may begin.
    #[inline]
    pub(crate) fn prefetch_around<R: Records>(&self, records: &R, record: Record) {
        records.prefetch(record);
        let stretch = R::offset(record) >> self.shift;
        if let Some(first) = self.firsts.get(stretch) {
            crate::arch::prefetch_line(first);
            self.prefetch_stretch(records, stretch);
        }
    }

    fn look_ahead<R: Records>(
        &self,
        records: &R,
        stretch: usize,
        direction: Direction,
        is_first: bool,
    ) {
        let ahead = |distance: isize| {
            stretch
                .checked_add_signed(distance * direction.sign())
                .filter(|&at| at < self.firsts.len())
        };
        let (lines, links) = if is_first { (0..=2, 0..=1) } else { (2..=2, 1..=1) };
        lines.filter_map(ahead).for_each(|stretch| self.prefetch_stretch(records, stretch));
        if records.usage().used() > self.sorted_bytes as usize {
            links.filter_map(ahead).for_each(|stretch| self.prefetch_linked(records, stretch));
        }
    }

    #[inline]
    fn prefetch_stretch(&self, records: &impl Records, stretch: usize) {
        records.arena().prefetch_span(stretch << self.shift..(stretch + 1) << self.shift);
    }

    /// Fetches both ends of each run of added records that starts or ends in a stretch. Whether a
    /// link leaves the sorted records is a coin toss, so all are fetched.
    #[inline]
    fn prefetch_linked<R: Records>(&self, records: &R, stretch: usize) {
        let end = ((stretch + 1) << self.shift).min(self.sorted_bytes as usize);
        let mut at = R::offset(self.firsts[stretch]);
        while at < end {
            let record = R::record_at(at);
            records.prefetch(records.next(record));
            records.prefetch(records.previous(record));
            at += records.size(record);
        }
    }
}
