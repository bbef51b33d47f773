//! Finding where a key falls in the sorted list.

use std::cmp::Ordering;
use std::ops::Bound;

use super::Shard;
use super::path::Path;
use super::step::Step;
use super::walk::Stop;
use crate::Direction;
use crate::access::{Access, Attempt};
use crate::record::Record;
use crate::records::Records;
use crate::table::Symbol;

/// A key's place in the list, told by whichever record the walk had at hand.
#[derive(Clone, Copy)]
pub(super) enum Place {
    Before(Record),
    At(Record),
    After(Record),
}

impl<R: Records> Shard<R> {
    /// The first record from `bound` on in `direction`, or the head if there is none.
    ///
    /// Everything that the answer depends on has been observed, but not validated.
    #[inline]
    pub(crate) fn seek<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        bound: Bound<&[u8]>,
        direction: Direction,
    ) -> Attempt<Record> {
        let place = match bound {
            Bound::Included(key) | Bound::Excluded(key) => self.place_of(access, key)?,
            Bound::Unbounded => Place::At(Record::HEAD),
        };
        match (place, direction) {
            (Place::At(record), _) if matches!(bound, Bound::Included(_)) => Ok(record),
            (Place::Before(record), Direction::Forward)
            | (Place::After(record), Direction::Reverse) => Ok(record),
            (Place::At(record) | Place::After(record), Direction::Forward) => {
                access.observe(self.records.version(record))?;
                Ok(self.records.next(record))
            }
            (Place::At(record) | Place::Before(record), Direction::Reverse) => {
                self.records.observe_previous(access, record)
            }
        }
    }

    #[inline]
    fn place_of<'a>(&'a self, access: &mut impl Access<'a>, key: &[u8]) -> Attempt<Place> {
        let suffix = self.suffix_of(key);
        let prefetch_around = |record| self.stretches.prefetch_around(&self.records, record);
        if let Some(landmarks) = &self.landmarks {
            prefetch_around(landmarks.estimate(suffix));
        }
        let mut room = Path::new();
        let (path, step, stop) = self.walk(access, suffix, &mut room)?;
        if let Stop::Leaf(known) = stop {
            let record = step.node.max();
            prefetch_around(record);
            return Ok(match self.order_at(&step, known, suffix) {
                Ordering::Less => Place::Before(record),
                Ordering::Equal => Place::At(record),
                Ordering::Greater => Place::After(record),
            });
        }
        let predecessor = self.predecessor(access, suffix, path, &step, stop)?;
        prefetch_around(predecessor);
        Ok(Place::After(predecessor))
    }

    /// The record before a key whose walk stopped short of a leaf.
    ///
    /// It is the greatest key under the nearest smaller sibling of any node on the way.
    #[inline]
    pub(super) fn predecessor<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        suffix: &[u8],
        path: &[Step],
        last: &Step,
        stop: Stop,
    ) -> Attempt<Record> {
        if let Stop::Diverged { at, theirs } = stop
            && Symbol::at(suffix, at) > theirs
        {
            return Ok(last.node.max());
        }
        for branch in
            std::iter::once(last).chain(path.iter().rev()).filter(|step| step.node.is_branch())
        {
            let ours = Symbol::at(suffix, branch.depth());
            if let Some((symbol, is_greatest)) = self.table.child_below(branch.node, ours) {
                let sibling =
                    if is_greatest { *branch } else { self.listed_child(access, branch, symbol)? };
                return Ok(sibling.node.max());
            }
        }
        Ok(Record::HEAD)
    }
}
