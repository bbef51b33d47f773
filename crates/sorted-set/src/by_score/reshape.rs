//! Growing, splitting, shrinking and joining runs.

use std::ops::Range;

use super::Runs;
use super::directory::{Fence, Link, RunId};
use super::run::{Item, MAX_BODY, MAX_LEN, Run};
use super::store::{Place, number_of};
use crate::Direction::{self, Forward, Reverse};

/// A run that holds no more than a quarter of what it may joins a neighbour, if the two hold no more
/// than three.
const FEW: Load = Load::quarters(1);
const MANY: Load = Load::quarters(3);
const FULL: Load = Load::quarters(4);
/// A member that comes this near the end of the set is taken for a late one among ascending scores.
const LATE: usize = 8;
/// A run is copied once it needs only this many eighths of its allocation. One that is losing its first
/// members will probably lose all, and waits longer.
const LOOSE: usize = 5;
const LOOSE_WHILE_DRAINING: usize = 2;
/// In a smaller set, room for a whole run would be much of the memory.
const ROOMY_FROM: usize = 2 * MAX_LEN;

/// What some members take of a run.
#[derive(Clone, Copy)]
struct Load {
    len: usize,
    body: usize,
}

impl Load {
    const fn quarters(count: usize) -> Self {
        Self { len: MAX_LEN / 4 * count, body: MAX_BODY / 4 * count }
    }

    #[inline]
    fn of(run: &Run) -> Self {
        Self { len: run.len(), body: run.body_len(0..run.len()) }
    }

    fn with(run: &Run, item: &Item<'_>) -> Self {
        Self::of(run).plus(Self { len: 1, body: item.member.bytes.len() })
    }

    fn plus(self, other: Self) -> Self {
        Self { len: self.len + other.len, body: self.body + other.body }
    }

    #[inline]
    fn is_within(self, limit: Self) -> bool {
        self.len <= limit.len && self.body <= limit.body
    }
}

/// Whether a run at an end of a set, which has no room for a member beyond that end, should be left as
/// it is. It then fills its allocation, and a larger one might not be filled.
pub(super) fn is_complete(run: &Run, item: &Item<'_>) -> bool {
    let is_half_full = !Load::of(run).is_within(Load::quarters(2));
    !Load::with(run, item).is_within(if is_half_full { MANY } else { FULL })
}

pub(super) fn has_room_to_grow(run: &Run, item: &Item<'_>) -> bool {
    Load::with(run, item).is_within(FULL)
}

/// The run in a larger allocation, or with a wider frame, and with the member. It is not full.
pub(super) fn grown(run: &Run, index: usize, item: &Item<'_>) -> Run {
    let mut grown = Run::joined(&[(run, 0..run.len())], Some(item));
    assert!(grown.try_insert(index, item), "a run that has grown has room");
    grown
}

impl Runs {
    pub(super) fn fence_at(&self, place: Place) -> Fence {
        let (member, score) = self.store.member_at(place);
        Fence::of_key(score.to_bits(), member)
    }

    fn is_at_end(&self, id: RunId, direction: Direction) -> bool {
        self.directory.next(self.store.slot(id).link, direction).is_none()
    }

    /// Puts a member in a place that has no room for it, or in an empty set. Returns its run, where it
    /// has yet to be counted and given an entry.
    #[cold]
    pub(super) fn make_room_for(&mut self, item: &Item<'_>, place: Option<Place>) -> RunId {
        self.store.current_mut().reserve_numbers();
        let Some(mut place) = place else {
            let id = self.store.add_run(Run::of(item));
            self.directory.push(Fence::default(), id, &mut self.store.relinker());
            return id;
        };
        let is_large = item.member.bytes.len() > MAX_BODY / 2;
        loop {
            let Place { id, index } = place;
            let (run, len) = (self.store.run(id), self.store.run(id).len());
            let side = [(0, Reverse), (len, Forward)].into_iter().find(|&(edge, _)| edge == index);
            let side = side.map(|(_, side)| side);
            if let Some(side) =
                side.filter(|&side| is_complete(run, item) && self.is_at_end(id, side))
            {
                let is_roomy = self.len() >= ROOMY_FROM;
                let new =
                    if is_roomy { run.neighbour(item, side == Reverse) } else { Run::of(item) };
                return self.add_beside(id, side, new, false);
            } else if has_room_to_grow(run, item) {
                self.store.replace_run(id, grown(run, index, item));
                return id;
            } else if let Some(side) = side.filter(|_| len == 1 || is_large) {
                return self.add_beside(id, side, Run::of(item), len == 1);
            }
            let is_late = index + LATE >= len && self.is_at_end(id, Forward);
            let cut = if side.is_none() && (is_large || is_late) { index } else { len / 2 };
            let upper = self.split(id, cut);
            if index > cut {
                place = Place { id: upper, index: index - cut };
            }
            if self.store.slot_mut(place.id).run.try_insert(place.index, item) {
                return place.id;
            }
        }
    }

    /// Adds a run of one member. If it `takes_gap`, later members that fall between the two go to it.
    fn add_beside(&mut self, old: RunId, side: Direction, run: Run, takes_gap: bool) -> RunId {
        let (link, len) = (self.store.slot(old).link, self.store.run(old).len());
        if let Some(tight) = self.store.run(old).tightened() {
            self.store.replace_run(old, tight);
        }
        let new = self.store.add_run(run);
        let (upper, moved, first) = match side {
            Forward if takes_gap => (new, 0, Place { id: old, index: len - 1 }),
            Forward => (new, 0, Place { id: new, index: 0 }),
            Reverse => {
                self.place_run(link, new);
                (old, len, Place { id: old, index: 0 })
            }
        };
        let fence = self.fence_at(first);
        self.directory.insert_after(link, fence, upper, moved, &mut self.store.relinker());
        new
    }

    /// Puts a run in the directory in place of another.
    pub(super) fn place_run(&mut self, link: Link, id: RunId) {
        self.directory.rename(link, id);
        self.store.slot_mut(id).link = link;
    }

    /// Moves the members from `cut` on to a new run, and returns that.
    fn split(&mut self, id: RunId, cut: usize) -> RunId {
        let (slot, fence) = (self.store.slot(id), self.fence_at(Place { id, index: cut }));
        let (link, moved) = (slot.link, cut..slot.run.len());
        let hashes = self.store.current().hashes(&slot.run, moved.clone());
        let [lower, upper] = [0..cut, moved].map(|part| Run::joined(&[(&slot.run, part)], None));
        self.store.replace_run(id, lower);
        let upper = self.store.add_run(upper);
        self.store.current_mut().redirect(&hashes, number_of(id), number_of(upper));
        self.directory.insert_after(link, fence, upper, hashes.len(), &mut self.store.relinker());
        upper
    }

    /// Takes members out of a run. Their entries have been dealt with.
    #[inline]
    pub(super) fn cut(&mut self, id: RunId, part: Range<usize>) {
        let slot = self.store.slot_mut(id);
        let (link, run) = (slot.link, &mut slot.run);
        self.directory.count(link, -(part.len() as isize));
        if part.len() == run.len() {
            return self.drop_run(id, link);
        }
        run.remove(part.clone());
        let is_loose = run.would_fit_in(if part.start == 0 { LOOSE_WHILE_DRAINING } else { LOOSE });
        let has_joined = Load::of(run).is_within(FEW) && self.join_a_neighbour(id, link);
        if is_loose && !has_joined {
            let run = self.store.run(id);
            self.store.replace_run(id, Run::joined(&[(run, 0..run.len())], None));
        }
    }

    /// Frees a run that has been counted out. Small runs that it had kept apart may then join.
    fn drop_run(&mut self, id: RunId, link: Link) {
        let neighbours = [Reverse, Forward].map(|side| self.directory.sibling(link, side));
        let is_few = |&next: &Link| self.directory.members_at(next) <= FEW.len;
        let small =
            neighbours[0].zip(neighbours[1]).and_then(|(a, b)| [a, b].into_iter().find(is_few));
        let small = small.map(|next| self.directory.run_at(next));
        self.store.remove_run(id);
        self.directory.remove(link, &mut self.store.relinker());
        if let Some(small) = small.filter(|&small| Load::of(self.store.run(small)).is_within(FEW)) {
            self.join_a_neighbour(small, self.store.slot(small).link);
        }
    }

    /// Moves a run's members to a neighbour that has room. Returns whether one has.
    fn join_a_neighbour(&mut self, id: RunId, link: Link) -> bool {
        let own = self.store.run(id);
        let found = [Forward, Reverse].into_iter().find_map(|side| {
            // The directory's count spares most reads of a neighbour that is too large.
            let is_small = |&next: &Link| self.directory.members_at(next) + own.len() <= MANY.len;
            let next = self.directory.sibling(link, side).filter(is_small)?;
            let other = self.directory.run_at(next);
            let fits = Load::of(own).plus(Load::of(self.store.run(other))).is_within(MANY);
            (fits && self.store.is_old(other) == self.store.is_old(id))
                .then_some((side, next, other))
        });
        let Some((side, next, other)) = found else { return false };
        let mut parts = [own, self.store.run(other)].map(|run| (run, 0..run.len()));
        let mut links = [link, next];
        if side == Reverse {
            parts.reverse();
            links.reverse();
        }
        let hashes = self.store.generation(id).hashes(own, 0..own.len());
        self.store.replace_run(other, Run::joined(&parts, None));
        self.store.generation_mut(id).redirect(&hashes, number_of(id), number_of(other));
        self.store.remove_run(id);
        self.place_run(links[0], other);
        self.directory.join_to_previous(links[1], &mut self.store.relinker());
        true
    }
}
