//! Fetching what a write will need before it knows for sure. A wrong guess only costs time.

use super::Shard;
use super::saved_walk::SavedWalk;
use super::step::Step;
use super::walk::{Stop, WalkEnd};
use crate::access::{Access, Exclusive};
use crate::hints::{Landmarks, each_name, shallowest};
use crate::record::Record;
use crate::records::Records;
use crate::table::{Name, Node, Symbol};

/// Siblings are fetched on a guess only where leaves are at this few depths.
const GUESSED_DEPTHS: usize = 3;

/// What a write will read after the buckets of its path.
#[derive(Clone, Copy)]
pub(crate) enum NextRead {
    Nothing,
    /// This record, and its neighbours.
    Record(Record),
    /// The greatest record under this child of this branch.
    Sibling(Name, Node),
}

impl<R: Records> Shard<R> {
    #[inline]
    pub(super) fn prefetch_likely_records(&self, suffix: &[u8]) {
        self.landmarks
            .as_ref()
            .inspect(|landmarks| landmarks.prefetch_records(&self.records, suffix));
    }

    /// Starts to fetch what an insert will read beside its path: the place for its record, and its likely
    /// neighbours.
    #[inline]
    pub(super) fn prefetch_for_insert(&self, suffix: &[u8]) {
        self.records.prefetch(R::record_at(self.records.usage().used()));
        self.prefetch_likely_records(suffix);
        if !self.has_guessable_siblings() {
            return;
        }
        let depths = self.depths.of_leaves();
        if R::PACKS {
            // Packing the key hides part of the wait, so fewer guesses pay.
            self.prefetch_siblings(suffix, shallowest(depths, 2), [-1, -2]);
        } else if shallowest(depths, GUESSED_DEPTHS) == depths {
            self.prefetch_siblings(suffix, depths, [-1, 1, -2]);
        }
    }

    /// Among evenly spread digits, a new leaf's siblings are likely to have the next lower and higher
    /// digits. Without guessing them, the library's inserts of counters take 10% longer.
    #[inline]
    pub(super) fn has_guessable_siblings(&self) -> bool {
        self.landmarks.as_ref().is_some_and(Landmarks::are_digits)
    }

    /// Starts to fetch the siblings at these distances from where a new key's leaf would be at these
    /// depths, unless that is right below the root.
    #[inline]
    fn prefetch_siblings<const N: usize>(&self, suffix: &[u8], depths: u64, distances: [i16; N]) {
        let hasher = *self.table.hasher();
        each_name(hasher, suffix, depths >> 1, |parent, depth| {
            for distance in distances {
                let symbol = Symbol::at(suffix, depth).offset(distance);
                self.table.prefetch_first_home(hasher.child(parent, symbol));
            }
        });
    }

    /// Starts to fetch the child of `branch` that follows `symbol`, and returns its name.
    #[inline]
    pub(super) fn prefetch_next_sibling(&self, branch: &Step, symbol: Symbol) -> Option<Name> {
        let next = self.table.child_above(branch.node, symbol)?;
        let name = self.table.hasher().child(branch.name, next);
        self.table.prefetch_first_home(name);
        Some(name)
    }

    /// Starts to fetch the links of the greatest record under a child, if that is in its first
    /// bucket. For a leaf after the new one, it is the successor.
    #[inline]
    pub(super) fn prefetch_under_child<'a, A: Access<'a>>(&self, branch: Node, child: Name) {
        let is_child = |node: Node| node.is_child_of(branch);
        if let Some(node) = self.table.peek::<A>(self.table.hasher().primary(child), is_child) {
            self.records.prefetch_links(node.max());
        }
    }

    /// The first stage for a write in a batch: starts to fetch the buckets of the key's path.
    #[inline]
    pub(crate) fn start_fetching(&self, key: &[u8]) {
        self.prefetch_path(self.suffix_of(key));
        crate::arch::prefetch_line(self.records.usage());
    }

    /// The second stage for a write in a batch: walks the key's path, and starts to fetch what the write
    /// will read next.
    #[inline]
    pub(crate) fn walk_and_prefetch<'a, A: Access<'a>>(
        &'a self,
        key: &[u8],
        walk: &mut SavedWalk,
    ) -> NextRead {
        let (suffix, hasher) = (self.suffix_of(key), self.table.hasher());
        let WalkEnd { step, stop, unread } = self.walk_ahead::<A>(suffix, walk);
        let symbol = Symbol::at(suffix, step.depth());
        self.table.prefetch_node(hasher.child(step.name, symbol));
        self.records.prefetch(R::record_at(self.records.usage().used()));
        if let (Some((witness, _)), false) = (unread, step.node.is_leaf()) {
            self.records.prefetch(witness);
        }
        if let Some(Stop::NoChild) = stop
            && let Some((below, false)) = self.table.child_below(step.node, symbol)
        {
            let sibling = hasher.child(step.name, below);
            self.table.prefetch_first_home(sibling);
            return NextRead::Sibling(sibling, step.node);
        }
        self.table.prefetch_second_home(step.name);
        self.records.prefetch(step.node.max());
        NextRead::Record(step.node.max())
    }

    /// The third stage for a write in a batch: starts to fetch the records whose links it will change.
    #[inline]
    pub(crate) fn prefetch_next_read<'a, A: Access<'a>>(&self, next_read: NextRead) {
        match next_read {
            NextRead::Nothing => {}
            NextRead::Record(record) => {
                self.records.prefetch_links(self.records.next(record));
                self.records.prefetch_links(self.records.previous(record));
            }
            NextRead::Sibling(name, branch) => self.prefetch_under_child::<A>(branch, name),
        }
    }

    /// Starts to fetch what removing a record reads. The record itself is at hand.
    #[inline]
    pub(crate) fn prefetch_removal(&self, record: Record, buffer: &mut Vec<u8>) {
        let deepest = self.depths.deepest();
        let (start, hasher) =
            (self.records.suffix(record).start(deepest, buffer), *self.table.hasher());
        // There is time for both buckets to arrive, which a walk that is about to start lacks.
        each_name(hasher, start, self.depths.of_nodes(), |name, _| self.table.prefetch_node(name));
        self.prefetch_next_read::<Exclusive>(NextRead::Record(record));
    }
}
