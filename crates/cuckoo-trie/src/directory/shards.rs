//! What both kinds of trie do with a whole list of shards.

use std::ops::Bound;
use std::sync::Arc;

use arrayvec::ArrayVec;

use super::{Directory, Fence};
use crate::Direction;
use crate::access::Access;
use crate::check::{Check, ensure};
use crate::record::Record;
use crate::records::Records;
use crate::shard::{NextRead, SavedWalk, Shard};
use crate::table::Homes;

/// How many operations of a batch are in flight together.
pub(crate) const BATCH: usize = 16;

/// Room for the walks of a batch.
pub(crate) type SavedWalks = ArrayVec<SavedWalk, BATCH>;

pub(crate) trait Shards<R: Records>: Sync {
    fn count(&self) -> usize;
    fn at(&self, index: usize) -> Option<&Shard<R>>;
    /// The least key that belongs in a shard.
    fn fence(&self, index: usize) -> Option<&Fence>;
    /// The shard that `key` belongs in, and its index.
    fn locate(&self, key: &[u8]) -> (usize, &Shard<R>);

    /// The shard in which a scan from `bound` starts.
    #[inline]
    fn locate_bound(&self, bound: Bound<&[u8]>, direction: Direction) -> (usize, &Shard<R>) {
        let index = match (bound, direction) {
            (Bound::Included(key) | Bound::Excluded(key), _) => {
                let (index, shard) = self.locate(key);
                shard.prefetch();
                return (index, shard);
            }
            (Bound::Unbounded, Direction::Forward) => 0,
            (Bound::Unbounded, Direction::Reverse) => self.count() - 1,
        };
        (index, self.at(index).expect("there is a shard"))
    }

    /// The shards of up to `BATCH` keys with their indexes, on their way from memory. The rest is padding.
    #[inline]
    fn locate_batch<'k>(&self, keys: impl Iterator<Item = &'k [u8]>) -> [(usize, &Shard<R>); BATCH]
    where
        Self: Sized,
    {
        let mut shards = [(0, self.at(0).expect("there is a shard")); BATCH];
        for (key, shard) in keys.zip(&mut shards) {
            *shard = self.locate(key);
            shard.1.prefetch();
        }
        shards
    }

    /// Looks up many keys, a stage at a time, so that their memory reads overlap.
    #[inline]
    fn lookup_many<'a, A: Access<'a>>(
        &'a self,
        keys: &[impl AsRef<[u8]>],
        mut each: impl FnMut(Option<u64>),
    ) where
        Self: Sized,
    {
        let mut homes = [Homes::default(); BATCH];
        for keys in keys.chunks(BATCH) {
            let keys = keys.iter().map(AsRef::as_ref);
            let (shards, mut candidates) = (self.locate_batch(keys.clone()), [None; BATCH]);
            let pending = keys.zip(shards.iter().map(|&(_, shard)| shard));
            for ((key, shard), homes) in pending.clone().zip(&mut homes) {
                shard.prefetch_leaf(key, homes);
            }
            for (((key, shard), homes), record) in pending.clone().zip(&homes).zip(&mut candidates)
            {
                *record = shard.probe::<A>(key, homes);
            }
            for ((key, shard), candidate) in pending.zip(candidates) {
                each(
                    shard.confirm::<A>(key, candidate).map(|record| shard.records().value(record)),
                );
            }
        }
    }

    /// Fetches in the same way what adding or removing up to `BATCH` keys will read, and returns
    /// their shards. A sole writer gets each key's walk in `walks`.
    #[inline]
    fn prefetch_writes<'a, 'k, A: Access<'a>>(
        &'a self,
        keys: impl Iterator<Item = &'k [u8]> + Clone,
        walks: &mut SavedWalks,
    ) -> [(usize, &'a Shard<R>); BATCH]
    where
        Self: Sized,
    {
        let (shards, mut next_reads) =
            (self.locate_batch(keys.clone()), [NextRead::Nothing; BATCH]);
        let pending = keys.zip(shards.iter().map(|&(_, shard)| shard));
        pending.clone().for_each(|(key, shard)| shard.start_fetching(key));
        for (at, ((key, shard), next_read)) in pending.clone().zip(&mut next_reads).enumerate() {
            if at == walks.len() {
                walks.push(SavedWalk::default());
            }
            *next_read = shard.walk_and_prefetch::<A>(key, &mut walks[at]);
        }
        pending
            .zip(next_reads)
            .for_each(|((_, shard), next_read)| shard.prefetch_next_read::<A>(next_read));
        shards
    }

    /// No writer may be at work.
    fn check(&self, ranked: bool) -> Check<()> {
        ensure(
            self.fence(0).is_some_and(|first| first.is_empty()),
            "the first fence is not empty",
        )?;
        for index in 0..self.count() {
            let (fence, shard) =
                self.fence(index).zip(self.at(index)).ok_or("a shard is missing")?;
            let end = self.fence(index + 1).map(|end| &**end);
            shard.check(ranked)?;
            ensure(end.is_none_or(|end| **fence < *end), "the fences are out of order")?;
            ensure(fence.prefix_up_to(end) == shard.prefix(), "a shard has the wrong prefix")?;
            ensure(self.locate(fence).0 == index, "a fence next_reads to the wrong shard")?;
            for record in
                [shard.records().next(Record::HEAD), shard.records().previous(Record::HEAD)]
            {
                let is_home =
                    record == Record::HEAD || self.locate(&shard.key(record).to_vec()).0 == index;
                ensure(is_home, "a key is outside its shard's range")?;
            }
        }
        Ok(())
    }
}

impl<R: Records> Shards<R> for Directory<Arc<Shard<R>>> {
    fn count(&self) -> usize {
        self.len()
    }

    #[inline]
    fn at(&self, index: usize) -> Option<&Shard<R>> {
        self.get(index).map(|(_, shard)| &**shard)
    }

    fn fence(&self, index: usize) -> Option<&Fence> {
        self.get(index).map(|(fence, _)| fence)
    }

    #[inline]
    fn locate(&self, key: &[u8]) -> (usize, &Shard<R>) {
        let (index, shard) = self.find(key);
        (index, shard)
    }
}
