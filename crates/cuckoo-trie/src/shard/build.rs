//! Building a shard from sorted keys, in one pass with no searching.
//!
//! The number of bytes that each key shares with the one before gives the whole shape: a branch
//! opens where that number rises and closes where it falls.

use std::sync::Arc;

use super::Shard;
use super::bounds::Bounds;
use crate::hints::{DepthTally, Depths, Landmarks, Stretches};
use crate::memory::Pool;
use crate::record::Record;
use crate::records::{Draft, PackedKey, Records, RecordsSpec, Style};
use crate::table::{
    Children, Colour, Fingerprint, GROUPS, Name, Node, Plan, Symbol, Table, group_of,
};

/// Entries in key order.
pub(crate) trait Sorted<R> {
    fn len(&self) -> usize;
    fn key(&self, index: usize) -> &[u8];
    /// The bytes that a key has in common with the one before.
    fn shared(&self, index: usize) -> usize;
    fn value(&self, index: usize) -> u64;
    fn draft(&self, index: usize) -> Draft<'_, R>;
}

/// What a new shard is to be like.
pub(crate) struct ShardSpec<'a> {
    pub(crate) pool: &'a Arc<Pool>,
    /// What every key that belongs in the shard starts with.
    pub(crate) prefix: &'a [u8],
    pub(crate) style: &'a Style,
    /// The arena's size for so many bytes of records, or `None` if they are too many.
    pub(crate) arena_bytes: &'a dyn Fn(usize) -> Option<usize>,
    /// The table's slots for so many nodes.
    pub(crate) slots: &'a dyn Fn(usize) -> usize,
    /// The table's cells for so many in use and so many buckets.
    pub(crate) cells: &'a dyn Fn(usize, usize) -> usize,
    pub(crate) seeds: &'a dyn Fn() -> u64,
}

impl ShardSpec<'_> {
    /// For the records of `len` entries. Where most values are equal, the median of three is likely
    /// that value.
    pub(super) fn records_spec(&self, len: usize, value: impl Fn(usize) -> u64) -> RecordsSpec<'_> {
        let mut some = [1, 3, 5].map(|sixth| if len > 0 { value(len * sixth / 6) } else { 0 });
        some.sort_unstable();
        RecordsSpec {
            pool: self.pool,
            prefix_len: self.prefix.len(),
            style: self.style,
            typical_value: some[1],
            room: self.arena_bytes,
        }
    }
}

/// Each failure brings a new seed and more room.
pub(super) const MAX_SEEDS: usize = 6;

pub(super) fn more_room(slots: usize) -> usize {
    slots + slots / 8 + 6
}

impl<R: Records> Shard<R> {
    /// Builds a shard and appends each entry's record to `placed`. Returns `None` if they do not fit.
    pub(crate) fn build(
        entries: &impl Sorted<R>,
        spec: &ShardSpec<'_>,
        placed: &mut Vec<Record>,
    ) -> Option<Self> {
        let (pool, prefix) = (spec.pool, spec.prefix);
        let records_spec = spec.records_spec(entries.len(), |index| entries.value(index));
        let (first, drafts) = (placed.len(), (0..entries.len()).map(|index| entries.draft(index)));
        let records = R::build(drafts, &records_spec, placed)?;
        let placed = &placed[first..];

        let nodes = count_nodes(entries, prefix.len());
        let mut slots = (spec.slots)(nodes);
        let (table, depths) = (0..MAX_SEEDS).find_map(|_| {
            let mut writer = NodeWriter::new(Plan::new(slots, (spec.seeds)()), nodes);
            slots = more_room(slots);
            let (root, depths) = writer.write(entries, prefix.len(), placed)?;
            Some((
                writer.plan.finish(root, writer.nodes.into_iter().rev(), pool, spec.cells)?,
                depths,
            ))
        })?;
        let values = (0..entries.len()).map(|index| entries.value(index));
        Some(Self::assemble(prefix, (records, placed, values), table, depths))
    }

    /// `sorted` are all of the records, which have these `values`.
    pub(super) fn assemble(
        prefix: &[u8],
        (records, sorted, values): (R, &[Record], impl Iterator<Item = u64>),
        table: Table,
        depths: Depths,
    ) -> Self {
        let start = |index: usize| PackedKey::new(&[], records.suffix(sorted[index])).leading();
        Self {
            prefix_len: prefix.len() as u32,
            number: 0,
            last_index: 0,
            writes: 0,
            depths,
            landmarks: Landmarks::survey(sorted, start),
            stretches: Stretches::new(&records, sorted),
            bounds: Bounds::new(values),
            table,
            records,
            prefix: prefix.into(),
        }
    }
}

/// The depth at which a key's path parts from that of the next, or zero for the last.
#[inline]
fn parting<R>(entries: &impl Sorted<R>, index: usize, prefix_len: usize) -> usize {
    if index + 1 < entries.len() { entries.shared(index + 1) - prefix_len } else { 0 }
}

fn count_nodes<R>(entries: &impl Sorted<R>, prefix_len: usize) -> usize {
    let (mut nodes, mut top, mut above) = (entries.len(), 0, Vec::new());
    for index in 0..entries.len() {
        let shared = parting(entries, index, prefix_len);
        while top > shared {
            let parent = above.pop().expect("the root is never closed");
            nodes += usize::from(top > shared.max(parent) + 1);
            top = parent;
        }
        if top < shared {
            above.push(std::mem::replace(&mut top, shared));
            nodes += 1;
        }
    }
    nodes
}

/// A branch that may still get children.
struct OpenBranch {
    name: Name,
    depth: usize,
    colour: Colour,
    leaves: usize,
    children: Children,
    group_leaves: [u16; GROUPS],
}

/// A finished leaf or branch that waits for its parent.
struct Subtree {
    node: Node,
    /// A branch's name and depth.
    branch: Option<(Name, usize)>,
}

struct NodeWriter {
    plan: Plan,
    /// Children come before their parents.
    nodes: Vec<(Name, Node)>,
    open: Vec<OpenBranch>,
    tally: DepthTally,
}

impl NodeWriter {
    fn new(plan: Plan, nodes: usize) -> Self {
        Self { plan, nodes: Vec::with_capacity(nodes), open: Vec::new(), tally: DepthTally::new() }
    }

    fn write<R>(
        &mut self,
        entries: &impl Sorted<R>,
        prefix_len: usize,
        records: &[Record],
    ) -> Option<(Node, Depths)> {
        let hasher = *self.plan.hasher();
        self.open_branch(hasher.root(), 0)?;
        for (index, &record) in records.iter().enumerate() {
            let (key, shared) = (entries.key(index), parting(entries, index, prefix_len));
            let suffix = &key[prefix_len..];
            let mut subtree =
                Subtree { node: Node::leaf(record, Fingerprint::of(key)), branch: None };
            loop {
                let top = self.open.last()?;
                let depth = top.depth.max(shared);
                if top.depth < shared {
                    self.open_branch(
                        hasher.descendant(top.name, &suffix[top.depth..shared]),
                        shared,
                    )?;
                }
                self.attach(&subtree, suffix)?;
                if depth == shared {
                    break;
                }
                subtree = self.close_branch(record)?;
            }
        }
        let root = self.close_branch(records.last().copied().unwrap_or(Record::HEAD))?;
        Some((root.node.with_parent(Colour::NONE), self.tally.depths(records.len())))
    }

    #[inline]
    fn open_branch(&mut self, name: Name, depth: usize) -> Option<()> {
        let colour = self.plan.colour(name)?;
        let (children, group_leaves) = Default::default();
        self.open.push(OpenBranch { name, depth, colour, leaves: 0, children, group_leaves });
        Some(())
    }

    /// Makes `subtree`, which holds the key `suffix`, a child of the deepest open branch.
    #[inline(always)]
    fn attach(&mut self, subtree: &Subtree, suffix: &[u8]) -> Option<()> {
        let parent = self.open.last_mut()?;
        let symbol = Symbol::at(suffix, parent.depth);
        let mut node = subtree.node;
        parent.children.insert(symbol);
        parent.leaves += node.leaves();
        if let Some(byte) = symbol.byte() {
            parent.group_leaves[group_of(byte)] += node.leaves() as u16;
        }
        let (name, depth, colour) =
            (self.plan.hasher().child(parent.name, symbol), parent.depth + 1, parent.colour);
        if let Some((branch_name, branch_depth)) = subtree.branch
            && branch_depth > depth
        {
            self.emit(branch_name, branch_depth, node.with_parent(Colour::NONE));
            node = Node::jump(&suffix[depth..branch_depth], node);
        }
        self.emit(name, depth, node.with_parent(colour));
        Some(())
    }

    #[inline]
    fn close_branch(&mut self, max: Record) -> Option<Subtree> {
        let branch = self.open.last()?;
        let node = Node::branch(branch.colour).with_max(max).with_leaves(branch.leaves);
        let node = self.plan.branch(node, branch.children, &branch.group_leaves);
        let subtree = Subtree { node, branch: Some((branch.name, branch.depth)) };
        self.open.pop();
        Some(subtree)
    }

    #[inline]
    fn emit(&mut self, name: Name, depth: usize, node: Node) {
        self.tally.count(depth, node.is_leaf(), node.leaves());
        self.nodes.push((name, node));
    }
}
