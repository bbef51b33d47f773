//! The shards of a trie in key order, and the search for the one that a key belongs in.

mod guide;

use std::ops::{Bound, Range};
use std::sync::Arc;

use crate::Direction;
use crate::access::Access;
use crate::check::{Check, ensure};
use crate::key::leading_word;
use crate::shard::{Record, Shard};
use guide::Guide;

/// Fences that agree on more bytes than these hold are compared in their shards.
const MAX_COLUMNS: usize = 8;
const COLUMN_BYTES: usize = 8;
/// How many lookups of a batch are in flight together.
const BATCH: usize = 16;

#[derive(Default)]
pub(crate) struct Directory {
    shards: Vec<Arc<Shard>>,
    /// Column `c` has bytes `8c..8c + 8` of each shard's fence, padded with zeros. A search reads
    /// a later column only among fences that tie on the earlier ones.
    columns: Vec<Vec<u64>>,
    guide: Option<Guide>,
}

#[inline(always)]
fn column_word(key: &[u8], column: usize) -> u64 {
    leading_word(key.get(column * COLUMN_BYTES..).unwrap_or_default())
}

impl Directory {
    #[inline(always)]
    pub(crate) fn shards(&self) -> &[Arc<Shard>] {
        &self.shards
    }

    /// The index of the last shard whose fence is not above `key`.
    #[inline(always)]
    pub(crate) fn locate(&self, key: &[u8]) -> usize {
        self.guide.as_ref().and_then(|guide| guide.locate(key)).unwrap_or_else(|| self.search(key))
    }

    #[inline(never)]
    fn search(&self, key: &[u8]) -> usize {
        // The first fence is empty, so it is left out. Those before `tied` are below the key.
        let mut tied = 1..self.shards.len();
        for (column, words) in self.columns.iter().enumerate() {
            let (word, words) = (column_word(key, column), &words[tied.clone()]);
            if words.first() == Some(&word) && words.last() == Some(&word) {
                continue;
            }
            let window = match &self.guide {
                Some(guide) if guide.column == column => guide.window(word),
                _ => 0..words.len(),
            };
            let not_above = window.start + words[window].partition_point(|&fence| fence <= word);
            if words[..not_above].last() != Some(&word) {
                return tied.start + not_above - 1;
            }
            let below = words[..not_above].partition_point(|&fence| fence < word);
            tied = tied.start + below..tied.start + not_above;
        }
        tied.start + self.shards[tied].partition_point(|shard| *shard.fence <= *key) - 1
    }

    #[inline(always)]
    pub(crate) fn shard_for(&self, key: &[u8]) -> &Shard {
        &self.shards[self.locate(key)]
    }

    /// The index of the shard in which a scan from `bound` starts.
    #[inline]
    pub(crate) fn locate_bound(&self, bound: Bound<&[u8]>, direction: Direction) -> usize {
        match (bound, direction) {
            (Bound::Included(key) | Bound::Excluded(key), _) => self.locate(key),
            (Bound::Unbounded, Direction::Forward) => 0,
            (Bound::Unbounded, Direction::Reverse) => self.shards.len() - 1,
        }
    }

    /// Looks up many keys, a stage at a time, so that their memory reads overlap.
    #[inline]
    pub(crate) fn lookup_many<'a, A: Access<'a>>(
        &'a self,
        keys: &[impl AsRef<[u8]>],
        mut each: impl FnMut(Option<u64>),
    ) {
        for keys in keys.chunks(BATCH) {
            let mut pending: [(&Shard, Option<Record>); BATCH] = [(&self.shards[0], None); BATCH];
            for (key, (shard, _)) in keys.iter().zip(&mut pending) {
                *shard = self.shard_for(key.as_ref());
                crate::arch::prefetch(*shard);
            }
            for (key, (shard, _)) in keys.iter().zip(&pending) {
                shard.prefetch_leaf(key.as_ref());
            }
            for (key, (shard, candidate)) in keys.iter().zip(&mut pending) {
                *candidate = shard.probe(key.as_ref());
            }
            for (key, (shard, candidate)) in keys.iter().zip(pending) {
                each(shard.confirm::<A>(key.as_ref(), candidate).map(|record| shard.value(record)));
            }
        }
    }

    /// Puts `new` in place of the shards in `old`, and returns those.
    pub(crate) fn replace(&mut self, old: Range<usize>, new: &[Arc<Shard>]) -> Vec<Arc<Shard>> {
        let longest = new.iter().map(|shard| shard.fence.len()).max().unwrap_or(0);
        while self.columns.len() < longest.div_ceil(COLUMN_BYTES).min(MAX_COLUMNS) {
            self.columns.push(vec![0; self.shards.len()]);
        }
        for (column, words) in self.columns.iter_mut().enumerate() {
            words.splice(old.clone(), new.iter().map(|shard| column_word(&shard.fence, column)));
        }
        self.guide = Guide::new(&self.columns);
        self.shards.splice(old, new.iter().cloned()).collect()
    }

    /// A copy with `new` in place of the shards in `old`.
    pub(crate) fn replaced(&self, old: Range<usize>, new: &[Arc<Shard>]) -> Self {
        let mut copy =
            Self { shards: self.shards.clone(), columns: self.columns.clone(), guide: None };
        copy.replace(old, new);
        copy
    }

    pub(crate) fn bytes(&self) -> usize {
        (1 + self.columns.len()) * self.shards.capacity() * size_of::<u64>()
            + self.guide.as_ref().map_or(0, |guide| guide.bytes())
    }

    pub(crate) fn check(&self, ranked: bool) -> Check<()> {
        ensure(
            self.shards.first().is_some_and(|first| first.fence.is_empty()),
            "the first fence is not empty",
        )?;
        ensure(self.shards.is_sorted_by(|a, b| a.fence < b.fence), "the fences are out of order")?;
        for (index, shard) in self.shards.iter().enumerate() {
            shard.check(ranked)?;
            ensure(self.locate(&shard.fence) == index, "a fence leads to the wrong shard")?;
            for record in [shard.next(Record::HEAD), shard.previous(Record::HEAD)] {
                let is_home =
                    record == Record::HEAD || self.locate(&shard.key(record).to_vec()) == index;
                ensure(is_home, "a key is outside its shard's range")?;
            }
        }
        Ok(())
    }
}
