//! A counted B+ tree that keeps the runs in order, and finds them by score or by rank.
//!
//! Every run and node knows its [`Link`], so a write that the locator has led to a run can correct
//! the counts above it without a search.

use cuckoo_trie::Direction;

use super::shared::reallocate_list;
use crate::Key;
use crate::bytes::padded_word;

const FANOUT: usize = 64;
/// A node with no more children than this joins a sibling, if they leave this many slots free.
const FEW: usize = FANOUT / 4;

/// Names a run. What the number means is up to the store.
pub(super) type RunId = u32;

/// A score and the first bytes of a member. The fence of a child is no higher than that of any member
/// in it, and no lower than that of any member before it. So a removal leaves every fence right.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(super) struct Fence {
    prefix: u64,
    score: u64,
}

impl Fence {
    #[inline]
    pub(super) fn new(score: u64, member: &[u8]) -> Self {
        Self { score, prefix: padded_word(member).swap_bytes() }
    }

    pub(super) fn of_key(score: u64, member: Key<'_>) -> Self {
        Self { score, prefix: u64::from_be_bytes(member.leading()) }
    }

    #[inline]
    fn order(self) -> u128 {
        u128::from(self.score) << 64 | u128::from(self.prefix)
    }
}

/// A slot of a node.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub(super) struct Link(u32);

impl Link {
    #[inline]
    fn new(node: usize, slot: usize) -> Self {
        debug_assert!(slot < FANOUT && node <= u32::MAX as usize / FANOUT);
        Self((node * FANOUT + slot) as u32)
    }

    #[inline]
    fn parts(self) -> (usize, usize) {
        (self.0 as usize / FANOUT, self.0 as usize % FANOUT)
    }
}

/// Tells a run its new link.
pub(super) type Relink<'a> = &'a mut dyn FnMut(RunId, Link);

#[derive(Clone, Copy)]
struct Child {
    /// Of a run in a leaf, and else of a node.
    id: u32,
    members: u32,
}

#[derive(Default)]
struct Node {
    /// One for each child. The first is not kept up: an ancestor has it.
    fences: Vec<Fence>,
    children: Vec<Child>,
    parent: Option<Link>,
    is_inner: bool,
}

impl Node {
    fn bytes(&self) -> usize {
        self.fences.capacity() * size_of::<Fence>() + self.children.capacity() * size_of::<Child>()
    }
}

#[inline]
fn members_of(children: &[Child]) -> u32 {
    children.iter().map(|child| child.members).sum()
}

pub(super) struct Directory {
    nodes: Vec<Node>,
    free_nodes: Vec<u32>,
    root: usize,
    members: usize,
    /// Of the nodes' own allocations.
    node_bytes: usize,
}

impl Directory {
    pub(super) fn new() -> Self {
        let nodes = vec![Node::default()];
        Self { nodes, free_nodes: Vec::new(), root: 0, members: 0, node_bytes: 0 }
    }

    #[inline]
    pub(super) fn members(&self) -> usize {
        self.members
    }

    pub(super) fn bytes(&self) -> usize {
        self.node_bytes
            + self.nodes.capacity() * size_of::<Node>()
            + self.free_nodes.capacity() * size_of::<u32>()
    }

    #[inline]
    fn child(&self, link: Link) -> Child {
        let (node, slot) = link.parts();
        self.nodes[node].children[slot]
    }

    #[inline]
    pub(super) fn run_at(&self, link: Link) -> RunId {
        self.child(link).id
    }

    #[inline]
    pub(super) fn members_at(&self, link: Link) -> usize {
        self.child(link).members as usize
    }

    /// The run in which a member with this fence belongs, if there are runs. Where fences tie,
    /// `starts_before` tells whether a run's first member is lower.
    #[inline]
    pub(super) fn route(
        &self,
        fence: Fence,
        starts_before: impl Fn(RunId) -> bool,
    ) -> Option<RunId> {
        let mut at = self.root;
        loop {
            let node = &self.nodes[at];
            let (fences, is_lower) =
                (node.fences.get(1..)?, |own: &Fence| own.order() < fence.order());
            // Most sets grow at their high end.
            let mut slot = match fences.last() {
                Some(last) if !is_lower(last) => fences.partition_point(is_lower),
                _ => fences.len(),
            };
            if fences.get(slot) == Some(&fence) {
                let ties = fences[slot..].partition_point(|own| *own == fence);
                let first_run = |child: &Child| match node.is_inner {
                    true => self.run_at(self.edge(child.id as usize, Direction::Forward)),
                    false => child.id,
                };
                slot += node.children[slot + 1..][..ties]
                    .partition_point(|child| starts_before(first_run(child)));
            }
            if !node.is_inner {
                return Some(node.children[slot].id);
            }
            at = node.children[slot].id as usize;
        }
    }

    /// The run below a node at which a walk in this direction starts.
    #[inline]
    fn edge(&self, mut at: usize, direction: Direction) -> Link {
        loop {
            let node = &self.nodes[at];
            let slot = if direction == Direction::Forward { 0 } else { node.children.len() - 1 };
            if !node.is_inner {
                return Link::new(at, slot);
            }
            at = node.children[slot].id as usize;
        }
    }

    /// The run with the member of this rank, which exists, and the member's index in it.
    #[inline]
    pub(super) fn locate(&self, rank: usize) -> (RunId, usize) {
        let (mut node, mut rank, mut total) =
            (&self.nodes[self.root], rank as u32, self.members as u32);
        loop {
            // Counting starts at the nearer end.
            let mut passed = 0;
            let child = if rank < total / 2 {
                node.children
                    .iter()
                    .find(|child| {
                        passed += child.members;
                        rank < passed
                    })
                    .inspect(|child| passed -= child.members)
            } else {
                passed = total;
                node.children.iter().rfind(|child| {
                    passed -= child.members;
                    rank >= passed
                })
            };
            let child = child.expect("the rank exists");
            (rank, total) = (rank - passed, child.members);
            if !node.is_inner {
                return (child.id, rank as usize);
            }
            node = &self.nodes[child.id as usize];
        }
    }

    /// The members of all runs before this one.
    #[inline]
    pub(super) fn rank_of(&self, link: Link) -> usize {
        let ancestors = std::iter::successors(Some(link), |link| self.nodes[link.parts().0].parent);
        let before = |(node, slot): (usize, usize)| members_of(&self.nodes[node].children[..slot]);
        ancestors.map(Link::parts).map(before).sum::<u32>() as usize
    }

    /// The next slot in the same node.
    #[inline]
    pub(super) fn sibling(&self, link: Link, direction: Direction) -> Option<Link> {
        let (node, slot) = link.parts();
        let next = if direction == Direction::Forward { slot + 1 } else { slot.checked_sub(1)? };
        (next < self.nodes[node].children.len()).then(|| Link::new(node, next))
    }

    /// The next run, in whichever leaf.
    #[inline]
    pub(super) fn next(&self, link: Link, direction: Direction) -> Option<Link> {
        let mut ancestors =
            std::iter::successors(Some(link), |link| self.nodes[link.parts().0].parent);
        let next = ancestors.find_map(|link| self.sibling(link, direction))?;
        Some(match self.nodes[next.parts().0].is_inner {
            true => self.edge(self.child(next).id as usize, direction),
            false => next,
        })
    }

    /// Counts members that have come to a run, or if negative have left it.
    #[inline]
    pub(super) fn count(&mut self, link: Link, change: isize) {
        self.members = self.members.wrapping_add_signed(change);
        let mut next = Some(link);
        while let Some((node, slot)) = next.map(Link::parts) {
            let node = &mut self.nodes[node];
            let members = &mut node.children[slot].members;
            (*members, next) = (members.wrapping_add_signed(change as i32), node.parent);
        }
    }

    /// Puts another run in a slot.
    pub(super) fn rename(&mut self, link: Link, id: RunId) {
        let (node, slot) = link.parts();
        self.nodes[node].children[slot].id = id;
    }

    /// Adds a run, so far without members, after all others.
    pub(super) fn push(&mut self, fence: Fence, id: RunId, relink: Relink<'_>) {
        if self.nodes[self.root].children.is_empty() {
            self.put(self.root, 0, fence, Child { id, members: 0 }, relink);
        } else {
            self.insert_after(self.edge(self.root, Direction::Reverse), fence, id, 0, relink);
        }
    }

    /// Adds a run, which has taken `moved` members from the one before it.
    pub(super) fn insert_after(
        &mut self,
        link: Link,
        fence: Fence,
        id: u32,
        moved: usize,
        relink: Relink<'_>,
    ) {
        let (mut node, mut slot) = link.parts();
        if self.nodes[node].children.len() == FANOUT {
            // Growth at the high end leaves full nodes behind.
            let cut = if slot == FANOUT - 1 { slot } else { FANOUT / 2 };
            let upper = self.split(node, cut, relink);
            if slot >= cut {
                (node, slot) = (upper, slot - cut);
            }
        }
        self.nodes[node].children[slot].members -= moved as u32;
        self.put(node, slot + 1, fence, Child { id, members: moved as u32 }, relink);
    }

    fn put(&mut self, node: usize, slot: usize, fence: Fence, child: Child, relink: Relink<'_>) {
        self.resize(node, |node| {
            node.fences.insert(slot, fence);
            node.children.insert(slot, child);
        });
        self.link_children(node, slot, relink);
    }

    /// Moves the children from `cut` on to a new node, and returns that.
    fn split(&mut self, node: usize, cut: usize, relink: Relink<'_>) -> usize {
        if node == self.root {
            self.root = self.new_node(true);
            let all = Child { id: node as u32, members: self.members as u32 };
            self.put(self.root, 0, Fence::default(), all, relink);
        }
        let (fence, moved) =
            (self.nodes[node].fences[cut], members_of(&self.nodes[node].children[cut..]));
        let upper = self.new_node(self.nodes[node].is_inner);
        self.move_children(node, cut, upper, relink);
        let parent = self.nodes[node].parent.expect("only the root has no parent");
        self.insert_after(parent, fence, upper as u32, moved as usize, relink);
        upper
    }

    /// Moves a node's children from `start` on to the end of another.
    fn move_children(&mut self, from: usize, start: usize, to: usize, relink: Relink<'_>) {
        let (fences, children) = self
            .resize(from, |node| (node.fences.split_off(start), node.children.split_off(start)));
        let had = self.nodes[to].children.len();
        self.resize(to, |node| {
            let room = (had + children.len()).next_power_of_two() - had;
            node.fences.reserve_exact(room);
            node.children.reserve_exact(room);
            node.fences.extend(fences);
            node.children.extend(children);
        });
        self.link_children(to, had, relink);
    }

    /// Counts the members of a slot for the one before it, and removes it.
    pub(super) fn join_to_previous(&mut self, link: Link, relink: Relink<'_>) {
        let (node, slot) = link.parts();
        let children = &mut self.nodes[node].children;
        children[slot - 1].members += std::mem::take(&mut children[slot].members);
        self.remove(link, relink);
    }

    /// Removes a slot that has no members left.
    pub(super) fn remove(&mut self, link: Link, relink: Relink<'_>) {
        debug_assert_eq!(self.members_at(link), 0);
        let (node, slot) = link.parts();
        self.nodes[node].fences.remove(slot);
        self.nodes[node].children.remove(slot);
        self.link_children(node, slot, relink);
        match (self.nodes[node].parent, self.nodes[node].children.len()) {
            (None, _) => self.lower_root(relink),
            (Some(parent), 0) => {
                self.free_node(node);
                self.remove(parent, relink);
            }
            (Some(parent), ..=FEW) => self.join_a_sibling(parent, relink),
            _ => {}
        }
    }

    fn join_a_sibling(&mut self, own: Link, relink: Relink<'_>) {
        let node = |link| self.child(link).id as usize;
        let pairs = [
            self.sibling(own, Direction::Forward).map(|next| [own, next]),
            self.sibling(own, Direction::Reverse).map(|previous| [previous, own]),
        ];
        let len = |link| self.nodes[node(link)].children.len();
        let fits = |&[lower, upper]: &[Link; 2]| len(lower) + len(upper) <= FANOUT - FEW;
        let Some(pair @ [_, upper_link]) = pairs.into_iter().flatten().find(fits) else { return };
        let ([lower, upper], (parent, slot)) = (pair.map(node), upper_link.parts());
        self.nodes[upper].fences[0] = self.nodes[parent].fences[slot];
        self.move_children(upper, 0, lower, relink);
        self.free_node(upper);
        self.join_to_previous(upper_link, relink);
    }

    /// Drops roots that have one child. Once a leaf is all that is left, so do the free nodes go.
    fn lower_root(&mut self, relink: Relink<'_>) {
        while let Node { is_inner: true, children, .. } = &self.nodes[self.root]
            && let [only] = children[..]
        {
            self.free_node(self.root);
            self.root = only.id as usize;
            self.nodes[self.root].parent = None;
        }
        if !self.nodes[self.root].is_inner && self.nodes.len() > 1 {
            self.nodes = vec![self.nodes.swap_remove(self.root)];
            (self.root, self.free_nodes) = (0, Vec::new());
            self.link_children(0, 0, relink);
        }
    }

    fn link_children(&mut self, node: usize, from: usize, relink: Relink<'_>) {
        for slot in from..self.nodes[node].children.len() {
            let (id, link) = (self.nodes[node].children[slot].id, Link::new(node, slot));
            match self.nodes[node].is_inner {
                true => self.nodes[id as usize].parent = Some(link),
                false => relink(id, link),
            }
        }
    }

    /// Makes a change that may allocate or free.
    fn resize<T>(&mut self, node: usize, change: impl FnOnce(&mut Node) -> T) -> T {
        self.node_bytes -= self.nodes[node].bytes();
        let outcome = change(&mut self.nodes[node]);
        self.node_bytes += self.nodes[node].bytes();
        outcome
    }

    fn new_node(&mut self, is_inner: bool) -> usize {
        let node = self.free_nodes.pop().map_or(self.nodes.len(), |node| node as usize);
        self.nodes.resize_with(self.nodes.len().max(node + 1), Node::default);
        self.nodes[node].is_inner = is_inner;
        node
    }

    fn free_node(&mut self, node: usize) {
        self.resize(node, std::mem::take);
        self.free_nodes.push(node as u32);
    }

    /// Moves one node to fresh allocations. Returns whether more follow.
    pub(super) fn reallocate(&mut self, node: usize) -> bool {
        if node == 0 {
            reallocate_list(&mut self.nodes);
        }
        if let Some(node) = self.nodes.get_mut(node) {
            reallocate_list(&mut node.fences);
            reallocate_list(&mut node.children);
        }
        node + 1 < self.nodes.len()
    }

    /// Checks links and counts. Returns each run in order, with its link and any fence before it.
    #[cfg(test)]
    pub(super) fn check(&self) -> Vec<(RunId, Link, Fence)> {
        fn visit(all: &Directory, at: usize, low: Fence, runs: &mut Vec<(RunId, Link, Fence)>) {
            let node = &all.nodes[at];
            assert!(node.children.len() <= FANOUT && node.fences.len() == node.children.len());
            for (slot, child) in node.children.iter().enumerate() {
                let (link, fence) =
                    (Link::new(at, slot), if slot == 0 { low } else { node.fences[slot] });
                if node.is_inner {
                    let below = &all.nodes[child.id as usize];
                    assert_eq!(
                        (below.parent, members_of(&below.children)),
                        (Some(link), child.members)
                    );
                    visit(all, child.id as usize, fence, runs);
                } else {
                    runs.push((child.id, link, fence));
                }
            }
        }
        assert_eq!(members_of(&self.nodes[self.root].children) as usize, self.members);
        assert_eq!(self.nodes.iter().map(Node::bytes).sum::<usize>(), self.node_bytes);
        let mut runs = Vec::new();
        visit(self, self.root, Fence::default(), &mut runs);
        runs
    }
}

#[cfg(test)]
impl PartialOrd for Fence {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        self.order().partial_cmp(&other.order())
    }
}
