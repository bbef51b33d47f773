//! Building, splitting and merging the score tree's nodes.

use cuckoo_trie::{Handle, RankedTrie};

use super::nodes::{Child, FANOUT, Inner, LEAF_SLOTS, Leaf, NONE, Nodes, Tiebreak};
use super::{ScoreTree, tag_of};
use crate::set::Score;

/// Two neighbours merge if they hold no more than this, which leaves room before the next split.
const MERGED_LEAF: usize = LEAF_SLOTS * 13 / 16;
const MERGED_INNER: usize = FANOUT * 13 / 16;
const BULK_LEAF: usize = LEAF_SLOTS * 7 / 8;

fn heap_bytes(tiebreak: &Tiebreak) -> usize {
    if tiebreak.spilled() { tiebreak.capacity() } else { 0 }
}

/// A child whose separator is never read.
fn first_child(id: u32, count: usize) -> Child {
    Child { id, count: count as u32, score: Score::LOWEST, tiebreak: Tiebreak::new() }
}

impl ScoreTree {
    pub(in crate::set) fn new() -> Self {
        let (mut leaves, mut inners) = (Nodes::new(), Nodes::new());
        let root = inners.add(Inner { has_leaves: true, ..Inner::default() });
        let leaf = leaves.add(Leaf::new(NONE, NONE));
        let mut tree =
            Self { leaves, inners, root, len: 0, tiebreak_bytes: 0, last_inserted: 0, streak: 0 };
        tree.adopt(root, 0, first_child(leaf, 0));
        tree
    }

    /// A tree of all the trie's records.
    pub(in crate::set) fn of_all(trie: &mut RankedTrie) -> Self {
        let mut entries = Vec::with_capacity(trie.len());
        entries.extend(
            trie.iter().map(|entry| (Score::from_bits(entry.value()), trie.handle(&entry))),
        );
        // The sort is stable, so ties stay in member order.
        entries.sort_by_key(|&(score, _)| score);
        let mut tree = Self::new();
        let mut id = tree.inners[tree.root].ids[0];
        for (index, run) in entries.chunks(BULK_LEAF).enumerate() {
            run.iter().for_each(|&(_, handle)| trie.prefetch(handle));
            if index > 0 {
                id = tree.add_leaf_after(trie, id, run[0].1, 0);
            }
            tree.append(trie, id, run.iter().map(|&(_, handle)| handle));
            tree.count(id, run.len() as i32);
        }
        tree
    }

    fn append(&mut self, trie: &mut RankedTrie, id: u32, handles: impl Iterator<Item = Handle>) {
        let leaf = &mut self.leaves[id];
        for handle in handles {
            trie.set_tag(handle, tag_of(id, leaf.insert(leaf.len, handle)));
        }
    }

    /// Takes the handles from `position` on out of a leaf. The counts above it stay as they are.
    fn take_from(
        &mut self,
        trie: &RankedTrie,
        id: u32,
        position: usize,
    ) -> arrayvec::IntoIter<Handle, LEAF_SLOTS> {
        let leaf = &mut self.leaves[id];
        let taken: arrayvec::ArrayVec<_, LEAF_SLOTS> =
            (position..leaf.len).map(|position| leaf.handle_at(position)).collect();
        taken.iter().for_each(|&handle| trie.prefetch(handle));
        leaf.len = position;
        taken.into_iter()
    }

    /// Moves the entries from `position` on, which is neither end, to a new leaf.
    pub(super) fn split_leaf(&mut self, trie: &mut RankedTrie, id: u32, position: usize) {
        let moved = self.take_from(trie, id, position);
        let right = self.add_leaf_after(trie, id, moved.as_slice()[0], moved.len());
        self.append(trie, right, moved);
    }

    /// Adds an empty leaf that is to start with `first`, and credits it with `count` of the
    /// entries that its left neighbour was counted with.
    fn add_leaf_after(&mut self, trie: &RankedTrie, left: u32, first: Handle, count: usize) -> u32 {
        let leaf = &self.leaves[left];
        let (parent, next) = (self.leaves.parent(left), leaf.next);
        let (last, first) = (trie.entry(leaf.handle_at(leaf.len - 1)), trie.entry(first));
        let mut tiebreak = Tiebreak::new();
        if last.value() == first.value() {
            let (last, first) = (last.key().to_vec(), first.key().to_vec());
            let shared = last.iter().zip(&first).take_while(|(a, b)| a == b).count();
            tiebreak = first[..=shared].into();
        }
        self.tiebreak_bytes += heap_bytes(&tiebreak);

        let id = self.leaves.add(Leaf::new(left, next));
        self.leaves[left].next = id;
        if next != NONE {
            self.leaves[next].previous = id;
        }
        self.add_child_after(
            parent,
            left,
            Child { id, count: count as u32, score: Score::from_bits(first.value()), tiebreak },
        );
        id
    }

    /// Gives `parent` a child that was split off its child `left`.
    fn add_child_after(&mut self, mut parent: u32, left: u32, child: Child) {
        if self.inners[parent].ids.is_full() {
            let right = self.split_inner(parent);
            if self.inners[right].ids.contains(&left) {
                parent = right;
            }
        }
        let inner = &mut self.inners[parent];
        let position = inner.position_of(left);
        inner.counts[position] -= child.count;
        self.adopt(parent, position + 1, child);
    }

    fn adopt(&mut self, parent: u32, position: usize, child: Child) {
        if self.inners[parent].has_leaves {
            self.leaves.set_parent(child.id, parent);
        } else {
            self.inners.set_parent(child.id, parent);
        }
        self.inners[parent].insert(position, child);
    }

    /// Moves the children of `from`, from `position` on, to the end of `to`.
    fn move_children(&mut self, from: u32, position: usize, to: u32) {
        let end = self.inners[to].ids.len();
        for last in (position..self.inners[from].ids.len()).rev() {
            let child = self.inners[from].remove(last);
            self.adopt(to, end, child);
        }
    }

    fn split_inner(&mut self, id: u32) -> u32 {
        if id == self.root {
            self.root = self.inners.add(Inner::default());
            self.adopt(self.root, 0, first_child(id, self.len));
        }
        let right =
            self.inners.add(Inner { has_leaves: self.inners[id].has_leaves, ..Inner::default() });
        self.move_children(id, FANOUT / 2, right);
        let inner = &mut self.inners[right];
        let (score, tiebreak) = (inner.scores[0], std::mem::take(&mut inner.tiebreaks[0]));
        let child = Child { id: right, count: inner.counts.iter().sum(), score, tiebreak };
        self.add_child_after(self.inners.parent(id), id, child);
        right
    }

    /// The position of the right one of `child` and a sibling, if `len` says that they fit together.
    fn pair_to_merge(
        &self,
        parent: u32,
        child: u32,
        limit: usize,
        len: impl Fn(usize) -> usize,
    ) -> Option<usize> {
        let inner = &self.inners[parent];
        let position = inner.position_of(child);
        (position.max(1)..inner.ids.len().min(position + 2))
            .find(|&right| len(right - 1) + len(right) <= limit)
    }

    /// Merges a leaf that has lost an entry with a sibling if they fit, and drops it if it is empty.
    #[inline]
    pub(super) fn merge_leaf(&mut self, trie: &mut RankedTrie, mut id: u32) {
        let (parent, len) = (self.leaves.parent(id), self.leaves[id].len);
        if len > MERGED_LEAF / 2 || self.len == 0 {
            return;
        }
        if len > 0 {
            let counts = &self.inners[parent].counts;
            let Some(right) =
                self.pair_to_merge(parent, id, MERGED_LEAF, |position| counts[position] as usize)
            else {
                return;
            };
            let left;
            (left, id) = self.shift_count(parent, right);
            let moved = self.take_from(trie, id, 0);
            self.append(trie, left, moved);
        }
        let (previous, next) = (self.leaves[id].previous, self.leaves[id].next);
        if previous != NONE {
            self.leaves[previous].next = next;
        }
        if next != NONE {
            self.leaves[next].previous = previous;
        }
        self.leaves.free(id);
        self.remove_child(parent, id);
    }

    /// Counts the entries of the child at `right` with its left sibling, and returns both.
    fn shift_count(&mut self, parent: u32, right: usize) -> (u32, u32) {
        let inner = &mut self.inners[parent];
        inner.counts[right - 1] += std::mem::take(&mut inner.counts[right]);
        (inner.ids[right - 1], inner.ids[right])
    }

    /// Takes a child with no entries out of `id`, then merges upwards.
    fn remove_child(&mut self, mut id: u32, child: u32) {
        let parent = self.inners.parent(id);
        let inner = &mut self.inners[id];
        self.tiebreak_bytes -= heap_bytes(&inner.remove(inner.position_of(child)).tiebreak);
        if parent == NONE {
            return self.lower_root();
        }
        if !inner.ids.is_empty() {
            let len = |position: usize| self.inners[self.inners[parent].ids[position]].ids.len();
            let Some(right) = self.pair_to_merge(parent, id, MERGED_INNER, len) else { return };
            let left;
            (left, id) = self.shift_count(parent, right);
            // The first child of the right node is about to need its separator.
            let above = &mut self.inners[parent];
            let (score, tiebreak) =
                (above.scores[right], std::mem::take(&mut above.tiebreaks[right]));
            let inner = &mut self.inners[id];
            inner.scores[0] = score;
            self.tiebreak_bytes -=
                heap_bytes(&std::mem::replace(&mut inner.tiebreaks[0], tiebreak));
            self.move_children(id, 0, left);
        }
        self.inners.free(id);
        self.remove_child(parent, id);
    }

    fn lower_root(&mut self) {
        while let root = &self.inners[self.root]
            && let (false, &[only]) = (root.has_leaves, &root.ids[..])
        {
            self.tiebreak_bytes -= heap_bytes(&root.tiebreaks[0]);
            self.inners.free(std::mem::replace(&mut self.root, only));
            self.inners.set_parent(only, NONE);
        }
    }
}
