//! Making room for a node by moving others to their other buckets.

use arrayvec::ArrayVec;

use super::hash::{Home, Label, Name};
use super::{Claim, Slot, Table};
use crate::access::{Access, Attempt, Exclusive};
use crate::memory::SLOTS;

/// How many buckets a search for room looks at before the table counts as full.
const SEARCH_LIMIT: usize = 192;

/// A bucket reached by moving the node in slot `index` of visit `from`.
#[derive(Clone, Copy)]
struct Visit {
    bucket: u32,
    from: Option<(u8, u8)>,
}

impl Table {
    /// Moves a node out of one of the two buckets of `name`. Returns false if it finds no way.
    ///
    /// The search is breadth first and takes no locks. Each move is then a step of its own that
    /// leaves the trie whole, so a chain cut short by another writer does no harm.
    #[inline(never)]
    pub(crate) fn make_room<'a, A: Access<'a>>(&'a self, name: Name) -> bool {
        let mut visits = ArrayVec::<Visit, SEARCH_LIMIT>::new();
        visits
            .extend(self.hasher.homes(name).map(|home| Visit { bucket: home.bucket, from: None }));
        let mut expanded = 0;
        while expanded < visits.len() && visits.len() + SLOTS <= SEARCH_LIMIT {
            let source = visits[expanded].bucket;
            let targets = self.targets(source);
            for (index, bucket) in (0..).zip(targets) {
                let mut visit = Visit { bucket, from: Some((expanded as u8, index)) };
                if self.bucket(bucket).slots_with::<A>(Label::EMPTY).0 == 0 {
                    visits.push(visit);
                    continue;
                }
                while let Some((from, index)) = visit.from {
                    visit = visits[usize::from(from)];
                    A::run(|access| self.relocate(access, visit.bucket, index.into()));
                }
                return true;
            }
            expanded += 1;
        }
        false
    }

    /// For a sole writer who finds both buckets of `name` full. Moves a leaf out of one, and claims its
    /// slot. It moves no other node, nor the one in `kept`, so the writer's path stays as it is.
    /// If it had to make room and start again, adds of 100 members would take up to 9% longer.
    #[inline(never)]
    pub(crate) fn claim_from_leaf<'a>(
        &'a self,
        name: Name,
        kept: Slot,
        earlier: &[Claim<'a>],
    ) -> Option<Claim<'a>> {
        self.hasher.homes(name).into_iter().find_map(|home| {
            let source = self.bucket(home.bucket);
            (0..SLOTS).zip(self.targets(home.bucket)).find_map(|(index, bucket)| {
                let (node, label) = (source.node(index), Label(source.label(index)));
                let can_move = node.is_leaf()
                    && label != Label::EMPTY
                    && kept != Slot::new(home.bucket, index);
                let target = can_move.then_some(Home { bucket, label: label.moved() })?;
                self.claim_at(&mut Exclusive, target, earlier).ok()??.fill(node);
                source.set_label(index, Label::EMPTY.0);
                Some(Claim { bucket: source, index: index as u8, label: home.label })
            })
        })
    }

    /// The other bucket of each slot's node, on its way from memory.
    #[inline]
    fn targets(&self, source: u32) -> [u32; SLOTS] {
        let (hasher, bucket) = (self.hasher, self.bucket(source));
        std::array::from_fn(|index| {
            let label = Label(bucket.label(index));
            let target = hasher.alternate(Home { bucket: source, label }).bucket;
            self.lines.prefetch_bucket(target);
            target
        })
    }

    /// Moves whatever is in a slot to its other bucket, if that has room.
    fn relocate<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        bucket: u32,
        index: usize,
    ) -> Attempt<()> {
        let source = self.bucket(bucket);
        access.lock(&source.version)?;
        let label = Label(source.label(index));
        let home = self.hasher.alternate(Home { bucket, label });
        let target = self.bucket(home.bucket);
        access.lock(&target.version)?;
        if let Some(free) = target.slots_with::<A>(Label::EMPTY).next()
            && label != Label::EMPTY
        {
            access.validate()?;
            target.put(free, home.label, source.node(index));
            source.set_label(index, Label::EMPTY.0);
        }
        Ok(())
    }
}
