//! Checks the invariants that a table has by itself.

use std::collections::HashSet;

use super::hash::{Home, Label};
use super::{Colour, Node, Table};
use crate::check::{Check, ensure};
use crate::memory::SLOTS;

impl Table {
    /// Checks that no name is ambiguous, and counts the nodes in buckets.
    pub(crate) fn check(&self) -> Check<usize> {
        ensure(self.root_version.is_settled(), "the root is locked")?;
        let mut nodes = vec![(self.hasher.root(), Node(self.root.get()))];
        for (index, bucket) in (0..).zip(self.lines.buckets()) {
            ensure(bucket.version.is_settled(), "a bucket is locked")?;
            for slot in 0..SLOTS {
                let home = Home { bucket: index, label: Label(bucket.label(slot)) };
                if home.label != Label::EMPTY {
                    nodes.push((self.hasher.name_at(home), bucket.node(slot)));
                }
            }
        }
        let (mut colours, mut cells) = (HashSet::new(), HashSet::new());
        for (name, node) in nodes.iter().filter(|(_, node)| node.is_branch()) {
            ensure(
                node.colour() != Colour::NONE && colours.insert((name.hash, node.colour().0)),
                "two branches share a hash and a colour",
            )?;
            let mut own = node.cells().into_iter().flat_map(|(first, count)| (first..).take(count));
            ensure(own.all(|cell| cells.insert(cell)), "two branches share a cell")?;
        }
        Ok(nodes.len() - 1)
    }
}
