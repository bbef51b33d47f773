//! The entries with the least or the greatest values in a range of keys.
//!
//! Shards, and blocks of records in them, know bounds on their values. The search opens whichever
//! could hold the best entry still to come, so it reads about as many blocks as it is asked for entries.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::RankedTrie;
use crate::directory::Shards;
use crate::record::Record;
use crate::records::Packed;
use crate::shard::Shard;
use crate::{Direction, Entry};

/// A range with less than one part in this many of a shard reads its entries there in key order.
const WALKED_SHARE: usize = 8;
/// More ties in one shard than this are put in order by its list, and fewer by their keys.
const SORTED_TIES: usize = 32;

/// A value and a shard's index, both inverted in a reverse search so that less is always better.
type Priority = (u64, usize);

/// Something that the search has yet to look at. Of equal priority, whatever may hold more entries is opened before any is taken.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Candidate {
    Shard,
    Block(u16),
    Record(Record),
}

struct Search<'a> {
    trie: &'a RankedTrie<Packed>,
    ranks: Range<usize>,
    /// The first and the last shard of the range, and its first and last key.
    shards: [usize; 2],
    keys: [Cow<'a, [u8]>; 2],
    direction: Direction,
    count: usize,
    candidates: BinaryHeap<Reverse<(Priority, Candidate)>>,
    /// The best `count` priorities seen. Nothing worse than all of them is needed.
    best: BinaryHeap<Priority>,
}

impl RankedTrie<Packed> {
    /// Of the entries whose keys have these ranks, the `count` that come first in order of value and
    /// then key, going in `direction`.
    ///
    /// It reads a bound for each shard in the range, and a few dozen entries for each result.
    ///
    /// # Panics
    ///
    /// If one of the ranks does not exist.
    pub fn first_by_value(
        &self,
        ranks: Range<usize>,
        direction: Direction,
        count: usize,
    ) -> Vec<Entry<'_, Packed>> {
        let count = count.min(ranks.len());
        if count == 0 {
            return Vec::new();
        }
        let ends = [ranks.start, ranks.end - 1];
        let shards = ends.map(|rank| self.shards.counts().find(rank).expect("the rank exists").0);
        let key =
            |rank| self.scan_from_rank(rank, direction).next().map(|entry| entry.key().to_cow());
        let keys = ends.map(|rank| key(rank).unwrap_or_default());
        let (candidates, best) = (BinaryHeap::with_capacity(256), BinaryHeap::with_capacity(count));
        Search { trie: self, ranks, shards, keys, direction, count, candidates, best }.run()
    }
}

impl<'a> Search<'a> {
    /// Turns a value and an index into a priority, and back.
    #[inline]
    fn oriented(&self, (value, index): Priority) -> Priority {
        if self.direction == Direction::Forward { (value, index) } else { (!value, !index) }
    }

    fn shard(&self, index: usize) -> &'a Shard<Packed> {
        self.trie.shards.at(index).expect("the shard is in the range")
    }

    #[inline]
    fn is_needed(&self, priority: Priority) -> bool {
        self.best.len() < self.count || self.best.peek().is_some_and(|&worst| priority <= worst)
    }

    #[inline]
    fn add_candidate(&mut self, value: u64, index: usize, candidate: Candidate) {
        let priority = self.oriented((value, index));
        if self.is_needed(priority) {
            self.candidates.push(Reverse((priority, candidate)));
        }
    }

    fn is_in_range(&self, index: usize, record: Record) -> bool {
        let order = |end: usize| self.shard(index).key(record).compare(&self.keys[end]);
        (index != self.shards[0] || order(0).is_ge())
            && (index != self.shards[1] || order(1).is_le())
    }

    #[inline]
    fn add_record(&mut self, value: u64, index: usize, record: Record) {
        let priority = self.oriented((value, index));
        if self.is_needed(priority) && self.is_in_range(index, record) {
            self.candidates.push(Reverse((priority, Candidate::Record(record))));
            if self.best.len() < self.count {
                self.best.push(priority);
            } else if let Some(mut worst) = self.best.peek_mut() {
                *worst = priority;
            }
        }
    }

    /// The entries of the range in one shard, in the search's direction.
    fn walk(&self, index: usize) -> std::iter::Take<crate::Scan<'a, Packed>> {
        let start = self.trie.shards.counts().before(index);
        let part = self.ranks.start.max(start)..self.ranks.end.min(start + self.shard(index).len());
        let first = if self.direction == Direction::Forward { part.start } else { part.end - 1 };
        self.trie.scan_from_rank(first, self.direction).take(part.len())
    }

    fn open_shard(&mut self, index: usize) {
        let (shard, start) = (self.shard(index), self.trie.shards.counts().before(index));
        let len = self.ranks.end.min(start + shard.len()) - self.ranks.start.max(start);
        if len * WALKED_SHARE < shard.len() {
            return self
                .walk(index)
                .for_each(|entry| self.add_record(entry.value(), index, entry.record()));
        }
        for (block, extremes) in (0..).zip(shard.bounds().blocks(shard.records()).extremes()) {
            self.add_candidate(extremes.first(self.direction), index, Candidate::Block(block));
        }
    }

    fn run(mut self) -> Vec<Entry<'a, Packed>> {
        for index in self.shards[0]..=self.shards[1] {
            self.add_candidate(
                self.shard(index).bounds().all().first(self.direction),
                index,
                Candidate::Shard,
            );
        }
        let mut found = Vec::with_capacity(self.count);
        while found.len() < self.count
            && let Some(Reverse((priority, candidate))) = self.candidates.pop()
        {
            let (_, index) = self.oriented(priority);
            let shard = self.shard(index);
            match candidate {
                Candidate::Shard => self.open_shard(index),
                Candidate::Block(block) => {
                    shard.bounds().read_block(shard.records(), block.into(), |record, value| {
                        self.add_record(value, index, record)
                    });
                }
                Candidate::Record(record) => {
                    self.take_ties(priority, Entry::new(shard, record), &mut found)
                }
            }
        }
        found.truncate(self.count);
        found
    }

    /// Takes `first` and all others of its priority, in key order.
    fn take_ties(
        &mut self,
        priority: Priority,
        first: Entry<'a, Packed>,
        found: &mut Vec<Entry<'a, Packed>>,
    ) {
        let start = found.len();
        found.push(first);
        while let Some(&Reverse((next, Candidate::Record(record)))) = self.candidates.peek()
            && next == priority
        {
            found.push(Entry::new(first.shard(), record));
            self.candidates.pop();
        }
        if found.len() - start > SORTED_TIES {
            found.truncate(start);
            let ties =
                self.walk(self.oriented(priority).1).filter(|entry| entry.value() == first.value());
            return found.extend(ties.take(self.count - start));
        }
        found[start..].sort_by_cached_key(|entry| entry.key().to_cow());
        if self.direction == Direction::Reverse {
            found[start..].reverse();
        }
    }
}
