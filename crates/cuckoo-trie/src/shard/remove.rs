//! Removing a key.
//!
//! Most often the leaf just leaves its branch. A branch left with one child goes too, along with
//! the jump above it if there is one, so that the trie has the shape that inserting the remaining
//! keys would give:
//!
//! ```text
//!    [jump]                        [jump]
//!       |                             |               jump
//!    branch     =>   leaf          branch      =>      |
//!     /  \                          /   \              B
//!  gone  leaf                    gone  [jump]
//!                                         |
//!                                         B
//! ```
//!
//! Neither case needs a new slot, so a removal always succeeds.

use super::Shard;
use super::ancestors::Change;
use super::path::Path;
use super::saved_walk::{Prefetched, ValidWalk};
use super::step::Step;
use super::walk::WalkEnd;
use crate::access::{Access, Attempt, Conflict, Exclusive};
use crate::arch;
use crate::record::Record;
use crate::records::Records;
use crate::table::{Colour, MAX_SHORT_JUMP, Node, Symbol};

/// Few leaves are more than this below the deepest of the usual depths.
const LEEWAY: usize = 4;

impl<R: Records> Shard<R> {
    /// Removes a key and returns its record, which stays readable.
    #[inline]
    pub(crate) fn remove<'a, A: Access<'a>>(
        &'a self,
        key: &[u8],
        prefetched: Prefetched<'_>,
    ) -> Option<Record> {
        self.remove_if::<A>(key, prefetched, |_, _| true)
    }

    /// Removes a key if `accepts` agrees, which is asked once the record and its leaf are locked.
    #[inline]
    pub(crate) fn remove_if<'a, A: Access<'a>>(
        &'a self,
        key: &[u8],
        prefetched: Prefetched<'_>,
        accepts: impl Fn(&mut A, Record) -> bool,
    ) -> Option<Record> {
        let suffix = self.suffix_of(key);
        arch::prefetch_line(self.records.usage());
        if !prefetched.has_path {
            self.prefetch_path(suffix);
            self.prefetch_likely_records(suffix);
        }
        let is_its = |leaf| self.is_leaf_of(leaf, key);
        let record =
            A::run(|access| self.try_remove(access, (suffix, prefetched.walk), is_its, &accepts))?
                .max();
        self.count_garbage::<A>(record, key.len());
        Some(record)
    }

    /// Removes a record whose key is `key`, for a sole writer. No key is compared.
    #[inline]
    pub(crate) fn remove_present(&self, record: Record, key: &[u8]) {
        self.prefetch_path(self.suffix_of(key));
        self.remove_leaf_of(record, self.suffix_of(key)).expect("the handle is stale");
        self.count_garbage::<Exclusive>(record, key.len());
    }

    /// Removes the leaf that `start` leads to and returns it, if it is that of `record`.
    fn remove_leaf_of(&self, record: Record, start: &[u8]) -> Option<Node> {
        let is_its = |leaf: Node| leaf.max() == record;
        Exclusive::run(|access| self.try_remove(access, (start, None), is_its, |_, _| true))
    }

    /// Removes a record for a sole writer, who has fetched its path, and returns the length of its key.
    ///
    /// It unpacks little more of the key than leads to the leaf. Unpacking all would make trims of JSON
    /// take 40% longer.
    #[inline]
    pub(crate) fn remove_record(&self, record: Record, buffer: &mut Vec<u8>) -> usize {
        let likely = self.depths.of_leaves().checked_ilog2().map(|depth| depth as usize + LEEWAY);
        let leaf = likely.into_iter().chain([R::MAX_INLINE_KEY]).find_map(|len| {
            self.remove_leaf_of(record, self.records.suffix(record).start(len, buffer))
        });
        let leaf = leaf.expect("the handle is stale");
        let key_len = self.records.long_key(record).map_or(leaf.key_len(), |key| key.len());
        self.count_garbage::<Exclusive>(record, key_len);
        key_len
    }

    #[inline]
    fn count_garbage<'a, A: Access<'a>>(&self, record: Record, key_len: usize) {
        let usage = self.records.usage();
        usage.count_garbage::<A>(self.records.size(record) as isize);
        if key_len > R::MAX_INLINE_KEY {
            usage.count_long_garbage(key_len);
        }
    }

    /// Removes the leaf that `suffix` leads to and returns it, if it `is_wanted`.
    #[inline]
    fn try_remove<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        (suffix, saved): (&[u8], Option<ValidWalk<'_>>),
        is_wanted: impl Fn(Node) -> bool,
        accepts: impl Fn(&mut A, Record) -> bool,
    ) -> Attempt<Option<Node>> {
        let mut room = Path::new();
        let (path, WalkEnd { step: leaf, .. }) =
            self.follow_or_reuse(access, suffix, saved, &mut room)?;
        let (true, Some((branch, mut path))) = (leaf.node.is_leaf(), path.split_last()) else {
            return access.validate().map(|()| None);
        };
        let record = leaf.node.max();
        self.records.prefetch(record);
        let gone = leaf.name.symbol;
        let survivor = self.table.only_sibling(branch.node, gone).filter(|_| !path.is_empty());
        if let Some(symbol) = survivor {
            self.table.prefetch_node(self.table.hasher().child(branch.name, symbol));
        }
        if !is_wanted(leaf.node) {
            return access.validate().map(|()| None);
        }

        let predecessor = self.records.observe_previous(access, record)?;
        access.lock(self.records.version(predecessor))?;
        access.lock(self.records.version(record))?;
        self.table.lock_slot(access, leaf.slot)?;
        self.table.lock_slot(access, branch.slot)?;
        self.lock_ancestors(access, path, record)?;
        if !accepts(access, record) {
            return Ok(None);
        }
        let change = Change::removed(record, predecessor);
        if let Some(symbol) = survivor {
            self.collapse(access, &mut path, branch, symbol, suffix)?;
        } else {
            let toggled = self.table.toggled(branch.node, gone).ok_or(Conflict)?;
            access.validate()?;
            self.table.overwrite(
                branch.slot,
                self.updated::<A>(self.table.apply::<A>(toggled), || gone, change),
            );
        }
        self.table.vacate::<A>(leaf.slot);
        self.update_ancestors::<A>(path, suffix, change);
        A::mark_dead(self.records.version(record));
        self.records.link(predecessor, self.records.next(record));
        self.records.usage().count_keys::<A>(-1);
        Ok(Some(leaf.node))
    }

    /// Validates, then replaces `branch` by its only remaining child. Takes the jump above the
    /// branch, if any, off `path`.
    fn collapse<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        path: &mut &[Step],
        branch: &Step,
        symbol: Symbol,
        suffix: &[u8],
    ) -> Attempt<()> {
        let survivor = self.listed_child(access, branch, symbol)?;
        let under_jump = path.last().is_some_and(|step| step.node.is_jump());
        let top = if under_jump { path.split_off_last().ok_or(Conflict)? } else { branch };
        let replacement = if survivor.node.is_leaf() {
            survivor.node
        } else {
            Self::joined_jump(
                suffix.get(top.depth()..branch.depth()).ok_or(Conflict)?,
                symbol,
                survivor.node,
            )?
        };
        self.table.lock_slot(access, survivor.slot)?;
        self.table.lock_slot(access, top.slot)?;
        access.validate()?;

        self.table.overwrite(top.slot, replacement.with_parent(top.node.parent()));
        if survivor.node.is_branch() {
            self.table.overwrite(survivor.slot, survivor.node.with_parent(Colour::NONE));
        } else {
            self.table.vacate::<A>(survivor.slot);
        }
        if under_jump {
            self.table.vacate::<A>(branch.slot);
        }
        self.table.release_cells::<A>(branch.node);
        if survivor.node.is_leaf() {
            self.depths.sample_leaf(self.len(), top.depth());
        }
        Ok(())
    }

    /// A jump over `above`, `symbol`, and whatever `survivor` jumps over.
    fn joined_jump(above: &[u8], symbol: Symbol, survivor: Node) -> Attempt<Node> {
        let below = if survivor.is_jump() { survivor.jump_len() } else { 0 };
        let len = above.len() + 1 + below;
        if len > MAX_SHORT_JUMP {
            return Ok(Node::long_jump(len, survivor));
        }
        let mut bytes = [0; MAX_SHORT_JUMP];
        bytes[..above.len()].copy_from_slice(above);
        bytes[above.len()] = symbol.byte().ok_or(Conflict)?;
        if survivor.is_jump() {
            bytes[len - below..len]
                .copy_from_slice(&survivor.jump_bytes().ok_or(Conflict)?[..below]);
        }
        Ok(Node::jump(&bytes[..len], survivor))
    }
}
