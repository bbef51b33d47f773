//! Adding, moving and removing the score tree's entries.

use std::ops::Range;

use cuckoo_trie::{Handle, Move};
use smallvec::SmallVec;

use super::leaf::SLOTS;
use super::nodes::NONE;
use super::place::Mark;
use super::reshape::{NEARLY_FULL, THIN_LEAF};
use super::{Route, ScoreTree, Target, slot_of, tag_of};
use crate::Trie;

/// A pass over many tags fetches a leaf this far ahead, and its address twice as far.
const AHEAD: usize = 12;

impl ScoreTree {
    /// The leaf in which a place lies, and its position there.
    #[inline]
    fn locate(&self, trie: &Trie, target: &Target<'_>, route: Route) -> (u32, usize) {
        let id = if route.shape == self.shape { route.leaf } else { self.route(target).leaf };
        let leaf = &self.leaves[id];
        (
            id,
            if target.mark.number() > self.ceiling {
                leaf.len()
            } else {
                leaf.position_for(trie, target)
            },
        )
    }

    /// Adds a record that has room for a tag.
    #[inline]
    pub(crate) fn insert(
        &mut self,
        trie: &mut Trie,
        target: &Target<'_>,
        route: Route,
        handle: Handle,
    ) {
        loop {
            let (id, position) = self.locate(trie, target, route);
            let leaf = &self.leaves[id];
            if leaf.len() < SLOTS {
                self.put(trie, (id, position), target.mark, handle);
                return self.count(id, 1);
            }
            // Entries that arrive in order, such as timestamps, leave full leaves behind.
            let in_order = leaf.next == NONE && position > NEARLY_FULL;
            if !in_order && self.share_with_sibling(trie, id) {
                continue;
            }
            self.split_leaf(trie, id, if in_order { position.min(SLOTS - 1) } else { SLOTS / 2 });
        }
    }

    #[inline]
    fn put(&mut self, trie: &mut Trie, (id, position): (u32, usize), mark: Mark, handle: Handle) {
        let leaf = &mut self.leaves[id];
        // The ceiling comes down again once a high outlier has gone.
        if leaf.next == NONE && position == leaf.len() {
            self.ceiling = mark.number();
        }
        trie.set_tag(handle, tag_of(id, leaf.insert(position, mark, handle)));
    }

    /// Adds records with one score in ascending order. No entry with that score is after `start`, which is
    /// not after any of them.
    pub(crate) fn insert_run(&mut self, trie: &mut Trie, start: &Target<'_>, handles: &[Handle]) {
        let ((mut id, mut position), mut uncounted) =
            (self.locate(trie, start, Route::default()), 0);
        for &handle in handles {
            if self.leaves[id].len() == SLOTS {
                self.count(id, std::mem::take(&mut uncounted));
                let right = self.split_leaf(trie, id, position.clamp(1, SLOTS - 1));
                if position == SLOTS {
                    (id, position) = (right, 1);
                }
            }
            self.put(trie, (id, position), Mark::of(trie.entry(handle)), handle);
            (position, uncounted) = (position + 1, uncounted + 1);
        }
        self.count(id, uncounted);
    }

    /// Moves an entry whose record has just been given another score.
    #[inline]
    pub(crate) fn rescore(
        &mut self,
        trie: &mut Trie,
        target: &Target<'_>,
        route: Route,
        handle: Handle,
    ) {
        let (id, slot) = slot_of(trie.tag(handle));
        let leaf = &mut self.leaves[id];
        leaf.remove(leaf.position_of(slot));
        // Without this shortcut for an entry that stays in its leaf, increments take 5% longer.
        if leaf.surrounds(target.mark) {
            leaf.insert(leaf.position_for(trie, target), target.mark, handle);
            return;
        }
        let is_thin = leaf.len() <= THIN_LEAF;
        self.count(id, -1);
        if is_thin {
            self.merge_leaf(trie, id);
        }
        self.insert(trie, target, route, handle);
    }

    /// Removes the entry with this rank, which exists, and returns its handle.
    #[inline]
    pub(crate) fn take_at(&mut self, trie: &mut Trie, rank: usize) -> Handle {
        let (id, position) = self.select(rank);
        let handle = self.leaves[id].handle_at(position);
        self.remove_at(trie, id, position);
        handle
    }

    /// Removes an entry whose record may be gone already.
    #[inline]
    pub(crate) fn remove(&mut self, trie: &mut Trie, tag: u32) {
        self.prefetch_tag(tag);
        let (id, slot) = slot_of(tag);
        self.remove_at(trie, id, self.leaves[id].position_of(slot));
    }

    #[inline]
    fn remove_at(&mut self, trie: &mut Trie, id: u32, position: usize) {
        let leaf = &mut self.leaves[id];
        leaf.remove(position);
        // A queue would look for a merge in vain at every other pop.
        let is_thin = leaf.len() <= if self.ends.contains(&id) { 0 } else { THIN_LEAF };
        self.count(id, -1);
        if is_thin {
            self.merge_leaf(trie, id);
        }
    }

    /// Removes many entries, whose records may be gone already.
    pub(crate) fn remove_many(&mut self, trie: &mut Trie, tags: &[u32]) {
        // A merge reads records and changes tags, so it waits until all are out.
        let mut thin = SmallVec::<[u32; 16]>::new();
        tags.iter().take(AHEAD).for_each(|&tag| self.prefetch_tag(tag));
        for (at, &tag) in tags.iter().enumerate() {
            tags.get(at + 2 * AHEAD)
                .inspect(|&&later| self.leaves.prefetch_number(slot_of(later).0));
            tags.get(at + AHEAD).inspect(|&&later| self.prefetch_tag(later));
            let (id, slot) = slot_of(tag);
            let leaf = &mut self.leaves[id];
            leaf.remove(leaf.position_of(slot));
            if leaf.len() <= THIN_LEAF {
                thin.push(id);
            }
            self.count(id, -1);
        }
        if thin.len() > 1 {
            thin.sort_unstable();
            thin.dedup();
        }
        thin.into_iter().for_each(|id| self.merge_leaf(trie, id));
    }

    /// Removes a span of ranks, a leaf at a time, and returns their handles.
    pub(crate) fn remove_ranks(&mut self, trie: &mut Trie, ranks: Range<usize>) -> Vec<Handle> {
        let (mut removed, mut edges) =
            (Vec::with_capacity(ranks.len()), SmallVec::<[u32; 2]>::new());
        let (mut id, mut start) = self.select(ranks.start);
        while removed.len() < ranks.len() {
            let next = self.leaves[id].next;
            self.leaves.get(next).inspect(|next| next.prefetch());
            let leaf = &mut self.leaves[id];
            let run = start..leaf.len().min(start + ranks.len() - removed.len());
            removed.extend(leaf.handles(run.clone()));
            leaf.remove_run(run.clone());
            let left = leaf.len();
            self.count(id, -(run.len() as i32));
            if left == 0 {
                self.merge_leaf(trie, id)
            } else {
                edges.push(id)
            }
            (id, start) = (next, 0);
        }
        edges.into_iter().for_each(|id| self.merge_leaf(trie, id));
        removed
    }

    /// Adds to the counts above a leaf.
    #[inline]
    pub(super) fn count(&mut self, leaf: u32, entries: i32) {
        let (mut parent, mut position) = self.leaves.parent(leaf);
        while parent != NONE {
            self.inners[parent].count(position, entries);
            (parent, position) = self.inners.parent(parent);
        }
        self.len = self.len.wrapping_add_signed(entries as isize);
    }

    /// Updates the handles of records that the trie has moved.
    pub(crate) fn follow(&mut self, moves: &[Move]) {
        for (at, moved) in moves.iter().enumerate() {
            moves
                .get(at + 4 * AHEAD)
                .inspect(|later| self.leaves.prefetch_number(slot_of(later.tag).0));
            if let Some((id, slot)) = moves.get(at + 2 * AHEAD).map(|later| slot_of(later.tag)) {
                self.leaves.get(id).inspect(|leaf| leaf.prefetch_slot(slot));
            }
            let (id, slot) = slot_of(moved.tag);
            if let Some(leaf) = self.leaves.get_mut(id) {
                leaf.follow(slot, moved.from, moved.to);
            }
        }
    }
}
