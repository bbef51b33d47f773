//! Cutting sorted entries into shards, and choosing how much room each gets.

use std::ops::Range;

use super::{RebuildInput, Rebuilder, Room};
use crate::directory::Fence;
use crate::record::Record;
use crate::records::{Records, Style};
use crate::shard::{Shard, ShardSpec, Weight};

/// A heavier run is halved.
pub(crate) const MAX_WEIGHT: Weight = Weight::percent(75);
/// So is one whose records turn out to take more eighths of the largest arena than this.
const MAX_ARENA_EIGHTHS: usize = 7;
/// A cut moves by up to one part in this many of its run, to where keys share least.
const CUT_LEEWAY: usize = 16;

/// The table loads to plan for, in percent.
const SETTLED_LOAD: usize = 86;
const GROWING_LOAD: usize = 79;
/// What a shard that cannot grow in place gets at least, so that a tiny one is not always full.
const MIN_SPARE_BYTES: usize = 128;

/// Where more keys are expected, and so which of the new shards get room to grow.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Growth {
    Anywhere,
    /// Anywhere, until the shards have filled this room.
    Expected(Room),
    Nowhere,
    /// At this entry, which is the first or the last, since keys are arriving in order.
    At(usize),
}

impl Growth {
    /// For `len` entries among which the one at `index` has just been admitted.
    pub(crate) fn after_insert(index: usize, len: usize) -> Self {
        if index == 0 || index == len - 1 { Self::At(index) } else { Self::Anywhere }
    }

    /// What a shard of these entries gets if it cannot grow in place.
    fn room(self, run: &Range<usize>, weight: Weight) -> Room {
        let all = Room::until_rebuilt(weight);
        match self {
            _ if self.is_settled(run) => Room::LEAST,
            Self::Expected(room) => all.first_step(Some(room)),
            Self::At(_) => all,
            _ => all.first_step(None),
        }
    }

    fn is_settled(self, run: &Range<usize>) -> bool {
        matches!(self, Self::At(index) if !run.contains(&index)) || self == Self::Nowhere
    }
}

/// What the shards of one rebuild are to cover and to be like.
pub(crate) struct RebuildSpec<'a> {
    pub(crate) fence: &'a Fence,
    /// The fence of the shard that follows them.
    pub(crate) end: Option<&'a Fence>,
    pub(crate) style: &'a Style,
    pub(crate) growth: Growth,
}

/// New shards, and the record that each of their entries got.
pub(crate) struct Rebuilt<R> {
    pub(crate) shards: Vec<(Fence, Shard<R>)>,
    pub(crate) records: Vec<Record>,
}

struct Cutter<'a, R, M> {
    rebuilder: &'a Rebuilder,
    input: &'a M,
    /// The bytes inside and outside an arena of the entries before each.
    totals: Vec<(usize, usize)>,
    rebuilt: Rebuilt<R>,
}

impl Rebuilder {
    /// Builds shards from all the entries.
    pub(crate) fn rebuild<R: Records>(
        &self,
        input: &impl RebuildInput<R>,
        spec: &RebuildSpec<'_>,
    ) -> Rebuilt<R> {
        self.count_copied(input.work());
        let mut cutter = Cutter::new(self, input, input.len());
        cutter.cut(0..input.len(), spec);
        cutter.rebuilt
    }

    /// Builds the first `len` entries into one shard, or if they do not fit into several.
    pub(crate) fn build_first<R: Records>(
        &self,
        input: &impl RebuildInput<R>,
        len: usize,
        spec: &RebuildSpec<'_>,
    ) -> Rebuilt<R> {
        let mut cutter = Cutter::new(self, input, len);
        cutter.build_or_halve(0..len, spec);
        cutter.rebuilt
    }
}

impl<'a, R: Records, M: RebuildInput<R>> Cutter<'a, R, M> {
    fn new(rebuilder: &'a Rebuilder, input: &'a M, len: usize) -> Self {
        let mut totals = vec![(0, 0); len + 1];
        for index in 0..len {
            let (inside, outside) = input.sizes(index);
            totals[index + 1] = (totals[index].0 + inside, totals[index].1 + outside);
        }
        let rebuilt = Rebuilt { shards: Vec::new(), records: Vec::with_capacity(len) };
        Self { rebuilder, input, totals, rebuilt }
    }

    fn weight(&self, run: Range<usize>) -> Weight {
        let (before, after) = (self.totals[run.start], self.totals[run.end]);
        self.rebuilder.limits.weigh(run.len(), after.0 - before.0, after.1 - before.1)
    }

    fn cut(&mut self, run: Range<usize>, spec: &RebuildSpec<'_>) {
        if run.len() > 1 && self.weight(run.clone()) > MAX_WEIGHT {
            self.halve(run, spec);
        } else {
            self.build_or_halve(run, spec);
        }
    }

    /// One key always fits, so this ends.
    fn build_or_halve(&mut self, run: Range<usize>, spec: &RebuildSpec<'_>) {
        let built = self.rebuilt.records.len();
        match self.build(run.clone(), spec) {
            Some(shard) => self.rebuilt.shards.push((spec.fence.clone(), shard)),
            None => {
                self.rebuilt.records.truncate(built);
                if run.len() > 1 { self.halve(run, spec) } else { self.build_or_halve(run, spec) }
            }
        }
    }

    /// Even keys that arrive in order leave halves. A cut beside the newest would leave a full shard,
    /// which the next outlier would rebuild again.
    fn halve(&mut self, run: Range<usize>, spec: &RebuildSpec<'_>) {
        let (half, mut cuts) = (self.weight(run.clone()).half(), run.start + 1..run.end - 1);
        while !cuts.is_empty() {
            let middle = cuts.start.midpoint(cuts.end);
            if self.weight(run.start..middle) >= half {
                cuts.end = middle
            } else {
                cuts.start = middle + 1
            }
        }
        let leeway = 2 * (cuts.start - run.start).min(run.end - cuts.start) / CUT_LEEWAY;
        let cut = self.input.best_cut(cuts.start - leeway..cuts.start + leeway + 1);
        let fence = self.input.fence_before(cut);
        self.cut(run.start..cut, &RebuildSpec { end: Some(&fence), ..*spec });
        self.cut(cut..run.end, &RebuildSpec { fence: &fence, ..*spec });
    }

    fn build(&mut self, run: Range<usize>, spec: &RebuildSpec<'_>) -> Option<Shard<R>> {
        let (rebuilder, is_settled) = (self.rebuilder, spec.growth.is_settled(&run));
        let (weight, max_bytes) = (self.weight(run.clone()), rebuilder.limits.arena_bytes());
        let room = (!rebuilder.grows_in_place).then(|| spec.growth.room(&run, weight));
        // Room in proportion to the long keys pays for comparing them in the next rebuild.
        let spare_bytes =
            MIN_SPARE_BYTES + (self.totals[run.end].1 - self.totals[run.start].1) / 32;
        let load = if is_settled { SETTLED_LOAD } else { GROWING_LOAD };
        let shard_spec = ShardSpec {
            pool: &rebuilder.pool,
            prefix: spec.fence.prefix_up_to(spec.end.map(|end| &**end)),
            style: spec.style,
            arena_bytes: &|used| {
                let fits = run.len() <= 1 || 8 * used <= MAX_ARENA_EIGHTHS * max_bytes;
                let least = if is_settled { used } else { used + used / 16 };
                let wanted = room.map_or(least, |room| room.times(used) + spare_bytes);
                fits.then(|| wanted.min(max_bytes).max(used))
            },
            slots: &|nodes| room.map_or(nodes * 100 / load, |room| room.slots_for(nodes)),
            cells: &|used, buckets| match room {
                None => used + used / 8,
                Some(_) => Room::cells_for(used, buckets),
            },
            seeds: &|| rebuilder.next_seed(),
        };
        self.input.build(run.clone(), &shard_spec, &mut self.rebuilt.records)
    }
}
