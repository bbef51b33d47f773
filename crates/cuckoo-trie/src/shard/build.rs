//! Building a shard from sorted keys, in one pass with no searching.
//!
//! The number of bytes that each key shares with the one before gives the whole shape: a branch
//! opens where that number rises and closes where it falls.

use std::sync::Arc;

use super::Shard;
use crate::hints::{Bounds, DepthTally, Depths, Spread, Stretches};
use crate::memory::Pool;
use crate::record::Record;
use crate::records::{Draft, Order, Records, Style};
use crate::table::{Children, Colour, Fingerprint, GROUPS, Name, Node, Plan, Symbol, group_of};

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
pub(crate) struct Blueprint<'a> {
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

/// Each failure brings a new seed and an eighth more room.
const MAX_SEEDS: usize = 6;

impl<R: Records> Shard<R> {
    /// Builds a shard and appends each entry's record to `placed`. Returns `None` if they do not fit.
    pub(crate) fn build(
        entries: &impl Sorted<R>,
        blueprint: &Blueprint<'_>,
        placed: &mut Vec<Record>,
    ) -> Option<Self> {
        let (pool, prefix) = (blueprint.pool, blueprint.prefix);
        let order = Order {
            pool,
            prefix_len: prefix.len(),
            style: blueprint.style,
            typical_value: typical_value(entries),
            room: blueprint.arena_bytes,
        };
        let (first, drafts) = (placed.len(), (0..entries.len()).map(|index| entries.draft(index)));
        let records = R::build(drafts, &order, placed)?;
        let placed = &placed[first..];

        let nodes = count_nodes(entries, prefix.len());
        let mut slots = (blueprint.slots)(nodes);
        let (table, depths) = (0..MAX_SEEDS).find_map(|_| {
            let writer = NodeWriter::new(Plan::new(nodes, slots, (blueprint.seeds)()));
            slots += slots / 8 + 6;
            let (plan, root, depths) = writer.write(entries, prefix.len(), placed)?;
            Some((plan.finish(root, pool, blueprint.cells)?, depths))
        })?;
        Some(Self {
            prefix_len: prefix.len() as u32,
            number: 0,
            last_index: 0,
            depths,
            spread: Spread::survey(
                placed,
                |index| &entries.key(index)[prefix.len()..],
                table.used_cells(),
            ),
            stretches: Stretches::new(&records, placed),
            bounds: Bounds::new((0..entries.len()).map(|index| entries.value(index))),
            table,
            records,
            prefix: prefix.into(),
        })
    }
}

/// Where most values are equal, the median of three is likely that value.
fn typical_value<R>(entries: &impl Sorted<R>) -> u64 {
    let value = |index| if index < entries.len() { entries.value(index) } else { 0 };
    let mut some = [1, 3, 5].map(|sixth| value(entries.len() * sixth / 6));
    some.sort_unstable();
    some[1]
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
    open: Vec<OpenBranch>,
    /// How many colours each hash has given out.
    colours: Vec<u8>,
    tally: DepthTally,
}

impl NodeWriter {
    fn new(plan: Plan) -> Self {
        Self {
            colours: vec![0; plan.hasher().range()],
            plan,
            open: Vec::new(),
            tally: DepthTally::new(),
        }
    }

    fn write<R>(
        mut self,
        entries: &impl Sorted<R>,
        prefix_len: usize,
        records: &[Record],
    ) -> Option<(Plan, Node, Depths)> {
        let hasher = *self.plan.hasher();
        self.open_branch(hasher.root(), 0)?;
        for (index, &record) in records.iter().enumerate() {
            let (suffix, shared) =
                (&entries.key(index)[prefix_len..], parting(entries, index, prefix_len));
            let mut subtree =
                Subtree { node: Node::leaf(record, Fingerprint::of(suffix)), branch: None };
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
        Some((self.plan, root.node.with_parent(Colour::NONE), self.tally.depths(records.len())))
    }

    #[inline]
    fn open_branch(&mut self, name: Name, depth: usize) -> Option<()> {
        let given = &mut self.colours[name.hash as usize];
        let colour = Colour(*given);
        *given += 1;
        let (children, group_leaves) = Default::default();
        self.open.push(OpenBranch { name, depth, colour, leaves: 0, children, group_leaves });
        (colour != Colour::NONE).then_some(())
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
        self.plan.add(name, node);
    }
}
