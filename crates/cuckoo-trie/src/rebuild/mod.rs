//! Growing, shrinking, compacting and reseeding, which are all one operation: the keys of one or
//! two neighbouring shards are read in order and built into as many new shards as they need.
//!
//! Shards are bounded in size, so a rebuild is bounded in time whatever the size of the trie.

mod batch;
mod sizing;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use batch::Batch;

use crate::Options;
use crate::directory::Directory;
use crate::memory::Pool;
use crate::shard::{Record, Shard};
use crate::sync::Shared64;
use sizing::{Fill, Sizing};

/// A shard's long keys may take this many times its own size. It bounds a rebuild's comparisons.
const SPILLED_PER_SHARD_BYTE: usize = 8;

/// A shard emptier than this is rebuilt together with a neighbour.
const MERGE_BELOW: Fill = Fill(55);

/// New shards, and the record that each key of their batch got.
#[derive(Default)]
pub(crate) struct Rebuilt {
    pub(crate) shards: Vec<Shard>,
    pub(crate) records: Vec<Record>,
}

pub(crate) struct Rebuilder {
    pool: Arc<Pool>,
    seed: Shared64,
    /// A ranked trie keeps leaf counts, and spends more rebuilds to keep its shards fuller.
    ranked: bool,
}

impl Rebuilder {
    pub(crate) fn new(options: &Options, ranked: bool) -> Self {
        let seed = Shared64::default();
        seed.set(options.first_seed());
        Self { pool: Pool::new(options.full_shard_bytes(ranked), options.huge_pages), seed, ranked }
    }

    pub(crate) fn pool(&self) -> &Pool {
        &self.pool
    }

    #[inline]
    pub(crate) fn max_spilled_bytes(&self) -> usize {
        self.pool.shard_bytes() * SPILLED_PER_SHARD_BYTE
    }

    /// Two threads may draw the same seed, which does no harm.
    fn next_seed(&self) -> u64 {
        let mut rng = fastrand::Rng::with_seed(self.seed.get());
        let seed = rng.u64(..);
        self.seed.set(rng.get_seed());
        seed
    }

    /// The fullest that a shard may come out of an ordinary rebuild.
    fn max_fill(&self) -> Fill {
        if self.ranked { Fill(86) } else { Fill(75) }
    }

    /// The shard to rebuild together with shard `index`, if that makes for a better fill.
    /// `arriving` is the key that did not fit, if that is the cause.
    pub(crate) fn partner(
        &self,
        directory: &Directory,
        index: usize,
        arriving: Option<&[u8]>,
    ) -> Option<usize> {
        let shards = directory.shards();
        let (shard, full) = (&shards[index], self.pool.shard_bytes());
        let wanted = match arriving {
            None => shard.live_bytes() < MERGE_BELOW.of(full),
            // Two full shards make three that are fuller than two halves would be. A shard
            // outside a chunk is simply made to measure.
            Some(key) => {
                let is_inside = shard.key(shard.next(Record::HEAD)) < key.into()
                    && shard.key(shard.previous(Record::HEAD)) > key.into();
                self.ranked
                    && is_inside
                    && shard.live_bytes() > self.max_fill().of(full)
                    && self.pool.is_pooling()
            }
        };
        let neighbours =
            [index.checked_sub(1), Some(index + 1).filter(|&next| next < shards.len())];
        neighbours
            .into_iter()
            .flatten()
            .filter(|_| wanted)
            .min_by_key(|&other| shards[other].live_bytes())
    }

    /// A shard to rebuild so that the memory chunk it is in can be freed.
    pub(crate) fn shard_to_move(&self, directory: &Directory) -> Option<usize> {
        let should_move = self.pool.leases_to_move()?;
        directory.shards().iter().position(|shard| should_move(shard.lease()))
    }

    /// Builds the shards that replace those of `batch`. The first takes over `fence`.
    pub(crate) fn rebuild(&self, batch: &Batch<'_>, fence: &[u8]) -> Rebuilt {
        let sizing = Sizing::new(self, batch.items());
        let mut rebuilt = Rebuilt::default();
        for piece in sizing.pieces(batch.arrival()) {
            sizing.build(piece, &mut rebuilt);
        }
        rebuilt.shards[0].fence = fence.into();
        rebuilt
    }

    /// Builds nearly full shards from the start of `batch`. Unless it `is_last`, the keys that
    /// would only partly fill one are left over.
    pub(crate) fn pack(&self, batch: &Batch<'_>, fence: &[u8], is_last: bool) -> Rebuilt {
        let sizing = Sizing::new(self, batch.items());
        let mut rebuilt = Rebuilt::default();
        let mut pieces = sizing.packed_pieces();
        if !is_last && pieces.len() > 1 {
            pieces.pop();
        }
        pieces.into_iter().for_each(|piece| sizing.build(piece, &mut rebuilt));
        rebuilt.shards[0].fence = fence.into();
        rebuilt
    }

    pub(crate) fn empty_shard(&self) -> Vec<Shard> {
        self.rebuild(&Batch::default(), &[]).shards
    }
}

/// The indexes of a shard and its partner.
pub(crate) fn span(index: usize, partner: Option<usize>) -> Range<usize> {
    let other = partner.unwrap_or(index);
    index.min(other)..index.max(other) + 1
}
