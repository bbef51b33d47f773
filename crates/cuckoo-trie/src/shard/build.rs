//! Building a shard from sorted keys, in one pass with no searching.
//!
//! The number of bytes that each key shares with the one before gives the whole shape: a branch
//! opens where that number rises and closes where it falls.

use std::sync::{Arc, OnceLock};

use super::children::{Children, GROUPS, group_of, wide_words};
use super::depths::TRACKED_DEPTHS;
use super::hash::{Hasher, Name, Symbol};
use super::look_ahead::STRETCH_WORDS;
use super::node::{Colour, Fanout, Fingerprint, Node};
use super::record::MIN_RECORD_WORDS;
use super::{Record, Shard};
use crate::Key;
use crate::access::Exclusive;
use crate::memory::{Block, Lease};

const PLACING_AHEAD: usize = 12;

/// A key to build with.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub(crate) key: Key<'a>,
    /// An existing copy of a long key.
    pub(crate) spilled: Option<&'a Arc<[u8]>>,
    pub(crate) value: u64,
    pub(crate) tag: u32,
    /// The bytes it has in common with the item before.
    pub(crate) shared: u32,
}

/// What a run of keys needs besides records.
#[derive(Clone, Copy, Default)]
pub(crate) struct NodeCost {
    pub(crate) nodes: u32,
    pub(crate) wide_branches: u32,
}

/// Running totals of what `items` need, with a zero in front. The difference of two totals is
/// right for that run, give or take the branches that are open at its ends.
pub(crate) fn node_costs(items: &[Item<'_>]) -> Vec<NodeCost> {
    #[derive(Clone, Copy)]
    struct Open {
        depth: u32,
        children: u16,
        first_group: Option<u8>,
        is_wide: bool,
    }
    let open_at = |depth| Open { depth, children: 0, first_group: None, is_wide: false };
    let mut totals = Vec::with_capacity(items.len() + 1);
    let mut total = NodeCost::default();
    let (mut top, mut above) = (open_at(0), Vec::new());
    totals.push(total);
    for (index, item) in items.iter().enumerate() {
        let shared = items.get(index + 1).map_or(0, |next| next.shared);
        let mut child_depth = 0;
        total.nodes += 1;
        loop {
            if top.depth < shared {
                above.push(std::mem::replace(&mut top, open_at(shared)));
                total.nodes += 1;
            }
            total.nodes += u32::from(child_depth > top.depth + 1);
            if let Some(byte) = item.key.byte(top.depth as usize) {
                let group = group_of(byte) as u8;
                top.children += 1;
                let is_wide = (*top.first_group.get_or_insert(group) != group) & (top.children > 3);
                total.wide_branches += u32::from(is_wide & !top.is_wide);
                top.is_wide |= is_wide;
            }
            if top.depth == shared {
                break;
            }
            child_depth = top.depth;
            top = above.pop().expect("the root is never closed");
        }
        totals.push(total);
    }
    totals
}

/// How a new shard is laid out.
pub(crate) struct Layout {
    pub(crate) lease: Lease,
    pub(crate) arena_words: usize,
    pub(crate) prefix_len: usize,
    pub(crate) seed: u64,
    pub(crate) ranked: bool,
}

impl Layout {
    /// The arena words for records of `record_words` in all and for `wide_branches`.
    pub(crate) fn words_needed(record_words: usize, wide_branches: usize, ranked: bool) -> usize {
        let sorted = MIN_RECORD_WORDS + record_words;
        sorted + sorted.div_ceil(STRETCH_WORDS) + wide_branches * wide_words(ranked)
    }
}

impl Shard {
    /// Builds a shard and appends each item's record to `records`. Returns `None` if the items do
    /// not fit this layout and seed.
    pub(crate) fn build(
        items: &[Item<'_>],
        layout: Layout,
        records: &mut Vec<Record>,
    ) -> Option<Self> {
        let block = Block::new(layout.lease, layout.arena_words);
        let prefix = items.first().map(|item| item.key.first_bytes(layout.prefix_len));
        let mut shard = Self {
            hasher: Hasher::new(block.buckets().len(), layout.seed),
            block,
            leaf_depths: Default::default(),
            node_depths: Default::default(),
            sorted_words: 0,
            built_words: 0,
            prefix_len: layout.prefix_len as u32,
            spread: None,
            number: 0,
            prefix: prefix.unwrap_or_default()[..].into(),
            fence: Box::default(),
            spilled: OnceLock::new(),
            counters: Default::default(),
        };
        let first = records.len();
        shard.write_records(items, records)?;
        let first_map = shard.counters.used_words.get() as u16;
        NodeWriter::new(&shard, layout.ranked).write(items, &records[first..])?;
        shard.built_words = shard.counters.used_words.get() as u16;
        shard.spread = shard.survey(&records[first..], first_map..shard.built_words);
        shard.counters.keys.set(items.len() as u32);
        Some(shard)
    }

    fn write_records(&mut self, items: &[Item<'_>], records: &mut Vec<Record>) -> Option<()> {
        self.reserve::<Exclusive>(MIN_RECORD_WORDS)?;
        let mut starts = vec![0_u64; self.block.arena_words().div_ceil(STRETCH_WORDS)];
        let mut previous = Record::HEAD;
        records.reserve(items.len());
        for item in items {
            let record = self.append::<Exclusive>(item.key, item.spilled, item.value)?;
            self.header(record).version.0.set(item.tag);
            self.link(previous, record);
            starts[usize::from(record.0) / STRETCH_WORDS] |=
                1 << (usize::from(record.0) % STRETCH_WORDS);
            records.push(record);
            previous = record;
        }
        self.link(previous, Record::HEAD);

        starts.truncate((self.counters.used_words.get() as usize).div_ceil(STRETCH_WORDS));
        self.sorted_words = self.reserve::<Exclusive>(starts.len())?;
        for (word, bits) in (usize::from(self.sorted_words)..).zip(starts) {
            self.block.words::<1>(word)[0].set(bits);
        }
        Some(())
    }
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

struct NodeWriter<'a> {
    shard: &'a Shard,
    ranked: bool,
    open: Vec<OpenBranch>,
    /// How many colours each hash has given out.
    colours: Vec<u8>,
    /// Nodes go into the table once all are known, so that their buckets can be fetched ahead.
    nodes: Vec<(Name, Node)>,
    leaves_at: [u32; TRACKED_DEPTHS],
    /// How many keys pass through a branch or a jump at each depth.
    passing_at: [u32; TRACKED_DEPTHS],
}

impl<'a> NodeWriter<'a> {
    fn new(shard: &'a Shard, ranked: bool) -> Self {
        Self {
            shard,
            ranked,
            open: Vec::new(),
            colours: vec![0; shard.hasher.range()],
            nodes: Vec::with_capacity(shard.nodes_and_slots().1),
            leaves_at: [0; TRACKED_DEPTHS],
            passing_at: [0; TRACKED_DEPTHS],
        }
    }

    fn write(mut self, items: &[Item<'_>], records: &[Record]) -> Option<()> {
        let shard = self.shard;
        self.open_branch(shard.hasher.root(), 0)?;
        for (index, &record) in records.iter().enumerate() {
            let suffix = shard.suffix(record);
            let shared =
                items.get(index + 1).map_or(0, |next| next.shared as usize - shard.prefix.len());
            let mut subtree =
                Subtree { node: Node::leaf(record, Fingerprint::of(suffix)), branch: None };
            loop {
                let top = self.open.last()?;
                let depth = top.depth.max(shared);
                if top.depth < shared {
                    self.open_branch(
                        shard.hasher.descendant(top.name, &suffix[top.depth..shared]),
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
        self.emit(shard.hasher.root(), 0, root.node.with_parent(Colour::NONE));

        let any_at = std::array::from_fn(|depth| self.leaves_at[depth] + self.passing_at[depth]);
        shard.leaf_depths.set_from(&self.leaves_at, items.len());
        shard.node_depths.set_from(&any_at, items.len());
        self.fill_table()
    }

    #[inline(always)]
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
            (self.shard.hasher.child(parent.name, symbol), parent.depth + 1, parent.colour);
        if let Some((branch_name, branch_depth)) = subtree.branch
            && branch_depth > depth
        {
            self.emit(branch_name, branch_depth, node.with_parent(Colour::NONE));
            node = Node::jump(&suffix[depth..branch_depth], node);
        }
        self.emit(name, depth, node.with_parent(colour));
        Some(())
    }

    #[inline(always)]
    fn close_branch(&mut self, max: Record) -> Option<Subtree> {
        let branch = self.open.last()?;
        let fanout = match branch.children.inline() {
            Some(fanout) => fanout,
            None => {
                let wide = self.shard.reserve::<Exclusive>(wide_words(self.ranked))?;
                if self.ranked {
                    self.shard.set_group_leaves(wide, branch.group_leaves);
                }
                Fanout::Wide(wide)
            }
        };
        let node = Node::branch(branch.colour).with_max(max).with_leaves(branch.leaves);
        let node = self.shard.store_children(node, fanout, branch.children);
        let subtree = Subtree { node, branch: Some((branch.name, branch.depth)) };
        self.open.pop();
        Some(subtree)
    }

    #[inline(always)]
    fn emit(&mut self, name: Name, depth: usize, node: Node) {
        let keys_at = if node.is_leaf() { &mut self.leaves_at } else { &mut self.passing_at };
        if let Some(keys) = keys_at.get_mut(depth) {
            *keys += node.leaves() as u32;
        }
        self.nodes.push((name, node));
    }

    fn fill_table(&self) -> Option<()> {
        let shard = self.shard;
        for (index, &(name, node)) in self.nodes.iter().enumerate() {
            if let Some(&(later, _)) = self.nodes.get(index + PLACING_AHEAD) {
                shard.block.prefetch_bucket(shard.hasher.primary(later).bucket);
            }
            let claim = || shard.claim(&mut Exclusive, name, &[]).ok().flatten();
            let moved = || shard.make_room::<Exclusive>(name).then(claim).flatten();
            shard.fill(claim().or_else(moved)?, node);
        }
        shard.counters.nodes.set(self.nodes.len() as u32);
        Some(())
    }
}
