//! Reading members in score order, in either direction.

use super::Runs;
use super::directory::{Link, RunId};
use super::packing::Packing;
use super::run::Reader;
use super::store::Place;
use crate::{Direction, Member, Score};

pub(crate) struct Walk<'a> {
    set: &'a Runs,
    run: Reader<'a>,
    packing: &'a Packing,
    link: Link,
    /// Of the next member. It is outside the run, wrapping if need be, once that is read.
    index: usize,
    direction: Direction,
}

impl<'a> Walk<'a> {
    #[inline]
    pub(super) fn new(set: &'a Runs, Place { id, index }: Place, direction: Direction) -> Self {
        let (slot, packing) = (set.store.slot(id), set.store.generation(id).packing());
        Self { set, run: slot.run.reader(), packing, link: slot.link, index, direction }
    }

    fn following(&self) -> Option<RunId> {
        Some(self.set.directory.run_at(self.set.directory.next(self.link, self.direction)?))
    }

    fn enter_next_run(&mut self) -> Option<()> {
        let id = self.following()?;
        self.set.store.run(id).prefetch();
        let last = self.set.store.run(id).len() - 1;
        let index = if self.direction == Direction::Forward { 0 } else { last };
        *self = Self::new(self.set, Place { id, index }, self.direction);
        Some(())
    }
}

impl<'a> Iterator for Walk<'a> {
    type Item = Member<'a>;

    #[inline]
    fn next(&mut self) -> Option<Member<'a>> {
        if self.index >= self.run.len() {
            self.enter_next_run()?;
        }
        let index = self.index;
        self.index =
            index.wrapping_add_signed(if self.direction == Direction::Forward { 1 } else { -1 });
        Some((self.packing.key(self.run.member(index)), Score::from_bits(self.run.score(index))))
    }
}
