//! Building, splitting and merging the score tree's nodes.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use arrayvec::ArrayVec;
use cuckoo_trie::Handle;

use super::inner::{Child, FANOUT, Inner};
use super::leaf::{Leaf, SLOTS};
use super::nodes::{NONE, Nodes};
use super::place::{Mark, Separator};
use super::{ScoreTree, tag_of};
use crate::Trie;

/// Two neighbours merge if they hold no more than this, which leaves room before the next split.
const MERGED_LEAF: usize = SLOTS * 13 / 16;
const MERGED_INNER: usize = FANOUT * 13 / 16;
/// A leaf with more entries does not look for a merge.
pub(super) const THIN_LEAF: usize = MERGED_LEAF / 2;
/// A full leaf shares with a sibling that has no more than this, rather than split.
const SHARING_LEAF: usize = SLOTS * 13 / 15;
const BULK_LEAF: usize = SLOTS * 7 / 8;
/// An insert beyond this position is at a leaf's end, or little out of order.
pub(super) const NEARLY_FULL: usize = SLOTS - SLOTS / 8;

/// A child whose separator is never read.
fn first_child(id: u32, count: usize) -> Child {
    Child { id, count: count as u32, separator: Separator::default() }
}

impl ScoreTree {
    pub(crate) fn new() -> Self {
        let (mut leaves, mut inners) = (Nodes::new(), Nodes::new());
        let (root, leaf) = (inners.add(Inner::new(true)), leaves.add(Leaf::new(NONE, NONE)));
        static TREES: AtomicU64 = AtomicU64::new(1);
        let shape = TREES.fetch_add(1 << 32, Ordering::Relaxed);
        let (len, ceiling, tiebreak_bytes) = Default::default();
        let mut tree =
            Self { leaves, inners, root, ends: [leaf; 2], len, ceiling, shape, tiebreak_bytes };
        tree.adopt(root, 0, [first_child(leaf, 0)]);
        tree
    }

    /// A tree of all the trie's records.
    pub(crate) fn of_all(trie: &mut Trie) -> Self {
        trie.reserve_tags();
        let mut entries = Vec::with_capacity(trie.len());
        entries.extend(trie.iter().map(|entry| (entry.value(), trie.handle(&entry))));
        // The sort is stable, so ties stay in member order.
        entries.sort_by_key(|&(score, _)| score);
        let (mut tree, mut runs) = (Self::new(), entries.chunks(BULK_LEAF).peekable());
        while let Some(run) = runs.next() {
            runs.peek().inspect(|next| next.iter().for_each(|&(_, handle)| trie.prefetch(handle)));
            if !tree.is_empty() {
                tree.add_leaf_after(trie, tree.ends[1], run[0].1, 0);
            }
            tree.give(trie, (tree.ends[1], 0), run.iter().map(|&(_, handle)| handle), 0);
            tree.count(tree.ends[1], run.len() as i32);
        }
        tree.ceiling = entries.last().map_or(0, |&(_, last)| Mark::of(trie.entry(last)).number());
        tree
    }

    /// Puts handles in a leaf from a position on, and fits its frame anew. The counts above it stay.
    fn give(
        &mut self,
        trie: &mut Trie,
        (id, first): (u32, usize),
        handles: impl IntoIterator<Item = Handle>,
        grain: u8,
    ) {
        self.put_unsketched(trie, (id, first), handles);
        self.leaves[id].reframe(trie, grain);
    }

    /// As `give`, at either end of a leaf that has entries. It stretches the leaf's frame if it can, which
    /// saves reading their records.
    fn give_more(&mut self, trie: &mut Trie, (id, first): (u32, usize), handles: &[Handle]) {
        handles.iter().for_each(|&handle| trie.prefetch(handle));
        self.put_unsketched(trie, (id, first), handles.iter().copied());
        if self.leaves[id].stretch_frame(trie, first..first + handles.len()).is_none() {
            self.prefetch_records(trie, id);
            self.leaves[id].reframe(trie, 0);
        }
    }

    fn put_unsketched(
        &mut self,
        trie: &mut Trie,
        (id, first): (u32, usize),
        handles: impl IntoIterator<Item = Handle>,
    ) {
        let leaf = &mut self.leaves[id];
        for (position, handle) in (first..).zip(handles) {
            trie.set_tag(handle, tag_of(id, leaf.insert(position, Mark::default(), handle)));
        }
    }

    /// Takes handles out of a leaf. The counts above it stay as they are.
    fn take(&mut self, id: u32, positions: Range<usize>) -> ArrayVec<Handle, SLOTS> {
        let leaf = &mut self.leaves[id];
        let taken = leaf.handles(positions.clone()).collect();
        leaf.remove_run(positions);
        taken
    }

    /// Starts to fetch all of a leaf's records.
    fn prefetch_records(&self, trie: &Trie, id: u32) {
        let leaf = &self.leaves[id];
        leaf.handles(0..leaf.len()).for_each(|handle| trie.prefetch(handle));
    }

    /// Moves the entries of a full leaf from `position` on, which is neither end, to a new leaf,
    /// and returns that.
    pub(super) fn split_leaf(&mut self, trie: &mut Trie, id: u32, position: usize) -> u32 {
        // Entries that arrive in order are likely to go on at the same pace. So a new leaf takes the
        // grain of the last, and once it is full its records seldom need to be read. That saves a
        // queue up to 3%.
        let is_in_order = position > NEARLY_FULL;
        let keeps_frame = is_in_order && self.leaves[id].is_well_framed();
        if !keeps_frame {
            self.prefetch_records(trie, id);
        }
        let moved = self.take(id, position..SLOTS);
        let right = self.add_leaf_after(trie, id, moved[0], moved.len());
        if !keeps_frame {
            self.leaves[id].reframe(trie, 0);
        }
        self.give(trie, (right, 0), moved, if is_in_order { self.leaves[id].grain() } else { 0 });
        right
    }

    /// Evens out a full leaf with a sibling, if one has room enough. Returns whether it did. If leaves
    /// only split, a set of ids would take 6% more memory.
    pub(super) fn share_with_sibling(&mut self, trie: &mut Trie, id: u32) -> bool {
        let (parent, own) = self.leaves.parent(id);
        let inner = &self.inners[parent];
        let siblings = [own.wrapping_sub(1), own + 1].into_iter();
        let emptier = siblings.filter_map(|at| Some((*inner.counts().get(at)? as usize, at))).min();
        let Some((len, other)) = emptier.filter(|&(len, _)| len <= SHARING_LEAF) else {
            return false;
        };
        let (sibling, count) = (inner.ids()[other], (SLOTS - len) / 2);
        let (run, at) = if other < own { (0..count, len) } else { (SLOTS - count..SLOTS, 0) };
        let moved = self.take(id, run);
        self.give_more(trie, (sibling, at), &moved);

        let (inner, right) = (&mut self.inners[parent], own.max(other));
        inner.count(own, -(count as i32));
        inner.count(other, count as i32);
        let (before, after) =
            (&self.leaves[inner.ids()[right - 1]], &self.leaves[inner.ids()[right]]);
        let separator = Separator::between(
            trie.entry(before.handle_at(before.len() - 1)),
            trie.entry(after.handle_at(0)),
        );
        self.tiebreak_bytes += separator.heap_bytes();
        self.tiebreak_bytes -= inner.replace_separator(right, separator).heap_bytes();
        self.change_shape();
        true
    }

    fn change_shape(&mut self) {
        self.shape = self.shape.wrapping_add(2);
    }

    /// Makes `second` follow `first`. Either may be no leaf.
    fn link(&mut self, first: u32, second: u32) {
        *self.leaves.get_mut(first).map_or(&mut self.ends[0], |leaf| &mut leaf.next) = second;
        *self.leaves.get_mut(second).map_or(&mut self.ends[1], |leaf| &mut leaf.previous) = first;
        self.change_shape();
    }

    /// Adds an empty leaf that is to start with `first`, and credits it with `count` of the
    /// entries that its left neighbour was counted with.
    fn add_leaf_after(&mut self, trie: &Trie, left: u32, first: Handle, count: usize) -> u32 {
        let leaf = &self.leaves[left];
        let separator =
            Separator::between(trie.entry(leaf.handle_at(leaf.len() - 1)), trie.entry(first));
        self.tiebreak_bytes += separator.heap_bytes();
        let (next, id) = (leaf.next, self.leaves.add(Leaf::new(NONE, NONE)));
        self.link(left, id);
        self.link(id, next);
        self.add_child_after(
            self.leaves.parent(left),
            Child { id, count: count as u32, separator },
        );
        id
    }

    /// Gives `parent` a child that was split off the one at `position`.
    fn add_child_after(&mut self, (mut parent, mut position): (u32, usize), child: Child) {
        if self.inners[parent].ids().len() == FANOUT {
            // Children that arrive in order leave nearly full nodes behind.
            let kept = if position == FANOUT - 1 { FANOUT - 2 } else { FANOUT / 2 };
            let right = self.split_inner(parent, kept);
            if position >= kept {
                (parent, position) = (right, position - kept);
            }
        }
        self.inners[parent].count(position, -(child.count as i32));
        self.adopt(parent, position + 1, [child]);
    }

    /// Inserts children from `position` on, and tells all from there where they are.
    fn adopt(&mut self, parent: u32, position: usize, children: impl IntoIterator<Item = Child>) {
        let inner = &mut self.inners[parent];
        (position..).zip(children).for_each(|(position, child)| inner.insert(position, child));
        let (has_leaves, ids) = (inner.has_leaves(), inner.ids()[position..].iter().copied());
        for (position, id) in (position..).zip(ids.collect::<ArrayVec<_, FANOUT>>()) {
            match has_leaves {
                true => self.leaves.set_parent(id, parent, position),
                false => self.inners.set_parent(id, parent, position),
            }
        }
    }

    /// Moves the children of `from`, from `position` on, to the end of `to`.
    fn move_children(&mut self, from: u32, position: usize, to: u32) {
        let inner = &mut self.inners[from];
        let moved: ArrayVec<_, FANOUT> =
            (position..inner.ids().len()).rev().map(|last| inner.remove(last)).collect();
        self.adopt(to, self.inners[to].ids().len(), moved.into_iter().rev());
    }

    fn split_inner(&mut self, id: u32, kept: usize) -> u32 {
        if id == self.root {
            self.root = self.inners.add(Inner::new(false));
            self.adopt(self.root, 0, [first_child(id, self.len)]);
        }
        let right = self.inners.add(Inner::new(self.inners[id].has_leaves()));
        self.move_children(id, kept, right);
        let inner = &mut self.inners[right];
        let (count, separator) =
            (inner.counts().iter().sum(), inner.replace_separator(0, Separator::default()));
        self.add_child_after(self.inners.parent(id), Child { id: right, count, separator });
        right
    }

    /// The position of the right one of a child and a sibling, if `len` says that they fit together.
    fn pair_to_merge(
        &self,
        (parent, position): (u32, usize),
        limit: usize,
        len: impl Fn(usize) -> usize,
    ) -> Option<usize> {
        (position.max(1)..self.inners[parent].ids().len().min(position + 2))
            .find(|&right| len(right - 1) + len(right) <= limit)
    }

    /// Merges a leaf with a sibling if they fit, and drops it if it is empty. It may be gone already.
    pub(super) fn merge_leaf(&mut self, trie: &mut Trie, mut id: u32) {
        let Some(len) = self.leaves.get(id).map(Leaf::len).filter(|_| self.leaves.len() > 1) else {
            return;
        };
        let (parent, position) = self.leaves.parent(id);
        if len > 0 {
            let counts = self.inners[parent].counts();
            let Some(right) =
                self.pair_to_merge((parent, position), MERGED_LEAF, |at| counts[at] as usize)
            else {
                return;
            };
            let left;
            (left, id) = self.shift_count(parent, right);
            let moved = self.take(id, 0..self.leaves[id].len());
            self.give_more(trie, (left, self.leaves[left].len()), &moved);
        }
        self.link(self.leaves[id].previous, self.leaves[id].next);
        self.leaves.free(id);
        self.remove_child(self.leaves.parent(id));
    }

    /// Counts the entries of the child at `right` with its left sibling, and returns both.
    fn shift_count(&mut self, parent: u32, right: usize) -> (u32, u32) {
        let inner = &mut self.inners[parent];
        inner.count(right - 1, inner.counts()[right] as i32);
        (inner.ids()[right - 1], inner.ids()[right])
    }

    /// Takes out a child whose entries are gone or counted elsewhere, then merges upwards.
    fn remove_child(&mut self, (mut id, position): (u32, usize)) {
        self.tiebreak_bytes -= self.inners[id].remove(position).separator.heap_bytes();
        self.adopt(id, position, []);
        let (parent, position) = self.inners.parent(id);
        if parent == NONE {
            return self.lower_root();
        }
        if !self.inners[id].ids().is_empty() {
            let len = |at: usize| self.inners[self.inners[parent].ids()[at]].ids().len();
            let Some(right) = self.pair_to_merge((parent, position), MERGED_INNER, len) else {
                return;
            };
            let left;
            (left, id) = self.shift_count(parent, right);
            // The first child of the right node is about to need its separator.
            let separator = self.inners[parent].replace_separator(right, Separator::default());
            self.tiebreak_bytes -= self.inners[id].replace_separator(0, separator).heap_bytes();
            self.move_children(id, 0, left);
        }
        self.inners.free(id);
        self.remove_child(self.inners.parent(id));
    }

    fn lower_root(&mut self) {
        while let root = &mut self.inners[self.root]
            && let (false, &[only]) = (root.has_leaves(), root.ids())
        {
            self.tiebreak_bytes -= root.remove(0).separator.heap_bytes();
            self.inners.free(std::mem::replace(&mut self.root, only));
            self.inners.set_parent(only, NONE, 0);
        }
    }
}
