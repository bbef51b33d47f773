//! The encoding of sets that are read by score.
//!
//! Members lie in score order in [`run`]s. The [`directory`] orders the runs and counts their members,
//! and the [`locator`] finds a member's run by its hash. There is no order of names.

mod builder;
mod directory;
mod frame;
mod generation;
mod hash_scan;
mod hasher;
mod locator;
mod packing;
mod renewal;
mod reshape;
mod run;
mod shared;
mod slab;
mod store;
#[cfg(test)]
mod tests;
mod walk;
mod write;

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) use builder::RunsBuilder;
pub(crate) use hash_scan::POSITION_BITS;
pub(crate) use store::Store;
pub(crate) use walk::Walk;

use crate::cursor::RemovalClock;
use crate::select::Members;
use crate::{Direction, Footprint, Score, ScoreCut, Selection};
use directory::{Directory, Fence, RunId};
use generation::Generation;
use renewal::Renewal;
use store::Place;

/// How many members are read to estimate what packing saves.
const SAMPLED: usize = 256;

static SETS: AtomicUsize = AtomicUsize::new(0);

/// How many sets have this encoding.
pub fn run_sets() -> usize {
    SETS.load(Ordering::Relaxed)
}

pub(crate) struct Runs {
    store: Store,
    directory: Directory,
    renewal: Renewal,
    removals: RemovalClock,
    changes: u64,
}

impl Runs {
    fn new(store: Store, directory: Directory, renewal: Renewal) -> Box<Self> {
        SETS.fetch_add(1, Ordering::Relaxed);
        Box::new(Self { store, directory, renewal, removals: RemovalClock::new(), changes: 0 })
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.directory.members()
    }

    #[inline]
    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    pub(crate) fn removals(&self) -> &RemovalClock {
        &self.removals
    }

    pub(crate) fn removals_mut(&mut self) -> &mut RemovalClock {
        &mut self.removals
    }

    pub(crate) fn changes(&self) -> u64 {
        self.changes
    }

    /// The run in which a member with these bits of score belongs, if there are runs.
    #[inline]
    fn route(&self, score: u64, member: &[u8]) -> Option<RunId> {
        self.directory.route(Fence::new(score, member), |id| {
            let (first, own) = self.store.member_at(Place { id, index: 0 });
            own.to_bits() == score && first.compare(member).is_lt()
        })
    }

    /// The member with this rank, which exists.
    #[inline]
    fn place_of(&self, rank: usize) -> Place {
        let (id, index) = self.directory.locate(rank);
        Place { id, index }
    }

    pub(crate) fn rank(&self, member: &[u8]) -> Option<(usize, Score)> {
        let place = self.store.find(self.store.hash(member), member)?;
        let before = self.directory.rank_of(self.store.slot(place.id).link);
        Some((before + place.index, self.store.score_at(place)))
    }

    pub(crate) fn before_score(&self, cut: ScoreCut) -> usize {
        let lowest_after = match cut {
            ScoreCut::Below(Score::LOWEST) => return 0,
            ScoreCut::Above(Score::HIGHEST) => return self.len(),
            ScoreCut::Below(score) => score.to_bits(),
            ScoreCut::Above(score) => score.to_bits() + 1,
        };
        self.directory.route(Fence::new(lowest_after, &[]), |_| false).map_or(0, |id| {
            let slot = self.store.slot(id);
            slot.run.prefetch();
            let (before, run) = (self.directory.rank_of(slot.link), slot.run.reader());
            before + run.count_while(|index| run.score(index) < lowest_after)
        })
    }

    #[inline]
    pub(crate) fn in_score_order(
        &self,
        ranks: Range<usize>,
        direction: Direction,
    ) -> Selection<'_> {
        match crate::ranks::first_rank(&ranks, direction) {
            Some(first) => Selection {
                members: Members::Runs(Walk::new(self, self.place_of(first), direction)),
                len: ranks.len(),
            },
            None => Selection::empty(),
        }
    }

    fn sum(&self, part: impl Fn(&Generation) -> usize) -> usize {
        self.store.generations().map(|(generation, _)| part(generation)).sum()
    }

    fn table_bytes(&self) -> usize {
        self.sum(|generation| generation.locator().bytes()) + self.renewal.bytes()
    }

    fn directory_bytes(&self) -> usize {
        let own =
            |generation: &Generation| generation.runs().bytes() + generation.packing().bytes();
        self.directory.bytes() + self.sum(own)
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.sum(Generation::run_bytes)
            + self.table_bytes()
            + self.directory_bytes()
    }

    pub(crate) fn footprint(&self) -> Footprint {
        Footprint {
            table_bytes: self.table_bytes(),
            directory_bytes: self.directory_bytes(),
            shards: self.sum(|generation| generation.runs().len()),
            entries: self.len(),
            slots: self.sum(|generation| generation.locator().slots()),
            saved_bytes: self.saved_bytes(),
            score_backlog: Some(0),
            is_compacting: self.needs_upkeep(),
            ..Footprint::default()
        }
    }

    /// About the length of all members, and of their rows.
    pub(crate) fn member_bytes(&self) -> usize {
        self.sum(Generation::run_bytes) + self.saved_bytes()
    }

    /// An estimate of what packing saves. The members that it reads are the same each time, but a
    /// client cannot know which.
    fn saved_bytes(&self) -> usize {
        let (step, mut text) = (self.len().div_ceil(SAMPLED).max(1), Vec::new());
        let mut rng = fastrand::Rng::with_seed(self.store.hash(&[]));
        let saved = (0..self.len()).step_by(step).map(|start| {
            let stretch = start..self.len().min(start + step);
            let Place { id, index } = self.place_of(rng.usize(stretch.clone()));
            let stored = self.store.run(id).member(index);
            let len = self.store.generation(id).packing().unpack(stored, &mut text).len();
            (len - stored.bytes.len()) * stretch.len()
        });
        saved.sum()
    }

    /// Moves part `step` into fresh allocations. Returns whether more parts follow.
    pub(crate) fn reallocate(&mut self, step: usize) -> bool {
        self.store.reallocate(step) | self.directory.reallocate(step)
    }
}

impl Drop for Runs {
    fn drop(&mut self) {
        SETS.fetch_sub(1, Ordering::Relaxed);
    }
}
