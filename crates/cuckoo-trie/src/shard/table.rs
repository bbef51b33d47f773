//! The bucketized cuckoo table that holds a shard's nodes.

use smallvec::SmallVec;

use super::Shard;
use super::hash::{Home, Label, Name};
use super::node::{Colour, Node};
use crate::access::{Access, Attempt};
use crate::arch;
use crate::memory::{Bucket, SLOTS};
use crate::sync::Shared32;
use crate::techniques::PREFETCH;

/// How many buckets a search for room looks at before the table counts as full.
const SEARCH_LIMIT: usize = 192;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) struct Slot {
    bucket: u16,
    index: u8,
}

impl Slot {
    #[inline(always)]
    pub(super) fn new(bucket: u32, index: usize) -> Self {
        Self { bucket: bucket as u16, index: index as u8 }
    }
}

/// A free slot under our lock, and the label that its node will have.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    slot: Slot,
    label: Label,
}

/// A set of slots in one bucket.
pub(super) struct Slots(u32);

impl Iterator for Slots {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let index = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
        self.0 &= self.0 - 1;
        Some(index)
    }
}

impl Bucket {
    #[inline(always)]
    pub(super) fn slots_with(&self, label: Label) -> Slots {
        Slots(arch::matching_lanes(self.labels.each_ref().map(Shared32::get), label.0))
    }

    #[inline(always)]
    pub(super) fn label(&self, index: usize) -> Label {
        Label((self.labels[index / 2].get() >> (index % 2 * 16)) as u16)
    }

    #[inline(always)]
    fn set_label(&self, index: usize, label: Label) {
        let (cell, shift) = (&self.labels[index / 2], index % 2 * 16);
        cell.set(cell.get() & !(0xffff << shift) | u32::from(label.0) << shift);
    }

    #[inline(always)]
    pub(super) fn node(&self, index: usize) -> Node {
        Node(self.nodes[index].get())
    }
}

impl Shard {
    #[inline(always)]
    pub(super) fn bucket(&self, index: u32) -> &Bucket {
        &self.block.buckets()[index as usize]
    }

    #[inline(always)]
    pub(super) fn prefetch_node(&self, name: Name) {
        if PREFETCH {
            for home in self.hasher.homes(name) {
                self.block.prefetch_bucket(home.bucket);
            }
        }
    }

    /// Most nodes are in their first bucket, and a line that is not needed delays those that are.
    #[inline(always)]
    pub(super) fn prefetch_first_home(&self, name: Name) {
        if PREFETCH {
            self.block.prefetch_bucket(self.hasher.primary(name).bucket);
        }
    }

    #[inline(always)]
    pub(super) fn prefetch_second_home(&self, name: Name) {
        if PREFETCH {
            self.block.prefetch_bucket(self.hasher.homes(name)[1].bucket);
        }
    }

    /// The node with this name's hash and symbol that `wanted` accepts.
    #[inline(always)]
    pub(super) fn find<'a>(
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
    pub(super) fn find_at<'a>(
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

    /// A colour that no branch with the same hash has.
    #[inline]
    pub(super) fn unused_colour<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
    ) -> Attempt<Option<Colour>> {
        let mut used = 0_u32;
        for home in self.hasher.homes(name) {
            let bucket = self.bucket(home.bucket);
            access.observe(&bucket.version)?;
            for index in 0..SLOTS {
                let (label, node) = (bucket.label(index), bucket.node(index));
                let rival =
                    (label != Label::EMPTY) & label.same_hash(home.label) & node.is_branch();
                used |= u32::from(rival) << node.colour().0;
            }
        }
        let colour = Colour(used.trailing_ones() as u8);
        Ok((colour.0 < Colour::NONE.0).then_some(colour))
    }

    /// Locks a free slot for `name`, other than those of `earlier` claims.
    #[inline(always)]
    pub(super) fn claim<'a>(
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
    pub(super) fn reclaim<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        slot: Slot,
    ) -> Attempt<Claim> {
        self.lock_slot(access, slot)?;
        Ok(Claim { slot, label: self.bucket(slot.bucket.into()).label(slot.index.into()) })
    }

    #[inline(always)]
    pub(super) fn lock_slot<'a>(&'a self, access: &mut impl Access<'a>, slot: Slot) -> Attempt<()> {
        access.lock(&self.bucket(slot.bucket.into()).version)
    }

    #[inline(always)]
    pub(super) fn fill(&self, claim: Claim, node: Node) {
        self.overwrite(claim.slot, node);
        self.bucket(claim.slot.bucket.into()).set_label(claim.slot.index.into(), claim.label);
    }

    #[inline(always)]
    pub(super) fn overwrite(&self, slot: Slot, node: Node) {
        self.bucket(slot.bucket.into()).nodes[usize::from(slot.index)].set(node.0);
    }

    #[inline(always)]
    pub(super) fn vacate(&self, slot: Slot) {
        self.bucket(slot.bucket.into()).set_label(slot.index.into(), Label::EMPTY);
    }

    /// Moves a node out of one of the two buckets of `name`. Returns false if it finds no way.
    ///
    /// The search is breadth first and takes no locks. Each move is then a step of its own that
    /// leaves the trie whole, so a chain cut short by another writer does no harm.
    #[inline(never)]
    pub(super) fn make_room<'a, A: Access<'a>>(&'a self, name: Name) -> bool {
        /// A bucket reached by moving the node in slot `index` of visit `from`.
        #[derive(Clone, Copy)]
        struct Visit {
            bucket: u32,
            from: Option<(u8, u8)>,
        }
        let starts = self.hasher.homes(name).map(|home| Visit { bucket: home.bucket, from: None });
        let mut visits: SmallVec<[Visit; SEARCH_LIMIT]> = SmallVec::from_slice(&starts);
        let mut expanded = 0;
        while expanded < visits.len() && visits.len() + SLOTS <= SEARCH_LIMIT {
            let (source, fresh) = (visits[expanded].bucket, visits.len());
            for index in 0..SLOTS {
                let label = self.bucket(source).label(index);
                let bucket = self.hasher.alternate(Home { bucket: source, label }).bucket;
                if label != Label::EMPTY && visits.iter().all(|visit| visit.bucket != bucket) {
                    self.block.prefetch_bucket(bucket);
                    visits.push(Visit { bucket, from: Some((expanded as u8, index as u8)) });
                }
            }
            let has_room =
                |visit: &&Visit| self.bucket(visit.bucket).slots_with(Label::EMPTY).0 != 0;
            if let Some(mut visit) = visits[fresh..].iter().find(has_room) {
                while let Some((from, index)) = visit.from {
                    visit = &visits[usize::from(from)];
                    A::run(|access| self.relocate(access, Slot::new(visit.bucket, index.into())));
                }
                return true;
            }
            expanded += 1;
        }
        false
    }

    /// Moves whatever is in `slot` to its other bucket, if that has room.
    fn relocate<'a>(&'a self, access: &mut impl Access<'a>, slot: Slot) -> Attempt<()> {
        let source = self.bucket(slot.bucket.into());
        access.lock(&source.version)?;
        let label = source.label(slot.index.into());
        let home = self.hasher.alternate(Home { bucket: slot.bucket.into(), label });
        let target = self.bucket(home.bucket);
        access.lock(&target.version)?;
        if let Some(index) = target.slots_with(Label::EMPTY).next()
            && label != Label::EMPTY
        {
            access.validate()?;
            let claim = Claim { slot: Slot::new(home.bucket, index), label: home.label };
            self.fill(claim, source.node(slot.index.into()));
            self.vacate(slot);
        }
        Ok(())
    }
}
