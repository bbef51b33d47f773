//! The bucketized cuckoo table that holds a shard's nodes. It knows no keys and no records.

mod alphabet;
mod branches;
mod cells;
mod check;
mod children;
mod few;
mod fill;
mod hash;
mod node;
mod relocate;

use std::sync::Arc;

pub(crate) use children::{Children, GROUPS, group_of};
pub(crate) use fill::Plan;
pub(crate) use hash::{Hasher, Name, Symbol};
pub(crate) use node::{Colour, Fingerprint, MAX_JUMP, MAX_LEAVES, MAX_SHORT_JUMP, Node};

use crate::access::{Access, Attempt};
use crate::arch;
use crate::memory::{Bucket, Lease, Lines, Pool, SLOTS};
use crate::sync::Shared32;
use crate::techniques::PREFETCH;
use cells::Cells;
use hash::{Home, Label};

#[repr(C)]
pub(crate) struct Table {
    lines: Lines,
    hasher: Hasher,
    /// Kept by exclusive writers only.
    nodes: Shared32,
    cells: Cells,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Slot {
    bucket: u16,
    index: u8,
}

impl Slot {
    #[inline]
    fn new(bucket: u32, index: usize) -> Self {
        Self { bucket: bucket as u16, index: index as u8 }
    }
}

/// A free slot under our lock, and the label that its node will have.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    slot: Slot,
    label: Label,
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
    fn slots_with(&self, label: Label) -> Slots {
        Slots(arch::matching_lanes(self.labels.each_ref().map(Shared32::get), label.0))
    }

    #[inline]
    fn label(&self, index: usize) -> Label {
        Label((self.labels[index / 2].get() >> (index % 2 * 16)) as u16)
    }

    #[inline]
    fn set_label(&self, index: usize, label: Label) {
        let (cell, shift) = (&self.labels[index / 2], index % 2 * 16);
        cell.set(cell.get() & !(0xffff << shift) | u32::from(label.0) << shift);
    }

    #[inline]
    fn put(&self, index: usize, label: Label, node: Node) {
        self.nodes[index].set(node.0);
        self.set_label(index, label);
    }

    #[inline]
    fn node(&self, index: usize) -> Node {
        Node(self.nodes[index].get())
    }
}

impl Table {
    /// An empty table. `hasher` is for this many buckets.
    fn new(pool: &Arc<Pool>, buckets: usize, cells: usize, hasher: Hasher) -> Self {
        Self {
            lines: Lines::new(pool, buckets, cells),
            hasher,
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

    pub(crate) fn used_cells(&self) -> usize {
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

    #[inline]
    pub(crate) fn prefetch_node(&self, name: Name) {
        if PREFETCH {
            for home in self.hasher.homes(name) {
                self.lines.prefetch_bucket(home.bucket);
            }
        }
    }

    /// Most nodes are in their first bucket, and a line that is not needed delays those that are.
    #[inline]
    pub(crate) fn prefetch_first_home(&self, name: Name) {
        if PREFETCH {
            self.lines.prefetch_bucket(self.hasher.primary(name).bucket);
        }
    }

    #[inline]
    pub(crate) fn prefetch_second_home(&self, name: Name) {
        if PREFETCH {
            self.lines.prefetch_bucket(self.hasher.homes(name)[1].bucket);
        }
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

    #[inline(always)]
    pub(crate) fn find_at<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        home: Home,
        wanted: impl Fn(Node) -> bool,
    ) -> Attempt<Option<(Slot, Node)>> {
        let bucket = self.bucket(home.bucket);
        access.observe(&bucket.version)?;
        for index in bucket.slots_with(home.label) {
            let node = bucket.node(index);
            if wanted(node) {
                return Ok(Some((Slot::new(home.bucket, index), node)));
            }
        }
        Ok(None)
    }

    /// The same for a hint, which observes no version.
    #[inline]
    pub(crate) fn peek(&self, home: Home, wanted: impl Fn(Node) -> bool) -> Option<Node> {
        let bucket = self.bucket(home.bucket);
        bucket.slots_with(home.label).map(|index| bucket.node(index)).find(|&node| wanted(node))
    }

    /// A colour that no branch with the same hash has.
    #[inline]
    pub(crate) fn unused_colour<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
    ) -> Attempt<Option<Colour>> {
        let mut used = 0_u32;
        for home in self.hasher.homes(name) {
            let bucket = self.bucket(home.bucket);
            access.observe(&bucket.version)?;
            let hashes = bucket
                .labels
                .each_ref()
                .map(|pair| pair.get() & (u32::from(Label::HASH_BITS) * 0x1_0001));
            for index in Slots(arch::matching_lanes(hashes, home.label.0 & Label::HASH_BITS)) {
                let node = bucket.node(index);
                let is_rival = bucket.label(index) != Label::EMPTY && node.is_branch();
                used |= u32::from(is_rival) << node.colour().0;
            }
        }
        let colour = Colour(used.trailing_ones() as u8);
        Ok((colour.0 < Colour::NONE.0).then_some(colour))
    }

    /// Locks a free slot for `name`, other than those of `earlier` claims.
    #[inline]
    pub(crate) fn claim<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        earlier: &[Claim],
    ) -> Attempt<Option<Claim>> {
        let mut home = self.hasher.primary(name);
        for _ in 0..2 {
            let bucket = self.bucket(home.bucket);
            access.observe(&bucket.version)?;
            for index in bucket.slots_with(Label::EMPTY) {
                let slot = Slot::new(home.bucket, index);
                if earlier.iter().all(|claim| claim.slot != slot) {
                    access.lock(&bucket.version)?;
                    return Ok(Some(Claim { slot, label: home.label }));
                }
            }
            home = self.hasher.alternate(home);
        }
        Ok(None)
    }

    /// Locks a slot in use, to give it another node of the same name.
    #[inline]
    pub(crate) fn reclaim<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        slot: Slot,
    ) -> Attempt<Claim> {
        self.lock_slot(access, slot)?;
        Ok(Claim { slot, label: self.bucket(slot.bucket.into()).label(slot.index.into()) })
    }

    #[inline]
    pub(crate) fn lock_slot<'a>(&'a self, access: &mut impl Access<'a>, slot: Slot) -> Attempt<()> {
        access.lock(&self.bucket(slot.bucket.into()).version)
    }

    #[inline]
    pub(crate) fn fill(&self, claim: Claim, node: Node) {
        self.bucket(claim.slot.bucket.into()).put(claim.slot.index.into(), claim.label, node);
    }

    #[inline]
    pub(crate) fn overwrite(&self, slot: Slot, node: Node) {
        self.bucket(slot.bucket.into()).nodes[usize::from(slot.index)].set(node.0);
    }

    #[inline]
    pub(crate) fn vacate(&self, slot: Slot) {
        self.bucket(slot.bucket.into()).set_label(slot.index.into(), Label::EMPTY);
    }
}
