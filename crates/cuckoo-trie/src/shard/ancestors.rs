//! Keeping subtree-max locators and leaf counts right above a key that comes or goes.

use super::Shard;
use super::step::Step;
use crate::access::{Access, Attempt};
use crate::record::Record;
use crate::records::Records;
use crate::table::{Node, Symbol};

/// What a write means for the nodes above it.
#[derive(Clone, Copy)]
pub(super) struct Change {
    old_max: Record,
    new_max: Record,
    leaves: i64,
}

impl Change {
    /// A new key is the greatest exactly where its predecessor was.
    #[inline]
    pub(super) fn added(record: Record, predecessor: Record) -> Self {
        Self { old_max: predecessor, new_max: record, leaves: 1 }
    }

    #[inline]
    pub(super) fn moved(old: Record, new: Record) -> Self {
        Self { old_max: old, new_max: new, leaves: 0 }
    }

    #[inline]
    pub(super) fn removed(record: Record, predecessor: Record) -> Self {
        Self { old_max: record, new_max: predecessor, leaves: -1 }
    }
}

impl<R: Records> Shard<R> {
    /// Locks the nodes of `path` whose locator points at `old_max`.
    #[inline]
    pub(super) fn lock_ancestors<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        path: &[Step],
        old_max: Record,
    ) -> Attempt<()> {
        let mut affected =
            path.iter().rev().take_while(|step| A::SHARED && step.node.max() == old_max);
        affected.try_for_each(|step| self.table.lock_slot(access, step.slot))
    }

    #[inline]
    pub(super) fn update_ancestors<'a, A: Access<'a>>(
        &'a self,
        path: &[Step],
        suffix: &[u8],
        change: Change,
    ) {
        for step in path.iter().rev() {
            if A::SHARED && step.node.max() != change.old_max {
                break;
            }
            let symbol = || Symbol::at(suffix, step.depth());
            self.table.overwrite(step.slot, self.updated::<A>(step.node, symbol, change));
        }
    }

    /// `node` after a change below its child `symbol`.
    #[inline]
    pub(super) fn updated<'a, A: Access<'a>>(
        &'a self,
        mut node: Node,
        symbol: impl FnOnce() -> Symbol,
        change: Change,
    ) -> Node {
        if !A::SHARED {
            self.table.count_in_group(node, symbol, change.leaves);
            node = node.with_more_leaves(change.leaves);
        }
        node.with_max(if node.max() == change.old_max { change.new_max } else { node.max() })
    }
}
