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

use super::ancestors::Change;
use super::hash::Symbol;
use super::node::{Colour, Node};
use super::record::{record_words, spilled_bytes};
use super::walk::{Path, Step, Stop};
use super::{Record, Shard};
use crate::access::{Access, Attempt, Conflict};
use crate::arch;
use crate::memory::WORD_BYTES;

impl Shard {
    /// Removes a key and returns its record, which stays readable.
    #[inline]
    pub(crate) fn remove<'a, A: Access<'a>>(&'a self, key: &[u8]) -> Option<Record> {
        arch::prefetch(&self.counters);
        let suffix = self.strip(key)?;
        let record = A::run(|access| self.try_remove(access, suffix))?;
        let garbage =
            record_words(key.len(), self.prefix.len()) * WORD_BYTES + spilled_bytes(key.len());
        A::add(&self.counters.garbage_bytes, garbage as i32);
        Some(record)
    }

    #[inline(always)]
    fn try_remove<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
    ) -> Attempt<Option<Record>> {
        let mut path = Path::new();
        let (leaf, stop) = self.walk(access, suffix, &mut path)?;
        let (Stop::Leaf, Some(branch)) = (stop, path.pop()) else {
            return access.validate().map(|()| None);
        };
        let record = leaf.node.max();
        self.prefetch_record(record);
        let siblings = self.children(branch.node).without(leaf.name.symbol);
        let heir = if path.is_empty() || siblings.len() != 1 { None } else { siblings.greatest() };
        if let Some(symbol) = heir {
            self.prefetch_node(self.hasher.child(branch.name, symbol));
        }
        if !self.is_leaf_of(leaf.node, suffix) {
            return access.validate().map(|()| None);
        }

        let predecessor = self.observe_previous(access, record)?;
        access.lock(&self.header(predecessor).version)?;
        access.lock(&self.header(record).version)?;
        self.lock_slot(access, leaf.slot)?;
        self.lock_slot(access, branch.slot)?;
        self.lock_ancestors(access, &path, record)?;
        let change = Change::removed(record, predecessor);
        if let Some(symbol) = heir {
            self.collapse(access, &mut path, &branch, symbol)?;
        } else {
            let fanout = Self::fanout_for(branch.node, siblings).ok_or(Conflict)?;
            access.validate()?;
            let node = self.store_children(branch.node, fanout, siblings);
            self.overwrite(branch.slot, self.updated::<A>(node, leaf.name.symbol, change));
        }
        self.discard::<A>(&leaf);
        self.update_ancestors::<A>(&path, suffix, change);
        A::mark_dead(&self.header(record).version);
        self.link(predecessor, self.next(record));
        A::add(&self.counters.keys, -1);
        Ok(Some(record))
    }

    /// Validates, then replaces `branch` by its only remaining child. Takes the jump above the
    /// branch, if any, off `path`.
    fn collapse<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        path: &mut Path,
        branch: &Step,
        symbol: Symbol,
    ) -> Attempt<()> {
        let heir = self.listed_child(access, branch, symbol)?;
        let under_jump = path.last().is_some_and(|step| step.node.is_jump());
        let top = if under_jump { path.pop().ok_or(Conflict)? } else { *branch };
        let replacement = if heir.node.is_leaf() {
            heir.node
        } else {
            let end = heir.depth() + if heir.node.is_jump() { heir.node.jump_len() } else { 0 };
            Node::jump(
                self.suffix(heir.node.max()).get(top.depth()..end).ok_or(Conflict)?,
                heir.node,
            )
        };
        self.lock_slot(access, heir.slot)?;
        self.lock_slot(access, top.slot)?;
        access.validate()?;

        self.overwrite(top.slot, replacement.with_parent(top.node.parent()));
        if heir.node.is_branch() {
            self.overwrite(heir.slot, heir.node.with_parent(Colour::NONE));
        } else {
            self.discard::<A>(&heir);
        }
        if under_jump {
            self.discard::<A>(branch);
        }
        if heir.node.is_leaf() {
            self.sample_leaf_depth(self.counters.keys.get(), top.depth());
        }
        Ok(())
    }

    #[inline(always)]
    fn discard<'a, A: Access<'a>>(&'a self, step: &Step) {
        self.vacate(step.slot);
        if !A::SHARED {
            A::add(&self.counters.nodes, -1);
        }
    }
}
