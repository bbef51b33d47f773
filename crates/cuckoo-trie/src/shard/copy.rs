//! Making the nodes for some of a shard's keys from those that it has.
//!
//! Leaf counts tell which ranks are below each old node, and so how many of its keys stay. A node with
//! none is passed over, and a branch with one child left joins the jumps around it.
//!
//! The steps for each node and record of such a rebuild are forced inline. Long trims otherwise take
//! 10% longer.

use super::Shard;
use crate::access::{Access, Exclusive};
use crate::hints::{DepthTally, Depths};
use crate::record::Record;
use crate::records::Records;
use crate::table::{Children, Colour, GROUPS, Name, Node, Plan, Symbol, Table, group_of};

/// A node of the old shard.
#[derive(Clone, Copy, Default)]
struct OldNode {
    node: Node,
    hash: u32,
    /// The old rank of its first key.
    rank: u16,
    /// The length of its name.
    depth: u16,
}

impl OldNode {
    /// Enough to name the nodes below.
    #[inline]
    fn name(&self) -> Name {
        Name { hash: self.hash, symbol: Symbol::END }
    }

    /// All of a branch's, in order.
    #[inline(always)]
    fn children(self, table: &Table) -> impl Iterator<Item = (Symbol, Self)> {
        let mut next_rank = self.rank;
        table.symbols(self.node).map(
            #[inline(always)]
            move |symbol| {
                let name = table.hasher().child(self.name(), symbol);
                let (node, rank) = (table.known_child(self.node, name), next_rank);
                next_rank += node.leaves() as u16;
                (symbol, Self { node, hash: name.hash, rank, depth: self.depth + 1 })
            },
        )
    }
}

/// New nodes, which name their greatest key by its rank, since the records come later.
pub(super) struct Copied {
    pub(super) root: Node,
    pub(super) nodes: Vec<(Name, Node)>,
    pub(super) depths: Depths,
}

pub(super) struct NodeCopier<'a, R> {
    old: &'a Shard<R>,
    /// For each old rank, how many of the keys that stay come before.
    before: &'a [u16],
    /// What the prefix gains, and so every depth loses.
    gained: usize,
    plan: &'a mut Plan,
    nodes: BranchlessList<(Name, Node)>,
    /// The old nodes that are no leaves, each with the index of the new node that has its name.
    inner: BranchlessList<(OldNode, u16)>,
    /// The bytes that the last descent passed.
    passed: Vec<u8>,
    buffer: Vec<u8>,
    tally: DepthTally,
}

/// A list to which an item is added without a branch, since it is written down even if unwanted.
struct BranchlessList<T> {
    room: Vec<T>,
    len: usize,
}

impl<T: Copy> BranchlessList<T> {
    fn new(most: usize, blank: T) -> Self {
        Self { room: vec![blank; most + 1], len: 0 }
    }

    #[inline]
    fn push_if(&mut self, is_wanted: bool, item: T) {
        self.room[self.len] = item;
        self.len += usize::from(is_wanted);
    }
}

impl<'a, R: Records> NodeCopier<'a, R> {
    /// The prefix is no shorter than the old one.
    pub(super) fn new(
        old: &'a Shard<R>,
        before: &'a [u16],
        prefix_len: usize,
        plan: &'a mut Plan,
    ) -> Self {
        let keys = usize::from(before[old.len()]);
        // Each is an old node, and there is at most a jump and a branch for each key.
        let inner = (old.table.nodes() - old.len()).min(2 * keys);
        Self {
            old,
            before,
            gained: prefix_len.checked_sub(old.prefix.len()).expect("the range is no wider"),
            nodes: BranchlessList::new(keys + inner, (plan.hasher().root(), Node::default())),
            inner: BranchlessList::new(inner, Default::default()),
            plan,
            passed: Vec::new(),
            buffer: Vec::new(),
            tally: DepthTally::new(),
        }
    }

    /// `first` is the record of the first key that stays. Returns `None` if colours run out.
    pub(super) fn copy(mut self, first: Option<Record>) -> Option<Copied> {
        let root = first.map_or(Some(Node::branch(Colour::ROOT)), |first| self.root(first))?;
        let mut next = 0;
        while next < self.inner.len {
            let (source, index) = self.inner.room[next];
            let (name, draft) = self.nodes.room[usize::from(index)];
            let node = if source.node.is_branch() && self.is_whole(&source) {
                self.branch(&source, name)?
            } else {
                let lowest = self.descend(source);
                self.leading_to(&lowest, name)?
            };
            self.count(source.depth, node);
            self.nodes.room[usize::from(index)].1 = node.with_parent(draft.parent());
            next += 1;
        }
        self.nodes.room.truncate(self.nodes.len);
        let depths = self.tally.depths(root.leaves());
        Some(Copied { root: root.with_parent(Colour::NONE), nodes: self.nodes.room, depths })
    }

    #[inline]
    fn count(&mut self, old_depth: u16, node: Node) {
        self.tally.count(usize::from(old_depth) - self.gained, node.is_leaf(), node.leaves());
    }

    /// The new rank of the first key below an old node, and that after the last.
    #[inline]
    fn ranks(&self, source: &OldNode) -> (u16, u16) {
        let rank = usize::from(source.rank);
        (self.before[rank], self.before[rank + source.node.leaves()])
    }

    #[inline]
    fn is_whole(&self, source: &OldNode) -> bool {
        let (start, end) = self.ranks(source);
        usize::from(end - start) == source.node.leaves()
    }

    /// The root is a branch even if it has one child.
    #[inline(never)]
    fn root(&mut self, first: Record) -> Option<Node> {
        let (name, gained) = (self.plan.hasher().root(), self.gained);
        let old = Exclusive::run(|access| self.old.root(access));
        let lowest =
            self.descend(OldNode { node: old.node, hash: old.name.hash, rank: 0, depth: 0 });
        if lowest.node.is_branch() && usize::from(lowest.depth) == gained {
            return self.branch(&lowest, name);
        }
        let start = self.old.records.suffix(first).start(gained + 1, &mut self.buffer);
        let (colour, symbol) = (self.plan.colour(name)?, Symbol::at(start, gained));
        self.passed.drain(..self.passed.len().min(gained + 1));
        let name = self.plan.hasher().child(name, symbol);
        let child = self.leading_to(&lowest, name)?;
        self.count(gained as u16 + 1, child);
        self.nodes.push_if(true, (name, child.with_parent(colour)));

        let mut leaves = [0; GROUPS];
        symbol.byte().inspect(|&byte| leaves[group_of(byte)] = child.leaves() as u16);
        let root = Node::branch(colour).with_leaves(child.leaves()).with_max(child.max());
        Some(self.plan.branch(root, Children::default().with(symbol), &leaves))
    }

    /// The lowest node that has all of an old node's keys that stay.
    #[inline(always)]
    fn descend(&mut self, mut source: OldNode) -> OldNode {
        let (old, ranks) = (self.old, self.ranks(&source));
        self.passed.clear();
        while !source.node.is_leaf() {
            if source.node.is_jump() {
                let bytes = old.bytes_of_jump(source.node, source.depth.into(), &mut self.buffer);
                let bytes = bytes.expect("a key has the bytes");
                let name = old.table.hasher().descendant(source.name(), bytes);
                self.passed.extend_from_slice(bytes);
                source.node = old.table.known_branch(name, source.node.colour());
                (source.hash, source.depth) = (name.hash, source.depth + bytes.len() as u16);
            }
            // Only a root can have one child and lose none.
            if self.is_whole(&source) && source.depth > 0 {
                break;
            }
            let mut children = source.children(&old.table);
            let first = children.find(|(_, child)| self.ranks(child).1 > ranks.0);
            let Some((symbol, only)) = first.filter(|(_, child)| self.ranks(child) == ranks) else {
                break;
            };
            self.passed.extend(symbol.byte());
            source = only;
        }
        source
    }

    /// The node with this new name, from which the last descent led to `lowest`.
    #[inline(always)]
    fn leading_to(&mut self, lowest: &OldNode, name: Name) -> Option<Node> {
        if lowest.node.is_leaf() {
            return Some(lowest.node.with_max(Record(self.ranks(lowest).0)));
        }
        let name = self.plan.hasher().descendant(name, &self.passed);
        let branch = self.branch(lowest, name)?;
        if self.passed.is_empty() {
            return Some(branch);
        }
        self.count(lowest.depth, branch);
        self.nodes.push_if(true, (name, branch.with_parent(Colour::NONE)));
        Some(Node::jump(&self.passed, branch))
    }

    /// The branch with this new name. Its children are added, as drafts unless they are leaves.
    #[inline(always)]
    fn branch(&mut self, source: &OldNode, name: Name) -> Option<Node> {
        let (colour, (start, end)) = (self.plan.colour(name)?, self.ranks(source));
        let (first, first_inner) = (self.nodes.len, self.inner.len);
        self.add_children(source, name, colour);
        let children = &self.nodes.room[first..self.nodes.len];
        let leaves = children.len() - (self.inner.len - first_inner);
        self.tally.count(usize::from(source.depth) + 1 - self.gained, true, leaves);
        let node = Node::branch(colour).with_max(Record(end - 1)).with_leaves((end - start).into());
        Some(self.plan.branch_over(node, children, source.node))
    }

    /// What a child is, and whether it stays, are coin tosses. So nothing here branches on them.
    #[inline(never)]
    fn add_children(&mut self, branch: &OldNode, name: Name, colour: Colour) {
        let mut start = self.before[usize::from(branch.rank)];
        for (symbol, child) in branch.children(&self.old.table) {
            let end = self.before[usize::from(child.rank) + child.node.leaves()];
            let node = child.node.with_max(Record(end.wrapping_sub(1))).with_parent(colour);
            let stays = end > std::mem::replace(&mut start, end);
            self.inner.push_if(stays & !node.is_leaf(), (child, self.nodes.len as u16));
            self.nodes.push_if(stays, (self.plan.hasher().child(name, symbol), node));
        }
    }
}
