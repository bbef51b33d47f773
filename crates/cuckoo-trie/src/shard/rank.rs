//! Ranks within a shard, from the leaf counts that exclusive writers keep.
//!
//! The siblings to be summed are named by their parent, so they are fetched together. A wide
//! branch has a count for each group of 16 bytes, which bounds how many that is.

use super::Shard;
use super::path::Path;
use super::step::Step;
use super::walk::Stop;
use crate::access::{Access, Attempt, Conflict, Exclusive};
use crate::record::Record;
use crate::records::Records;
use crate::table::{Children, Symbol, group_of};

/// The byte children of a branch that share a count, with the leaves before and under them.
struct Group {
    children: Children,
    before: usize,
    leaves: usize,
}

impl<R: Records> Shard<R> {
    /// How many keys are less than `key`, and whether it is present.
    pub(crate) fn rank(&self, key: &[u8]) -> (usize, bool) {
        let suffix = self.suffix_of(key);
        let mut path = Path::new();
        let (last, stop) = self.walk_to_end(suffix, &mut path);
        if last.node.is_leaf() {
            self.records.prefetch(last.node.max());
        }

        // Each branch gives a known number, plus or minus the leaves under some siblings.
        let mut sums = smallvec::SmallVec::<[(&Step, Children, bool); 16]>::new();
        let mut rank = 0;
        for (index, branch) in path.iter().enumerate().filter(|(_, step)| step.node.is_branch()) {
            let Some(byte) = Symbol::at(suffix, branch.depth()).byte() else { continue };
            let group = self.group(branch, |_| group_of(byte));
            let (lower, upper) = group.children.split(byte.into());
            rank += group.before;
            let (below, all) = (lower.len(), group.children.len());
            if all == group.leaves {
                rank += below;
                continue;
            }
            let subtract = 2 * below >= all;
            if subtract {
                rank += group.leaves - path.get(index + 1).map_or(0, |own| own.node.leaves());
            }
            let siblings = if subtract { upper } else { lower };
            self.prefetch_children(branch, siblings);
            sums.push((branch, siblings, subtract));
        }
        for (branch, siblings, subtract) in sums {
            let leaves: usize = siblings.map(|symbol| self.leaves_under(branch, symbol)).sum();
            rank = if subtract { rank - leaves } else { rank + leaves };
        }
        match stop {
            Stop::Leaf(known) => {
                let order = self.order_at(&last, known, suffix);
                (rank + usize::from(order.is_gt()), order.is_eq())
            }
            Stop::Diverged { at, theirs } if Symbol::at(suffix, at) > theirs => {
                (rank + last.node.leaves(), false)
            }
            Stop::Diverged { .. } | Stop::NoChild => (rank, false),
        }
    }

    /// The record with `rank` keys before it, which must be less than the number of keys.
    pub(crate) fn select(&self, mut rank: usize) -> Record {
        if rank == 0 {
            return self.records.next(Record::HEAD);
        }
        Exclusive::run(|access| {
            let (mut step, mut buffer) = (self.root(access)?, Vec::new());
            while rank + 1 < step.node.leaves() {
                (step, rank) = if step.node.is_jump() {
                    (self.landing(access, &step, self.jumped_bytes(&step, &mut buffer)?)?, rank)
                } else {
                    self.child_with_rank(&step, rank)?
                };
            }
            Ok(step.node.max())
        })
    }

    /// The child that holds the key of this rank under `branch`, and its rank under the child.
    fn child_with_rank(&self, branch: &Step, rank: usize) -> Attempt<(Step, usize)> {
        let child = |symbol| self.listed_child(&mut Exclusive, branch, symbol);
        let Some(among_bytes) = rank.checked_sub(branch.node.has_end().into()) else {
            return Ok((child(Symbol::END)?, 0));
        };
        let mut group = self.group(branch, |counts| {
            let totals = counts.iter().scan(0, |total, &count| {
                *total += usize::from(count);
                Some(*total)
            });
            totals.filter(|&total| total <= among_bytes).count()
        });
        let mut rank = rank - group.before;
        if group.children.len() == group.leaves {
            return Ok((child(group.children.nth(rank).ok_or(Conflict)?)?, 0));
        }
        self.prefetch_children(branch, group.children);
        for symbol in group.children {
            let step = child(symbol)?;
            match rank.checked_sub(step.node.leaves()) {
                Some(beyond) => rank = beyond,
                None => return Ok((step, rank)),
            }
        }
        Err(Conflict)
    }

    /// The group that `choose` picks if the branch is wide, and otherwise all its bytes.
    #[inline]
    fn group(&self, branch: &Step, choose: impl FnOnce(&[u16]) -> usize) -> Group {
        let children = self.table.children(branch.node).without(Symbol::END);
        let end = usize::from(branch.node.has_end());
        let Some(counts) = self.table.group_leaves(branch.node) else {
            return Group { children, before: end, leaves: branch.node.leaves() - end };
        };
        let index = choose(&counts);
        let before = end + usize::from(counts[..index].iter().sum::<u16>());
        Group { children: children.in_group(index), before, leaves: counts[index].into() }
    }

    #[inline]
    pub(super) fn prefetch_children(&self, branch: &Step, children: Children) {
        children.for_each(|symbol| {
            self.table.prefetch_node(self.table.hasher().child(branch.name, symbol))
        });
    }

    #[inline]
    pub(super) fn leaves_under(&self, branch: &Step, symbol: Symbol) -> usize {
        Exclusive::run(|access| self.listed_child(access, branch, symbol)).node.leaves()
    }
}
