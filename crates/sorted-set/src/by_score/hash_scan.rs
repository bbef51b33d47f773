//! Reading members in the order of their hashes, which no write changes.

use super::Runs;
use super::store::Place;
use crate::{Buffer, Direction, Selection};

/// A scan's position is this many of the highest bits of a hash.
pub(crate) const POSITION_BITS: u32 = 28;
const END: u64 = 1 << POSITION_BITS;

impl Runs {
    /// Differs between sets whose members are in different orders.
    pub(crate) fn hash_identity(&self) -> u64 {
        self.store.hash(b"identity")
    }

    /// About `count` members from this position on, and the next position unless they are the last.
    pub(crate) fn scan(&self, start: u64, count: usize) -> (Selection<'_>, Option<u64>) {
        // A locator that has yet to shrink makes the steps shorter, and not slower.
        let spread = self.len().max(self.sum(|generation| generation.locator().slots()) / 4);
        let end = END.min(start + (END * count.clamp(1, spread) as u64).div_ceil(spread as u64));
        let [first, last] = [start << (32 - POSITION_BITS), (end << (32 - POSITION_BITS)) - 1];
        let mut places = Vec::new();
        for (generation, mark) in self.store.generations() {
            let locator = generation.locator();
            let homes = locator.home_of(first as u32)..locator.home_of(last as u32) + 1;
            locator.for_each_from(homes, |tag, number| {
                let Some(slot) = generation.runs().get(number) else { return };
                let suspects = generation.suspects(&slot.run, tag);
                places.extend(suspects.map(|index| Place { id: number | mark, index }));
            });
        }
        places.sort_unstable();
        places.dedup();
        let mut text = Buffer::default();
        let within = places.into_iter().filter(|&Place { id, index }| {
            let hash = self.store.generation(id).hash_at(self.store.run(id), index, &mut text);
            (first..=last).contains(&(hash >> 32))
        });
        let members = within.map(|place| self.store.member_at(place));
        (Selection::listed(members, Direction::Forward), (end < END).then_some(end))
    }
}
