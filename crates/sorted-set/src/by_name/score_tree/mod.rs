//! A counted B+ tree of handles to the trie's records, in order of score and then member.
//!
//! Leaves hold no scores, only six-byte handles and sketches. Each record's tag names its slot in a
//! leaf, so removing or ranking a member needs no search, however many scores tie.

mod inner;
mod leaf;
mod nodes;
mod place;
mod reshape;
mod scan;
mod write;

use cuckoo_trie::Handle;

pub(super) use place::Target;
pub(crate) use scan::TreeScan;

use crate::{Score, Trie};
use inner::Inner;
use leaf::{Leaf, SLOT_BITS};
use nodes::{NONE, Nodes};

/// Memory that removals leave behind is not worth a new tree below this.
const IDLE_BYTES: usize = 64 << 10;

pub(super) struct ScoreTree {
    leaves: Nodes<Leaf>,
    inners: Nodes<Inner>,
    /// An inner node. Only a tree's sole leaf may be empty.
    root: u32,
    /// The first leaf and the last. If pops descended from the root, they would take 7% longer.
    ends: [u32; 2],
    len: usize,
    /// No entry and no separator has a greater mark, so whatever is above it goes at the end with no
    /// search. Without that, adds at the time now take 5% longer.
    ceiling: u128,
    /// A version that changes whenever a leaf's range does, and so outdates routes. It is odd, so never
    /// that of the default route, and no other tree has it.
    shape: u64,
    tiebreak_bytes: usize,
}

/// The leaf in which a place lay when it was looked for, which saves a second descent.
#[derive(Clone, Copy, Default)]
pub(super) struct Route {
    leaf: u32,
    /// Zero if it is not known.
    shape: u64,
}

/// The tag that names a slot of a leaf. Zero is left to mean no tag.
#[inline]
fn tag_of(leaf: u32, slot: usize) -> u32 {
    debug_assert!(slot < leaf::SLOTS && leaf < u32::MAX >> SLOT_BITS);
    (leaf << SLOT_BITS) + slot as u32 + 1
}

#[inline]
fn slot_of(tag: u32) -> (u32, usize) {
    debug_assert!(tag != 0);
    ((tag - 1) >> SLOT_BITS, (tag - 1) as usize % (1 << SLOT_BITS))
}

impl ScoreTree {
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The leaf in which a place lies, now on its way from memory. `passed` is shown each step.
    #[inline]
    fn descend(&self, target: &Target<'_>, mut passed: impl FnMut(&Inner, usize)) -> u32 {
        let mut inner = &self.inners[self.root];
        loop {
            let position = inner.child_for(target);
            let id = inner.ids()[position];
            passed(inner, position);
            if inner.has_leaves() {
                self.leaves[id].prefetch();
                return id;
            }
            inner = &self.inners[id];
            inner.prefetch();
        }
    }

    /// Finds the leaf that an insert will search and starts to fetch it, so that other work can
    /// overlap that.
    #[inline]
    pub(super) fn route(&self, target: &Target<'_>) -> Route {
        let leaf = if target.mark.number() > self.ceiling {
            self.prefetch_counted(self.ends[1]);
            self.ends[1]
        } else {
            self.descend(target, |_, _| ())
        };
        Route { leaf, shape: self.shape }
    }

    /// Starts to fetch what ranking or removing an entry reads.
    #[inline]
    pub(super) fn prefetch_tag(&self, tag: u32) {
        self.prefetch_counted(slot_of(tag).0);
    }

    /// Starts to fetch a leaf's order, and the counts right above it.
    #[inline]
    fn prefetch_counted(&self, leaf: u32) {
        self.leaves[leaf].prefetch_cells();
        self.inners[self.leaves.parent(leaf).0].prefetch_counts();
    }

    /// How many entries come before a place.
    pub(super) fn before(&self, trie: &Trie, target: &Target<'_>) -> usize {
        let mut before = 0;
        let id = self.descend(target, |inner, position| before += inner.count_before(position));
        before + self.leaves[id].position_for(trie, target)
    }

    pub(super) fn rank(&self, tag: u32) -> usize {
        self.prefetch_tag(tag);
        let (id, slot) = slot_of(tag);
        let ((mut parent, mut position), mut rank) = (self.leaves.parent(id), 0);
        while parent != NONE {
            rank += self.inners[parent].count_before(position);
            (parent, position) = self.inners.parent(parent);
        }
        rank + self.leaves[id].position_of(slot)
    }

    /// The leaf and position of the entry with this rank, which exists.
    #[inline]
    fn select(&self, rank: usize) -> (u32, usize) {
        let ([first, last], after) = (self.ends, self.len - rank);
        if rank < leaf::SLOTS && rank < self.leaves[first].len() {
            (first, rank)
        } else if after <= leaf::SLOTS && after <= self.leaves[last].len() {
            (last, self.leaves[last].len() - after)
        } else {
            self.select_from_root(rank)
        }
    }

    fn select_from_root(&self, mut rank: usize) -> (u32, usize) {
        let mut id = self.root;
        loop {
            let (inner, mut position) = (&self.inners[id], 0);
            while let Some(beyond) = rank.checked_sub(inner.counts()[position] as usize) {
                (rank, position) = (beyond, position + 1);
            }
            id = inner.ids()[position];
            if inner.has_leaves() {
                self.leaves[id].prefetch();
                return (id, rank);
            }
            self.inners[id].prefetch();
        }
    }

    /// The entry with this rank, if there is one.
    #[inline]
    pub(super) fn handle_at(&self, rank: usize) -> Option<Handle> {
        let (id, position) = (rank < self.len).then(|| self.select(rank))?;
        Some(self.leaves[id].handle_at(position))
    }

    /// The score of all entries, if there are any and they have the same.
    #[inline]
    pub(super) fn common_score(&self, trie: &Trie) -> Option<Score> {
        // A root may have too few children to tell.
        let root = &self.inners[self.root];
        if root.separates_scores()
            || !root.has_leaves() && self.inners[root.ids()[0]].separates_scores()
        {
            return None;
        }
        let [first, last] =
            [self.handle_at(0)?, self.handle_at(self.len - 1)?].map(|end| trie.entry(end).value());
        (first == last).then(|| Score::from_bits(first))
    }

    /// Moves part `step` to fresh allocations. Returns whether more parts follow.
    pub(super) fn reallocate(&mut self, step: usize) -> bool {
        self.leaves.reallocate(step, 64) | self.inners.reallocate(step, 4)
    }

    /// Frees part of a tree that is no longer used. Returns whether nothing is left.
    pub(super) fn free_some(&mut self, nodes: usize) -> bool {
        self.leaves.free_some(nodes) & self.inners.free_some(nodes.div_ceil(8))
    }

    /// The memory that is not freed when entries are removed.
    #[inline]
    fn lasting_bytes(&self) -> usize {
        self.leaves.number_bytes() + self.inners.number_bytes() + self.tiebreak_bytes
    }

    /// Whether most of the set's memory is left over from entries that are gone.
    #[inline]
    pub(super) fn is_bloated(&self, trie: &Trie) -> bool {
        let excess = self.lasting_bytes().saturating_sub(IDLE_BYTES);
        excess > 64 * self.len && excess > 4 * (trie.allocated_bytes() + self.leaves.node_bytes())
    }

    pub(super) fn bytes(&self) -> usize {
        self.leaves.node_bytes() + self.inners.node_bytes() + self.lasting_bytes()
    }

    /// Checks order, tags, counts, sketches and separators, and returns the number of entries.
    #[cfg(test)]
    pub(super) fn check(&self, trie: &Trie) -> usize {
        let mut previous = None;
        for (rank, entry) in
            self.scan(trie, 0..self.len, cuckoo_trie::Direction::Forward).enumerate()
        {
            let (score, member) = (Score::from_bits(entry.value()), entry.key().to_vec());
            let target = Target::new(score, &member);
            assert_eq!(
                (self.rank(trie.tag(trie.handle(&entry))), self.before(trie, &target)),
                (rank, rank)
            );
            assert!(
                self.select(rank) == self.select_from_root(rank)
                    && target.mark.number() <= self.ceiling
            );
            let place = Some((score, member));
            assert!(std::mem::replace(&mut previous, place) < previous);
        }
        self.len
    }
}
