//! Building a shard from some of another's keys, without reading them.
//!
//! If every rebuild read its keys, loading UUIDs would take 10% longer.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::Shard;
use super::build::{MAX_SEEDS, ShardSpec, more_room};
use super::copy::{Copied, NodeCopier};
use crate::record::Record;
use crate::records::{Records, Summary};
use crate::table::{Name, Node, Plan};

/// Some of the keys of a shard that has no long ones.
pub(crate) struct Choice<'a, R> {
    shard: &'a Shard<R>,
    /// In key order.
    entries: Vec<Summary>,
    /// For each rank in the shard, and for its end, how many of those come before.
    before: Vec<u16>,
}

impl<R: Records> Shard<R> {
    /// The keys that `keeps` accepts, which is asked in key order. No writer may be using the shard.
    #[inline]
    pub(crate) fn choose(&self, mut keeps: impl FnMut(Record) -> bool) -> Choice<'_, R> {
        assert!(!self.has_long_keys());
        self.warm();
        let (mut records, mut before) = (vec![Record::HEAD; self.len()], vec![0; self.len() + 1]);
        let mut chosen = 0;
        for (record, before) in self.records.list().zip(&mut before[1..]) {
            records[chosen] = record;
            chosen += usize::from(keeps(record));
            *before = chosen as u16;
        }
        let entries = records[..chosen].iter().map(|&record| self.records.summary(record));
        Choice { shard: self, entries: entries.collect(), before }
    }
}

impl<'a, R: Records> Choice<'a, R> {
    pub(crate) fn shard(&self) -> &'a Shard<R> {
        self.shard
    }

    #[inline]
    pub(crate) fn entries(&self) -> &[Summary] {
        &self.entries
    }

    /// Builds a shard of a `run` of the keys, as [`Shard::build`] would. Its prefix may be longer
    /// than the old one.
    pub(crate) fn build(
        &self,
        run: Range<usize>,
        spec: &ShardSpec<'_>,
        placed: &mut Vec<Record>,
    ) -> Option<Shard<R>> {
        let (old, entries, first) = (self.shard, &self.entries[run.clone()], placed.len());
        let (start, len) = (run.start as u16, run.len() as u16);
        let before: Vec<_> =
            self.before.iter().map(|all| all.saturating_sub(start).min(len)).collect();
        let records_spec = spec.records_spec(entries.len(), |index| entries[index].value);

        // A guess that is a little low seldom calls for other hashes.
        let guess = old.table.nodes() * entries.len() / old.len().max(1) * 15 / 16;
        let (mut slots, mut records) = ((spec.slots)(guess), None);
        for attempt in 0..=MAX_SEEDS {
            let mut plan = Plan::new(slots, (spec.seeds)());
            let copier = NodeCopier::new(old, &before, spec.prefix.len(), &mut plan);
            let Some(Copied { root, nodes, depths }) =
                copier.copy(entries.first().map(|entry| entry.record))
            else {
                slots = more_room(slots);
                continue;
            };
            slots = (spec.slots)(nodes.len()).max(if attempt == 0 { 0 } else { slots });
            if !plan.resize(slots) {
                continue;
            }
            if records.is_none() {
                records = Some(old.records.excerpt(
                    entries,
                    &key_lens(&nodes, len),
                    &records_spec,
                    placed,
                )?);
            }
            let placed = &placed[first..];
            let locate = |node: Node| {
                node.with_max(*placed.get(usize::from(node.max().0)).unwrap_or(&Record::HEAD))
            };
            let nodes = nodes.into_iter().map(|(name, node)| (name, locate(node)));
            if let Some(table) = plan.finish(locate(root), nodes, spec.pool, spec.cells) {
                let values = entries.iter().map(|entry| entry.value);
                let contents = (records?, placed, values);
                return Some(Shard::assemble(spec.prefix, contents, table, depths));
            }
            slots = more_room(slots);
        }
        None
    }
}

/// The length of each key, from its leaf.
fn key_lens(nodes: &[(Name, Node)], keys: u16) -> Vec<u16> {
    // All other nodes write to one more place, which saves a branch.
    let mut lens = vec![0; usize::from(keys) + 1];
    for (_, node) in nodes {
        lens[usize::from(select_unpredictable(node.is_leaf(), node.max().0, keys))] =
            node.key_len() as u16;
    }
    lens.pop();
    lens
}
