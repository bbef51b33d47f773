//! Choosing members uniformly at random, by choosing ranks.

use std::collections::HashSet;

use cuckoo_trie::Direction;

use super::{Member, Range, SortedSet};

/// When at least one member in this many is wanted, reading all beats a descent for each.
const DENSE: usize = 16;
/// No member is longer than what it takes in its set by more than this, since long ones are not packed.
const MAX_SAVED_BYTES: usize = 4096;

impl SortedSet {
    /// Whether `count` independent picks should come to no more than `limit` bytes, with `overhead`
    /// for each. The set is not empty.
    pub fn repeats_fit(&self, count: usize, overhead: usize, limit: usize) -> bool {
        let fit = |member_len: usize| count <= limit / (member_len + overhead);
        // The first test takes constant time, and is enough for all but huge counts.
        fit(self.bytes() / self.len() + MAX_SAVED_BYTES) || fit(self.member_bytes() / self.len())
    }

    /// Calls `each` with `count` independent picks. The set is not empty.
    pub fn sample_with_repeats<'a>(&'a self, count: usize, each: impl FnMut(Member<'a>)) {
        self.pick((0..count).map(|_| fastrand::usize(..self.len())), each);
    }

    /// Calls `each` with `count` different members, which is no more than there are.
    pub fn sample_distinct<'a>(&'a self, count: usize, each: impl FnMut(Member<'a>)) {
        let ranks = if count * DENSE >= self.len() {
            let mut ranks: Vec<usize> = (0..self.len()).collect();
            (0..count).for_each(|index| ranks.swap(index, fastrand::usize(index..self.len())));
            ranks.truncate(count);
            ranks
        } else {
            let mut seen = HashSet::with_capacity(count);
            let picks = std::iter::repeat_with(|| fastrand::usize(..self.len()));
            picks.filter(|&rank| seen.insert(rank)).take(count).collect()
        };
        self.pick(ranks.into_iter(), each);
    }

    /// Any one order of the members serves, so this uses the cheapest.
    fn pick<'a>(
        &'a self,
        ranks: impl ExactSizeIterator<Item = usize>,
        each: impl FnMut(Member<'a>),
    ) {
        let in_order = |ranks: std::ops::Range<usize>| match self.indexed() {
            Some(set) => set.in_member_order(ranks, Direction::Forward),
            None => self.select(&Range {
                offset: ranks.start,
                ..Range::first(ranks.len(), Direction::Forward)
            }),
        };
        if ranks.len() > 1 && (self.is_flat() || ranks.len() * DENSE >= self.len()) {
            let all: Vec<_> = in_order(0..self.len()).collect();
            ranks.map(|rank| all[rank]).for_each(each);
        } else {
            ranks.flat_map(|rank| in_order(rank..rank + 1)).for_each(each);
        }
    }
}
