//! Splitting, merging, compacting, repacking and reseeding, which are all one operation: the keys of
//! neighbouring shards are taken in order and built into as many new shards as they need. Those of a
//! [`Batch`] have been read. Those of a [`Choice`](crate::shard::Choice) stay in their one shard.
//!
//! Shards are bounded in size, so a rebuild is bounded in time whatever the size of the trie. Each
//! comes out with room to spare and with no garbage, so the writes that lead to its next rebuild
//! pay for that.

mod batch;
mod chosen;
mod cutting;
mod room;

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) use batch::Batch;
pub(crate) use cutting::{Growth, MAX_WEIGHT, RebuildSpec, Rebuilt};
pub(crate) use room::Room;

use crate::Options;
use crate::directory::{Fence, Shards};
use crate::memory::Pool;
use crate::record::Record;
use crate::records::Records;
use crate::shard::{Limits, Shard, ShardSpec, Weight};
use crate::sync::Shared64;

/// A shard lighter than this is rebuilt together with a neighbour.
const MERGE_BELOW: Weight = Weight::percent(12);

/// The entries that a rebuild works from, in key order.
pub(crate) trait RebuildInput<R> {
    fn len(&self) -> usize;
    /// About the bytes that an entry takes in an arena, and outside it.
    fn sizes(&self, index: usize) -> (usize, usize);
    /// The bytes that building from all of it reads.
    fn work(&self) -> usize;
    /// The cut that gives the shortest fence, and so the longest prefixes on both sides.
    fn best_cut(&self, candidates: Range<usize>) -> usize;
    /// The shortest fence between entry `index` and the one before.
    fn fence_before(&self, index: usize) -> Fence;
    /// Builds a shard and appends each entry's record to `placed`. Returns `None` if they do not fit.
    fn build(
        &self,
        run: Range<usize>,
        spec: &ShardSpec<'_>,
        placed: &mut Vec<Record>,
    ) -> Option<Shard<R>>;
    /// Each entry's tag, and the number of the shard and the record that it had. A new one has no tag.
    fn origins(&self, run: Range<usize>) -> impl Iterator<Item = (u32, u32, Record)> + Clone;
}

pub(crate) struct Rebuilder {
    limits: Limits,
    pool: Arc<Pool>,
    seed: Shared64,
    /// Whether a shard grows where it is. If not, it is built with [`Room`] to spare.
    grows_in_place: bool,
    copied_bytes: AtomicUsize,
}

impl Rebuilder {
    pub(crate) fn new<R: Records>(
        options: &Options,
        shard_bytes: usize,
        grows_in_place: bool,
    ) -> Self {
        Self {
            limits: Limits::new::<R>(shard_bytes),
            pool: Pool::new(shard_bytes, options.huge_pages),
            seed: Shared64::new(options.first_seed()),
            grows_in_place,
            copied_bytes: AtomicUsize::new(0),
        }
    }

    pub(crate) fn pool(&self) -> &Pool {
        &self.pool
    }

    #[inline]
    pub(crate) fn limits(&self) -> &Limits {
        &self.limits
    }

    /// All that rebuilds and growth have read so far.
    pub(crate) fn copied_bytes(&self) -> usize {
        self.copied_bytes.load(Ordering::Relaxed)
    }

    pub(crate) fn count_copied(&self, bytes: usize) {
        self.copied_bytes.fetch_add(bytes, Ordering::Relaxed);
    }

    /// Two threads may draw the same seed, which does no harm.
    fn next_seed(&self) -> u64 {
        let mut rng = fastrand::Rng::with_seed(self.seed.get());
        let seed = rng.u64(..);
        self.seed.set(rng.get_seed());
        seed
    }

    /// The shard to rebuild together with shard `index`, from which keys have been removed.
    pub(crate) fn partner<R: Records>(
        &self,
        shards: &impl Shards<R>,
        index: usize,
    ) -> Option<usize> {
        let weight = |index| Some(shards.at(index)?.weight(&self.limits));
        if shards.at(index)?.is_outweighed_by(shards.fence(index)?) {
            return Some(index - 1);
        }
        weight(index).filter(|&weight| weight < MERGE_BELOW)?;
        let neighbours = [index.wrapping_sub(1), index + 1].into_iter();
        neighbours.filter_map(|other| Some((weight(other)?, other))).min().map(|(_, other)| other)
    }
}

impl Clone for Rebuilder {
    fn clone(&self) -> Self {
        let (pool, seed) = (Arc::clone(&self.pool), self.seed.clone());
        Self { pool, seed, copied_bytes: AtomicUsize::new(0), ..*self }
    }
}

/// The indexes of a shard and its partner.
pub(crate) fn span(index: usize, partner: Option<usize>) -> Range<usize> {
    let other = partner.unwrap_or(index);
    index.min(other)..index.max(other) + 1
}
