//! Checks every structural invariant of a shard.

use super::Shard;
use crate::access::{Access, Exclusive};
use crate::check::{Check, ensure};
use crate::record::Record;
use crate::records::Records;
use crate::records::long_bytes;
use crate::table::{Colour, Fingerprint, GROUPS, Symbol, group_of};

impl<R: Records> Shard<R> {
    /// No writer may be at work.
    pub(crate) fn check(&self, ranked: bool) -> Check<()> {
        let records = self.check_list(ranked)?;
        let reached = self.check_nodes(&records, ranked)?;
        let stored = self.table.check()?;
        ensure(reached == stored + 1, "the table holds nodes that the root does not reach")?;
        ensure(!ranked || self.table.nodes() == stored, "the node count is wrong")
    }

    /// Returns each record with its suffix.
    fn check_list(&self, ranked: bool) -> Check<Vec<(Record, Vec<u8>)>> {
        let (records, usage) = (&self.records, self.records.usage());
        let mut listed: Vec<(Record, Vec<u8>)> = Vec::new();
        let (mut live, mut long_live, mut saved, mut previous) = (0, 0, 0, Record::HEAD);
        for record in records.list().take(self.len() + 1).chain([Record::HEAD]) {
            ensure(records.previous(record) == previous, "next and previous links disagree")?;
            ensure(
                ranked || records.version(record).is_settled(),
                "a listed record is locked or dead",
            )?;
            if record == Record::HEAD {
                break;
            }
            let mut suffix = Vec::new();
            records.suffix(record).append_to(&mut suffix);
            ensure(
                listed.last().is_none_or(|(_, last)| *last < suffix),
                "the list is out of order",
            )?;
            if let Some(key) = records.long_key(record) {
                ensure(key.starts_with(&self.prefix), "a long key lacks the prefix")?;
                long_live += long_bytes(key.len());
            }
            ensure(
                !ranked || self.bounds.covers(record, records.value(record)),
                "a value is out of bounds",
            )?;
            saved += suffix.len() - records.suffix(record).stored_len();
            (live, previous) = (live + records.size(record), record);
            listed.push((record, suffix));
        }
        ensure(
            live < usage.live() && long_live == usage.long_live(),
            "the bytes in use are miscounted",
        )?;
        ensure(saved == records.saved_bytes(), "the bytes saved are miscounted")?;
        ensure(listed.len() == self.len(), "the key count is wrong")?;
        Ok(listed)
    }

    /// Checks that the nodes are exactly the trie of the listed keys, and counts them.
    fn check_nodes(&self, records: &[(Record, Vec<u8>)], ranked: bool) -> Check<usize> {
        let root = Exclusive::run(|access| self.root(access));
        let mut pending = vec![(root, true, records)];
        let mut reached = 0;
        while let Some((step, under_jump, below)) = pending.pop() {
            let node = step.node;
            reached += 1;
            ensure(
                node.max() == below.last().map_or(Record::HEAD, |(record, _)| *record),
                "a locator is wrong",
            )?;
            ensure(!ranked || node.leaves() == below.len(), "a leaf count is wrong")?;
            ensure(under_jump == (node.parent() == Colour::NONE), "a parent colour is wrong")?;
            if node.is_leaf() {
                ensure(below.len() == 1, "a leaf stands for several keys")?;
                let key = [self.prefix(), &below[0].1].concat();
                ensure(node.is_leaf_with(Fingerprint::of(&key)), "a fingerprint is wrong")?;
            } else if node.is_jump() {
                let mut buffer = Vec::new();
                let bytes = self.jumped_bytes(&step, &mut buffer).or(Err("a jump is too long"))?;
                let has_bytes = |(_, suffix): &(Record, Vec<u8>)| {
                    suffix.get(step.depth()..).is_some_and(|rest| rest.starts_with(bytes))
                };
                ensure(
                    !bytes.is_empty() && below.iter().all(has_bytes),
                    "a jump skips the wrong bytes",
                )?;
                let step =
                    self.landing(&mut Exclusive, &step, bytes).or(Err("a jump leads nowhere"))?;
                pending.push((step, true, below));
            } else {
                let symbol = |(_, suffix): &(Record, Vec<u8>)| Symbol::at(suffix, step.depth());
                let runs: Vec<_> = below.chunk_by(|a, b| symbol(a) == symbol(b)).collect();
                let symbols = runs.iter().map(|run| symbol(&run[0]));
                ensure(self.table.children(node).eq(symbols), "a branch lists the wrong children")?;
                ensure(runs.len() >= 2 || step.depth() == 0, "a branch has one child")?;
                let mut group_leaves = [0; GROUPS];
                for run in runs {
                    let symbol = symbol(&run[0]);
                    let step = self
                        .listed_child(&mut Exclusive, &step, symbol)
                        .or(Err("a child is missing"))?;
                    pending.push((step, false, run));
                    if let Some(byte) = symbol.byte() {
                        group_leaves[group_of(byte)] += run.len() as u16;
                    }
                }
                if let (true, Some(counts)) = (ranked, self.table.group_leaves(node)) {
                    ensure(counts == group_leaves, "a group count is wrong")?;
                }
            }
        }
        Ok(reached)
    }
}
