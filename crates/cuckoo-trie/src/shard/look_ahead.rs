//! Prefetching for scans.
//!
//! Following the list costs one memory round trip for each record that is not already on its way.
//! Records that were there when the shard was built lie in key order, so a scan fetches them by
//! address, a stretch at a time. Records added since lie elsewhere, but the sorted ones link to
//! them: one stretch behind, the scan reads those links and fetches what they point at. A bitmap
//! after the sorted records marks where each starts.

use super::{Record, Shard};
use crate::Direction;
use crate::memory::LINE_WORDS;
use crate::techniques::LOOK_AHEAD;

/// The arena words that one word of the bitmap covers.
pub(super) const STRETCH_WORDS: usize = 64;

/// How far one scan has looked ahead in one shard.
#[derive(Clone, Copy)]
pub(crate) struct LookAhead {
    stretch: Option<usize>,
}

impl LookAhead {
    pub(crate) const START: Self = Self { stretch: None };

    /// Tells that the scan is about to move on from `record`.
    #[inline(always)]
    pub(crate) fn leaving(&mut self, shard: &Shard, record: Record, direction: Direction) {
        let stretch = usize::from(record.0) / STRETCH_WORDS;
        if LOOK_AHEAD && (record.0 < shard.sorted_words) & (self.stretch != Some(stretch)) {
            shard.look_ahead(stretch, direction, self.stretch.is_none());
            self.stretch = Some(stretch);
        }
    }
}

impl Shard {
    /// Starts to fetch a record together with those beside it, where a scan may begin.
    #[inline(always)]
    pub(super) fn prefetch_around(&self, record: Record) {
        self.prefetch_record(record);
        if LOOK_AHEAD && record.0 < self.sorted_words {
            let stretch = usize::from(record.0) / STRETCH_WORDS;
            crate::arch::prefetch(&self.counters);
            self.block.prefetch_word(usize::from(self.sorted_words) + stretch);
            self.prefetch_stretch(stretch);
        }
    }

    fn look_ahead(&self, stretch: usize, direction: Direction, is_first: bool) {
        let ahead = |distance: isize| {
            let target = stretch.checked_add_signed(distance * direction.sign())?;
            (target * STRETCH_WORDS < self.sorted_words.into()).then_some(target)
        };
        let (lines, links) = if is_first { (0..=2, 0..=1) } else { (2..=2, 1..=1) };
        lines.filter_map(ahead).for_each(|stretch| self.prefetch_stretch(stretch));
        if self.counters.used_words.get() > self.built_words.into() {
            links.filter_map(ahead).for_each(|stretch| self.prefetch_links(stretch));
        }
    }

    #[inline(always)]
    fn prefetch_stretch(&self, stretch: usize) {
        for line in 0..STRETCH_WORDS / LINE_WORDS {
            self.block.prefetch_word(stretch * STRETCH_WORDS + line * LINE_WORDS);
        }
    }

    /// Fetches both ends of each run of added records that starts or ends in a stretch.
    #[inline(always)]
    fn prefetch_links(&self, stretch: usize) {
        let [starts] = self.block.words(usize::from(self.sorted_words) + stretch);
        let mut starts = starts.get();
        // Whether a link leaves the sorted records is a coin toss, so collect without branching.
        let (mut added, mut count) = ([Record::HEAD; STRETCH_WORDS], 0);
        while starts != 0 {
            let record = Record((stretch * STRETCH_WORDS) as u16 + starts.trailing_zeros() as u16);
            starts &= starts - 1;
            for neighbour in [self.previous(record), self.next(record)] {
                added[count % STRETCH_WORDS] = neighbour;
                count += usize::from(neighbour.0 >= self.sorted_words);
            }
        }
        added.into_iter().take(count).for_each(|record| self.prefetch_record(record));
    }
}
