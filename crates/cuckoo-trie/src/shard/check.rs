//! Checks every structural invariant of a shard.

use std::collections::HashSet;

use super::children::{GROUPS, group_of};
use super::hash::{Home, Label, Symbol};
use super::node::{Colour, Fanout, Fingerprint, Node};
use super::record::{record_words, spilled_bytes};
use super::{Record, Shard};
use crate::access::Exclusive;
use crate::check::{Check, ensure};
use crate::memory::{SLOTS, WORD_BYTES};

impl Shard {
    /// No writer may be at work.
    pub(crate) fn check(&self, ranked: bool) -> Check<()> {
        let records = self.check_list(ranked)?;
        let reached = self.check_nodes(&records, ranked)?;
        let stored = self.check_table()?;
        ensure(reached == stored, "the table holds nodes that the root does not reach")?;
        ensure(!ranked || self.nodes_and_slots().0 == stored, "the node count is wrong")
    }

    fn check_list(&self, ranked: bool) -> Check<Vec<Record>> {
        let mut records = Vec::new();
        let mut live_bytes = 0;
        let mut previous = Record::HEAD;
        loop {
            let record = self.next(previous);
            ensure(self.previous(record) == previous, "next and previous links disagree")?;
            ensure(
                ranked || self.header(record).version.is_settled(),
                "a listed record is locked or dead",
            )?;
            if record == Record::HEAD {
                break;
            }
            let key = self.key(record);
            ensure(
                previous == Record::HEAD || self.key(previous) < key,
                "the list is out of order",
            )?;
            let spilled = self.spilled_key(record);
            ensure(
                spilled.is_none_or(|key| key.starts_with(&self.prefix)),
                "a long key lacks the prefix",
            )?;
            live_bytes +=
                record_words(key.len(), self.prefix.len()) * WORD_BYTES + spilled_bytes(key.len());
            records.push(record);
            previous = record;
        }
        let used = self.counters.used_words.get() as usize * WORD_BYTES + self.spilled_bytes();
        let garbage = self.counters.garbage_bytes.get() as usize;
        ensure(live_bytes + garbage < used, "the records take more than the arena gave out")?;
        ensure(records.len() == self.len(), "the key count is wrong")?;
        Ok(records)
    }

    /// Checks that the nodes are exactly the trie of the listed keys, and counts them.
    fn check_nodes(&self, records: &[Record], ranked: bool) -> Check<usize> {
        let root = self.root(&mut Exclusive).or(Err("the root is missing"))?;
        let mut pending = vec![(root, true, records)];
        let mut reached = 0;
        while let Some((step, under_jump, below)) = pending.pop() {
            let node = step.node;
            reached += 1;
            ensure(
                node.max() == below.last().copied().unwrap_or(Record::HEAD),
                "a locator is wrong",
            )?;
            ensure(!ranked || node.leaves() == below.len(), "a leaf count is wrong")?;
            ensure(under_jump == (node.parent() == Colour::NONE), "a parent colour is wrong")?;
            if node.is_leaf() {
                ensure(below.len() == 1, "a leaf stands for several keys")?;
                ensure(
                    node.is_leaf_with(Fingerprint::of(self.suffix(node.max()))),
                    "a fingerprint is wrong",
                )?;
            } else if node.is_jump() {
                let mut buffer = [0; 4];
                let bytes = self.jumped_bytes(&step, &mut buffer).or(Err("a jump is too long"))?;
                let has_bytes = |record: &Record| {
                    self.suffix(*record)
                        .get(step.depth()..)
                        .is_some_and(|rest| rest.starts_with(bytes))
                };
                ensure(
                    !bytes.is_empty() && below.iter().all(has_bytes),
                    "a jump skips the wrong bytes",
                )?;
                let step =
                    self.landing(&mut Exclusive, &step, bytes).or(Err("a jump leads nowhere"))?;
                pending.push((step, true, below));
            } else {
                let symbol = |record: &Record| Symbol::at(self.suffix(*record), step.depth());
                let runs: Vec<_> = below.chunk_by(|a, b| symbol(a) == symbol(b)).collect();
                let symbols = runs.iter().map(|run| symbol(&run[0]));
                ensure(self.children(node).eq(symbols), "a branch lists the wrong children")?;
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
                if let (true, Fanout::Wide(wide)) = (ranked, node.fanout()) {
                    ensure(self.group_leaves(wide) == group_leaves, "a group count is wrong")?;
                }
            }
        }
        Ok(reached)
    }

    /// Checks that no name is ambiguous, and counts the nodes stored.
    fn check_table(&self) -> Check<usize> {
        let mut stored: Vec<(Home, Node)> = Vec::new();
        for (index, bucket) in (0..).zip(self.block.buckets()) {
            ensure(bucket.version.is_settled(), "a bucket is locked")?;
            for slot in (0..SLOTS).filter(|&slot| bucket.label(slot) != Label::EMPTY) {
                let home = Home { bucket: index, label: bucket.label(slot) };
                let primary =
                    if home.label.is_secondary() { self.hasher.alternate(home) } else { home };
                stored.push((primary, bucket.node(slot)));
            }
        }
        let mut colours = HashSet::new();
        for (home, node) in stored.iter().filter(|(_, node)| node.is_branch()) {
            let is_unique = colours.insert((home.bucket, home.label.tag(), node.colour().0));
            ensure(
                is_unique && node.colour() != Colour::NONE,
                "two branches share a hash and a colour",
            )?;
        }
        Ok(stored.len())
    }
}
