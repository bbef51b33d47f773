//! A counted B+ tree of handles to the trie's records, in order of score and then member.
//!
//! Leaves hold no scores, only six-byte handles. Each record's tag names its slot in a leaf, so
//! removing or ranking a member needs no search, however many scores tie.

mod nodes;
mod reshape;
mod scan;

use cuckoo_trie::{Entry, Handle, Key, Move, RankedTrie};

pub(super) use scan::TreeScan;

use super::{Score, ScoreCut};
use nodes::{Inner, LEAF_SLOTS, Leaf, NONE, Nodes};

/// A search in a leaf reads every so many records at once, then those between two of them.
const STRIDE: usize = 8;
/// After this many inserts side by side, a split assumes that more will follow.
const STREAK: u32 = 8;

pub(super) struct ScoreTree {
    leaves: Nodes<Leaf>,
    inners: Nodes<Inner>,
    /// An inner node. Only a tree's sole leaf may be empty.
    root: u32,
    len: usize,
    /// The heap bytes of tiebreaks too long to be inline.
    tiebreak_bytes: usize,
    last_inserted: u32,
    streak: u32,
}

/// A place in score order to search for.
pub(super) enum Target<'a> {
    Cut(ScoreCut),
    /// Just before this member.
    Member(Score, Key<'a>),
}

impl Target<'_> {
    #[inline(always)]
    fn is_after(&self, entry: Entry<'_>) -> bool {
        let theirs = Score::from_bits(entry.value());
        match *self {
            Self::Cut(cut) => cut.is_after(theirs),
            Self::Member(score, member) => {
                theirs < score || (theirs == score && entry.key() < member)
            }
        }
    }

    /// The position of the child in which the place lies.
    #[inline(always)]
    fn child_in(&self, inner: &Inner) -> usize {
        let passed =
            |cut: ScoreCut| inner.scores[1..].iter().filter(|&&score| cut.is_after(score)).count();
        match *self {
            Self::Cut(cut) => passed(cut),
            Self::Member(score, member) => {
                let (below, not_above) =
                    (passed(ScoreCut::Below(score)), passed(ScoreCut::Above(score)));
                let tied = &inner.tiebreaks[1 + below..1 + not_above];
                below + tied.partition_point(|tiebreak| Key::from(&tiebreak[..]) <= member)
            }
        }
    }
}

/// Zero is left to mean no tag.
#[inline]
fn tag_of(leaf: u32, slot: usize) -> u32 {
    leaf * LEAF_SLOTS as u32 + slot as u32 + 1
}

#[inline]
fn slot_of(tag: u32) -> (u32, usize) {
    ((tag - 1) / LEAF_SLOTS as u32, (tag - 1) as usize % LEAF_SLOTS)
}

impl ScoreTree {
    pub(super) fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The leaf in which a place lies, now on its way from memory, and the entries before it.
    #[inline]
    fn descend(&self, target: &Target<'_>) -> (u32, usize) {
        let (mut inner, mut before) = (&self.inners[self.root], 0);
        loop {
            let position = target.child_in(inner);
            let id = inner.ids[position];
            before += inner.count_before(position);
            if inner.has_leaves {
                self.leaves[id].prefetch();
                return (id, before);
            }
            inner = &self.inners[id];
            inner.prefetch();
        }
    }

    /// The leaf in which a place lies, its position there, and the entries in earlier leaves.
    #[inline]
    fn locate(&self, trie: &RankedTrie, target: &Target<'_>) -> (u32, usize, usize) {
        let (id, before) = self.descend(target);
        (id, position_in(&self.leaves[id], trie, target), before)
    }

    /// Starts to fetch the leaf that an insert will search, so that other work can overlap it.
    #[inline]
    pub(super) fn prefetch_place(&self, score: Score, member: &[u8]) {
        self.descend(&Target::Member(score, member.into()));
    }

    /// Starts to fetch what ranking or removing an entry reads.
    #[inline(always)]
    fn prefetch_above(&self, leaf: u32) {
        self.leaves[leaf].prefetch_order();
        self.inners[self.leaves.parent(leaf)].prefetch_counts();
    }

    /// How many entries come before a place.
    pub(super) fn before(&self, trie: &RankedTrie, target: &Target<'_>) -> usize {
        let (_, position, before) = self.locate(trie, target);
        before + position
    }

    pub(super) fn rank(&self, tag: u32) -> usize {
        let (mut child, slot) = slot_of(tag);
        self.prefetch_above(child);
        let (mut parent, mut rank) =
            (self.leaves.parent(child), self.leaves[child].position_of(slot));
        while parent != NONE {
            let inner = &self.inners[parent];
            rank += inner.count_before(inner.position_of(child));
            (child, parent) = (parent, self.inners.parent(parent));
        }
        rank
    }

    /// The leaf and position of the entry with this rank, which exists.
    fn select(&self, mut rank: usize) -> (u32, usize) {
        let mut id = self.root;
        loop {
            let inner = &self.inners[id];
            let mut position = 0;
            while let Some(beyond) = rank.checked_sub(inner.counts[position] as usize) {
                (rank, position) = (beyond, position + 1);
            }
            id = inner.ids[position];
            if inner.has_leaves {
                self.leaves[id].prefetch();
                return (id, rank);
            }
            self.inners[id].prefetch_counts();
        }
    }

    pub(super) fn insert(
        &mut self,
        trie: &mut RankedTrie,
        score: Score,
        member: &[u8],
        handle: Handle,
    ) {
        loop {
            let (id, position, _) = self.locate(trie, &Target::Member(score, member.into()));
            let leaf = &mut self.leaves[id];
            let is_next_in_line =
                position > 0 && tag_of(id, leaf.slot_at(position - 1)) == self.last_inserted;
            self.streak = if is_next_in_line { self.streak.saturating_add(1) } else { 0 };
            if leaf.len < LEAF_SLOTS {
                self.last_inserted = tag_of(id, leaf.insert(position, handle));
                trie.set_tag(handle, self.last_inserted);
                return self.count(id, 1);
            }
            // Entries that arrive in order, such as timestamps, leave full leaves behind.
            let in_order = self.streak >= STREAK || (leaf.next == NONE && position == LEAF_SLOTS);
            self.split_leaf(
                trie,
                id,
                if in_order { position.min(LEAF_SLOTS - 1) } else { LEAF_SLOTS / 2 },
            );
        }
    }

    pub(super) fn remove(&mut self, trie: &mut RankedTrie, tag: u32) {
        let (id, slot) = slot_of(tag);
        self.prefetch_above(id);
        self.leaves[id].remove(slot);
        self.count(id, -1);
        self.merge_leaf(trie, id);
    }

    /// Whether an entry's score can change without its passing a neighbour or leaving its leaf.
    #[inline]
    pub(super) fn keeps_place(&self, trie: &RankedTrie, tag: u32, old: Score, new: Score) -> bool {
        let (id, slot) = slot_of(tag);
        let leaf = &self.leaves[id];
        leaf.prefetch();
        let score_at = |at| Score::from_bits(trie.entry(leaf.handle_at(at)).value());
        let position = leaf.position_of(slot);
        if new > old {
            position + 1 < leaf.len && new < score_at(position + 1)
        } else {
            position > 0 && new > score_at(position - 1)
        }
    }

    /// Adds to the counts above a leaf.
    #[inline]
    fn count(&mut self, leaf: u32, entries: i32) {
        let (mut child, mut parent) = (leaf, self.leaves.parent(leaf));
        while parent != NONE {
            let inner = &mut self.inners[parent];
            let position = inner.position_of(child);
            inner.counts[position] = inner.counts[position].wrapping_add_signed(entries);
            (child, parent) = (parent, self.inners.parent(parent));
        }
        self.len = self.len.wrapping_add_signed(entries as isize);
    }

    /// Updates the handles of records that the trie has moved.
    #[inline]
    pub(super) fn follow(&mut self, moves: &[Move]) {
        for moved in moves {
            let (id, slot) = slot_of(moved.tag);
            // A record in the backlog may carry a stale tag, whose slot is now another's.
            if let Some(leaf) = self.leaves.get_mut(id)
                && leaf.handles[slot] == moved.from
            {
                leaf.handles[slot] = moved.to;
            }
        }
    }

    /// The score of all entries, if they have the same. The tree is not empty.
    #[inline]
    pub(super) fn common_score(&self, trie: &RankedTrie) -> Option<Score> {
        if let [_, first, .., last] = self.inners[self.root].scores[..]
            && first != last
        {
            return None;
        }
        let [first, last] = [0, self.len - 1].map(|rank| {
            let (id, position) = self.select(rank);
            trie.entry(self.leaves[id].handle_at(position)).value()
        });
        (first == last).then(|| Score::from_bits(first))
    }

    /// Frees part of a tree that is no longer used. Returns whether nothing is left.
    pub(super) fn free_some(&mut self, nodes: usize) -> bool {
        self.leaves.free_some(nodes) & self.inners.free_some(nodes.div_ceil(8))
    }

    pub(super) fn bytes(&self) -> usize {
        self.leaves.bytes() + self.inners.bytes() + self.tiebreak_bytes
    }

    /// Checks order, tags, counts and separators, and returns the number of entries.
    #[cfg(test)]
    pub(super) fn check(&self, trie: &RankedTrie) -> usize {
        let entries: Vec<_> =
            self.scan(trie, 0..self.len, cuckoo_trie::Direction::Forward).collect();
        let place = |entry: &Entry<'_>| Score::from_bits(entry.value());
        assert!(entries.is_sorted_by(|a, b| (place(a), a.key()) < (place(b), b.key())));
        for (rank, entry) in entries.iter().enumerate() {
            assert_eq!(self.rank(trie.tag(trie.handle(entry))), rank);
            assert_eq!(self.before(trie, &Target::Member(place(entry), entry.key())), rank);
        }
        entries.len()
    }
}

/// How many of a leaf's entries come before a place. It costs two round trips to memory.
#[inline(always)]
fn position_in(leaf: &Leaf, trie: &RankedTrie, target: &Target<'_>) -> usize {
    let is_before = |position: &usize| target.is_after(trie.entry(leaf.handle_at(*position)));
    if leaf.next == NONE && leaf.len.checked_sub(1).is_none_or(|last| is_before(&last)) {
        return leaf.len;
    }
    let count_before = |positions: std::iter::StepBy<std::ops::Range<usize>>| {
        positions.clone().for_each(|position| trie.prefetch(leaf.handle_at(position)));
        positions.take_while(is_before).count()
    };
    let start = STRIDE * count_before((STRIDE - 1..leaf.len).step_by(STRIDE));
    start + count_before((start..leaf.len.min(start + STRIDE - 1)).step_by(1))
}
