//! The bucketized cuckoo table that holds a shard's nodes. It knows no keys and no records.
//!
//! A node's *name* is the hash and last symbol of the key prefix that leads to it. The name gives its two
//! *homes*: a bucket each, and the *label* that marks its slot there. After the buckets come *cells*,
//! words in which a branch keeps its children if they do not fit in the node.

mod alphabet;
mod branches;
mod cells;
mod check;
mod children;
mod few;
mod fill;
mod hash;
mod homes;
mod node;
mod relocate;

use std::hint::black_box;

pub(crate) use crate::memory::Slot;
pub(crate) use children::{Children, GROUPS, group_of};
pub(crate) use fill::Plan;
pub(crate) use hash::{Hasher, Home, Name, Symbol};
pub(crate) use homes::Homes;
pub(crate) use node::{Colour, Fingerprint, MAX_JUMP, MAX_LEAVES, MAX_SHORT_JUMP, Node};

use crate::access::{Access, Attempt, Exclusive, Version};
use crate::arch;
use crate::memory::{Bucket, Lease, Lines, SLOTS};
use crate::sync::{Shared32, Shared64};
use cells::Cells;
use hash::Label;

#[repr(C)]
pub(crate) struct Table {
    lines: Lines,
    hasher: Hasher,
    /// Every walk starts at the root, so it is kept here and not in a bucket.
    root_version: Version,
    root: Shared64,
    /// Those in buckets. Kept by exclusive writers only.
    nodes: Shared32,
    cells: Cells,
}

/// A free slot under our lock, and the label that its node will have.
#[derive(Clone, Copy)]
pub(crate) struct Claim<'a> {
    bucket: &'a Bucket,
    index: u8,
    label: Label,
}

impl Claim<'_> {
    #[inline]
    pub(crate) fn fill(self, node: Node) {
        self.bucket.put(self.index.into(), self.label, node);
    }
}

/// A set of slots in one bucket.
struct Slots(u32);

impl Iterator for Slots {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        let index = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(index)
    }
}

impl Bucket {
    #[inline]
    fn slots_with<'a, A: Access<'a>>(&self, label: Label) -> Slots {
        Slots(arch::matching_lanes(self.labels::<A>(), label.0))
    }

    /// Those whose labels agree with `label` in the bits of `mask`.
    #[inline]
    fn slots_like<'a, A: Access<'a>>(&self, label: Label, mask: u16) -> Slots {
        let pairs = self.labels::<A>().map(|pair| pair & (u32::from(mask) * 0x1_0001));
        Slots(arch::matching_lanes(pairs, label.0 & mask))
    }

    #[inline(always)]
    fn put(&self, index: usize, label: Label, node: Node) {
        debug_assert!(label != Label::EMPTY);
        self.nodes[index].set(node.0);
        self.set_label(index, label.0);
    }

    #[inline]
    fn node(&self, index: usize) -> Node {
        Node(self.nodes[index].get())
    }
}

impl Table {
    /// A table whose counts say that it is empty. `hasher` is for this many buckets.
    fn new(lines: Lines, hasher: Hasher) -> Self {
        Self {
            lines,
            hasher,
            root_version: Version::default(),
            root: Shared64::default(),
            nodes: Shared32::default(),
            cells: Cells::default(),
        }
    }

    #[inline]
    pub(crate) fn hasher(&self) -> &Hasher {
        &self.hasher
    }

    pub(crate) fn lease(&self) -> &Lease {
        self.lines.lease()
    }

    #[inline]
    pub(crate) fn nodes(&self) -> usize {
        self.nodes.get() as usize
    }

    /// Counts the nodes in buckets, since concurrent writers do not keep `nodes` up to date. No other
    /// thread may be writing.
    pub(crate) fn census(&self) -> usize {
        let free = |bucket: &Bucket| bucket.slots_with::<Exclusive>(Label::EMPTY).0.count_ones();
        self.slots() - self.lines.buckets().iter().map(free).sum::<u32>() as usize
    }

    fn used_cells(&self) -> usize {
        self.cells.used()
    }

    #[inline]
    pub(crate) fn slots(&self) -> usize {
        self.lines.buckets().len() * SLOTS
    }

    #[inline]
    pub(crate) fn count_nodes<'a, A: Access<'a>>(&self, added: i32) {
        if !A::SHARED {
            A::add(&self.nodes, added);
        }
    }

    #[inline]
    fn bucket(&self, index: u32) -> &Bucket {
        &self.lines.buckets()[index as usize]
    }

    /// Brings all buckets into the cache. As many prefetches would mostly be dropped.
    pub(crate) fn warm(&self) {
        black_box(self.lines.buckets().iter().fold(0, |bits, bucket| bits | bucket.node(0).0));
    }

    #[inline]
    pub(crate) fn prefetch_home(&self, home: Home) {
        self.lines.prefetch_bucket(home.bucket);
    }

    #[inline]
    pub(crate) fn prefetch_node(&self, name: Name) {
        self.hasher.homes(name).into_iter().for_each(|home| self.prefetch_home(home));
    }

    /// Most nodes are in their first bucket, and a line that is not needed delays those that are.
    #[inline]
    pub(crate) fn prefetch_first_home(&self, name: Name) {
        self.prefetch_home(self.hasher.primary(name));
    }

    #[inline]
    pub(crate) fn prefetch_second_home(&self, name: Name) {
        self.prefetch_home(self.hasher.homes(name)[1]);
    }

    #[inline]
    pub(crate) fn root<'a>(&'a self, access: &mut impl Access<'a>) -> Attempt<(Slot, Node)> {
        access.observe(&self.root_version)?;
        Ok((Slot::OUTSIDE, Node(self.root.get())))
    }

    /// The node with this name's hash and symbol that `wanted` accepts.
    #[inline(always)]
    pub(crate) fn find<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        wanted: impl Fn(Node) -> bool,
    ) -> Attempt<Option<(Slot, Node)>> {
        let home = self.hasher.primary(name);
        match self.find_at(access, home, &wanted)? {
            None => self.find_at(access, self.hasher.alternate(home), &wanted),
            found => Ok(found),
        }
    }

    /// The child of `branch` that has this name.
    #[inline(always)]
    pub(crate) fn find_child<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        branch: Node,
        name: Name,
    ) -> Attempt<Option<(Slot, Node)>> {
        let home = self.hasher.primary(name);
        if let found @ Some(_) = self.find_at(access, home, |node| node.is_child_of(branch))? {
            return Ok(found);
        }
        // An insert may need the second bucket, but need not wait for it to learn of no child.
        let home = self.hasher.alternate(home);
        self.prefetch_home(home);
        if !self.has_child(branch, name.symbol) {
            return Ok(None);
        }
        self.find_at(access, home, |node| node.is_child_of(branch))
    }

    #[inline(always)]
    fn find_at<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        home: Home,
        wanted: impl Fn(Node) -> bool,
    ) -> Attempt<Option<(Slot, Node)>> {
        let bucket = self.bucket(home.bucket);
        access.observe(&bucket.version)?;
        for index in bucket.slots_with::<A>(home.label) {
            let node = bucket.node(index);
            if wanted(node) {
                return Ok(Some((Slot::new(home.bucket, index), node)));
            }
        }
        Ok(None)
    }

    /// A child that `branch` is known to have, in a table that no other thread is writing.
    #[inline(always)]
    pub(crate) fn known_child(&self, branch: Node, name: Name) -> Node {
        let found = self.find(&mut Exclusive, name, |node| node.is_child_of(branch));
        found.ok().flatten().expect("the branch lists the child").1
    }

    /// The branch that a jump is known to lead to, in a table that no other thread is writing.
    #[inline(always)]
    pub(crate) fn known_branch(&self, name: Name, colour: Colour) -> Node {
        let found =
            self.find(&mut Exclusive, name, |node| node.is_branch() && node.colour() == colour);
        found.ok().flatten().expect("the jump leads to a branch").1
    }

    /// A node at `home` that `wanted` accepts. No version is observed, so it is only a hint.
    #[inline]
    pub(crate) fn peek<'a, A: Access<'a>>(
        &self,
        home: Home,
        wanted: impl Fn(Node) -> bool,
    ) -> Option<Node> {
        let bucket = self.bucket(home.bucket);
        let mut nodes = bucket.slots_with::<A>(home.label).map(|index| bucket.node(index));
        nodes.find(|&node| wanted(node))
    }

    /// A colour that no branch with the same hash has.
    #[inline]
    pub(crate) fn unused_colour<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        name: Name,
    ) -> Attempt<Option<Colour>> {
        let mut used = u32::from(name.hash == self.hasher.root().hash) << Colour::ROOT.0;
        for home in self.hasher.homes(name) {
            let bucket = self.bucket(home.bucket);
            access.observe(&bucket.version)?;
            for index in bucket.slots_like::<A>(home.label, Label::HASH_BITS) {
                let node = bucket.node(index);
                let is_rival = Label(bucket.label(index)) != Label::EMPTY && node.is_branch();
                used |= u32::from(is_rival) << node.colour().0;
            }
        }
        let colour = Colour(used.trailing_ones() as u8);
        Ok((colour.0 < Colour::NONE.0).then_some(colour))
    }

    /// Locks a free slot for `name`, other than those of `earlier` claims.
    #[inline(always)]
    pub(crate) fn claim<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        name: Name,
        earlier: &[Claim<'a>],
    ) -> Attempt<Option<Claim<'a>>> {
        let home = self.hasher.primary(name);
        match self.claim_at(access, home, earlier)? {
            None => self.claim_at(access, self.hasher.alternate(home), earlier),
            claim => Ok(claim),
        }
    }

    #[inline(always)]
    fn claim_at<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        Home { bucket, label }: Home,
        earlier: &[Claim<'a>],
    ) -> Attempt<Option<Claim<'a>>> {
        let bucket = self.bucket(bucket);
        access.observe(&bucket.version)?;
        let mut free = bucket.slots_with::<A>(Label::EMPTY);
        for claim in earlier.iter().filter(|claim| std::ptr::eq(claim.bucket, bucket)) {
            free.0 &= !(1 << claim.index);
        }
        let Some(index) = free.next() else { return Ok(None) };
        access.lock(&bucket.version)?;
        Ok(Some(Claim { bucket, index: index as u8, label }))
    }

    /// The bucket of a slot and its index there, unless it is the root's.
    #[inline]
    fn place_of(&self, slot: Slot) -> Option<(&Bucket, usize)> {
        let (bucket, index) = slot.place();
        Some((self.lines.buckets().get(bucket)?, index))
    }

    /// Stores another node of the same name.
    #[inline]
    pub(crate) fn overwrite(&self, slot: Slot, node: Node) {
        self.lines.node(slot).unwrap_or(&self.root).set(node.0);
    }

    #[inline]
    pub(crate) fn lock_slot<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        slot: Slot,
    ) -> Attempt<()> {
        access.lock(self.place_of(slot).map_or(&self.root_version, |(bucket, _)| &bucket.version))
    }

    /// Locks a slot in use, to give it another node of the same name.
    pub(crate) fn reclaim<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        slot: Slot,
    ) -> Attempt<Claim<'a>> {
        let (bucket, index) = self.place_of(slot).expect("the root stays");
        access.lock(&bucket.version)?;
        Ok(Claim { bucket, index: index as u8, label: Label(bucket.label(index)) })
    }

    #[inline]
    pub(crate) fn vacate<'a, A: Access<'a>>(&self, slot: Slot) {
        let (bucket, index) = self.place_of(slot).expect("the root stays");
        bucket.set_label(index, Label::EMPTY.0);
        self.count_nodes::<A>(-1);
    }
}
