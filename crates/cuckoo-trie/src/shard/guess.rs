//! Fetching an insert's likely neighbours before it knows them. A wrong guess only costs time.

use super::hash::{Name, Symbol};
use super::node::Node;
use super::walk::Step;
use super::{MIN_RECORD_WORDS, Shard};
use crate::access::Exclusive;
use crate::memory::LINE_WORDS;
use crate::techniques::GUESSING;

/// Siblings are fetched on a guess only where leaves are at this few depths.
const GUESSED_DEPTHS: u32 = 3;
const GUESSED_RECORDS: usize = 12;

impl Shard {
    /// Starts to fetch the siblings around where a new key's leaf is likely to go, unless
    /// that is right below the root.
    #[inline(always)]
    pub(super) fn prefetch_likely_siblings(&self, suffix: &[u8]) {
        let depths = self.leaf_depths.along(suffix);
        if GUESSING && depths.count_ones() <= GUESSED_DEPTHS {
            let mut parents = self.names(suffix, depths >> 1);
            while let Some(parent) = parents.next() {
                for distance in [-1, 1, -2] {
                    let symbol = Symbol::at(suffix, parents.depth).offset(distance);
                    self.prefetch_first_home(self.hasher.child(parent, symbol));
                }
            }
        }
    }

    /// Starts to fetch the child of `branch` that follows `symbol`, and returns its name.
    #[inline(always)]
    pub(super) fn prefetch_next_sibling(&self, branch: &Step, symbol: Symbol) -> Option<Name> {
        let (_, mut greater) = self.children(branch.node).split(symbol);
        let name = self.hasher.child(branch.name, greater.next().filter(|_| GUESSING)?);
        self.prefetch_first_home(name);
        Some(name)
    }

    /// Starts to fetch the links of the next sibling's record, which is the successor if the
    /// sibling is a leaf. Nothing depends on what is read, so no version is observed.
    #[inline(always)]
    pub(super) fn prefetch_likely_successor(&self, branch: &Step, sibling: Name) {
        let is_child = |node: Node| node.parent() == branch.node.colour();
        if let Ok(Some((_, node))) =
            self.find_at(&mut Exclusive, self.hasher.primary(sibling), is_child)
        {
            self.block.prefetch_word(usize::from(node.max().0) + 1);
        }
    }

    /// Starts to fetch the records under a small node and those on both sides, if they lie
    /// together. An insert there links to one of them.
    #[inline(always)]
    pub(super) fn prefetch_records_under(&self, node: Node) {
        let last = usize::from(node.max().0);
        if GUESSING && node.leaves() <= GUESSED_RECORDS && last < self.sorted_words.into() {
            let first = last.saturating_sub(node.leaves() * MIN_RECORD_WORDS);
            (first..last + 2 * LINE_WORDS)
                .step_by(LINE_WORDS)
                .for_each(|word| self.block.prefetch_word(word));
        }
    }
}
