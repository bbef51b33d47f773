//! Reading a span of ranks from the score tree.

use std::ops::Range;

use arrayvec::ArrayVec;
use cuckoo_trie::{Direction, Handle};

use super::ScoreTree;
use crate::ranks::first_rank;
use crate::{Entry, Trie};

/// How many records are fetched together.
const WINDOW: usize = 24;

pub(crate) struct TreeScan<'a> {
    tree: &'a ScoreTree,
    trie: &'a Trie,
    direction: Direction,
    /// The leaf and position of the next handle to fetch, which may be just off the leaf's end.
    leaf: u32,
    position: usize,
    unfetched: usize,
    /// A ring of the handles whose records are on their way, oldest at `oldest`.
    fetching: ArrayVec<Handle, WINDOW>,
    oldest: usize,
    unread: usize,
}

impl ScoreTree {
    pub(crate) fn scan<'a>(
        &'a self,
        trie: &'a Trie,
        ranks: Range<usize>,
        direction: Direction,
    ) -> TreeScan<'a> {
        let (leaf, position) =
            first_rank(&ranks, direction).map_or((0, 0), |rank| self.select(rank));
        let (unfetched, unread) = (ranks.len(), ranks.len());
        let mut scan = TreeScan {
            tree: self,
            trie,
            direction,
            leaf,
            position,
            unfetched,
            fetching: ArrayVec::new(),
            oldest: 0,
            unread,
        };
        scan.fetching = std::iter::from_fn(|| scan.next_handle()).take(WINDOW).collect();
        scan.fetching.iter().for_each(|&handle| trie.prefetch(handle));
        scan
    }
}

impl TreeScan<'_> {
    #[inline]
    fn next_handle(&mut self) -> Option<Handle> {
        self.unfetched = self.unfetched.checked_sub(1)?;
        let is_forward = self.direction == Direction::Forward;
        let mut leaf = &self.tree.leaves[self.leaf];
        if self.position >= leaf.len() {
            self.leaf = if is_forward { leaf.next } else { leaf.previous };
            leaf = &self.tree.leaves[self.leaf];
            leaf.prefetch();
            if self.unfetched > leaf.len() {
                let beyond =
                    self.tree.leaves.get(if is_forward { leaf.next } else { leaf.previous });
                beyond.inspect(|beyond| beyond.prefetch());
            }
            self.position = if is_forward { 0 } else { leaf.len() - 1 };
        }
        let handle = leaf.handle_at(self.position);
        self.position = self.position.wrapping_add_signed(if is_forward { 1 } else { -1 });
        Some(handle)
    }
}

impl<'a> Iterator for TreeScan<'a> {
    type Item = Entry<'a>;

    #[inline]
    fn next(&mut self) -> Option<Entry<'a>> {
        self.unread = self.unread.checked_sub(1)?;
        let newest =
            self.next_handle().inspect(|&handle| self.trie.prefetch(handle)).unwrap_or_default();
        let handle = std::mem::replace(&mut self.fetching[self.oldest], newest);
        self.oldest = (self.oldest + 1) % WINDOW;
        Some(self.trie.entry(handle))
    }
}
