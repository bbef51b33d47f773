//! The sorted set, with no knowledge of Redis.
//!
//! A small set is flat. A large one is a trie, which holds its members in member order and may have a
//! tree that orders them by score, or it is runs, which hold them in score order alone.

mod algebra;
mod buffer;
mod builder;
mod by_name;
mod by_score;
mod bytes;
mod cursor;
mod deadlines;
mod encoding;
mod feed;
mod flat;
mod footprint;
mod input;
mod large;
mod making;
mod member_list;
pub mod persistence;
mod range;
mod ranks;
mod reallocation;
mod removal;
mod sample;
mod score;
mod select;
mod snapshot;
#[cfg(test)]
mod tests;
mod unordered;
mod update;

pub use algebra::{
    Aggregate, Fate, Operand, difference, intersection, intersection_len, scratch_bytes, union,
};
pub use buffer::Buffer;
pub use builder::Refusal;
pub use by_name::{Progress, indexed_sets};
pub use by_score::run_sets;
pub use cuckoo_trie::{Direction, PackedKey as Key};
pub use deadlines::{Appointment, Deadline, Lifetime, MAX_DEADLINE, timed_sets};
pub use feed::{Batch, Feed, Outrun};
pub use footprint::Footprint;
pub use input::{InOrder, Input, READS_PER_LOOKUP};
pub use member_list::MemberList;
pub use range::{Bounds, MemberCut, Range, ScoreCut};
pub use score::Score;
pub use select::{Member, Selection};
pub use snapshot::{Snapshot, Version};
pub use update::{Outcome, Update};

use std::sync::Arc;

use cuckoo_trie::codec::Codec;

use by_name::Indexed;
use by_score::Runs;
use encoding::{Encoded, Encoding};
use flat::Flat;
use large::{Form, Large};

type Trie = cuckoo_trie::RankedTrie<cuckoo_trie::Packed>;
type Entry<'a> = cuckoo_trie::Entry<'a, cuckoo_trie::Packed>;

pub const MAX_MEMBER_LEN: usize = 16 << 20;
/// The score tree numbers its slots in 32 bits, and its leaves can be sparse.
pub const MAX_MEMBERS: usize = 1 << 30;
pub const MAX_FLAT_MEMBER_LEN: usize = 255;
/// A flat set may have members this many times as long as the settings say, while it has this part of
/// the most members or no more bytes than those could have.
/// So little would not pay for the fixed costs of a large set.
const LONG_FACTOR: usize = 8;
/// The most that a flat set takes for a member beside its bytes.
const FLAT_ENTRY_BYTES: usize = 12;
/// So many adds to an empty set are sorted and built in bulk.
const FILLED_FROM: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub max_flat_members: usize,
    /// At most [`MAX_FLAT_MEMBER_LEN`].
    pub max_flat_member_len: usize,
    /// Whether a large set may be runs.
    pub favours_scores: bool,
    pub trie: cuckoo_trie::Options,
}

impl Settings {
    pub const DEFAULT: Self = Self {
        max_flat_members: 128,
        max_flat_member_len: 64,
        favours_scores: false,
        trie: cuckoo_trie::Options::new(),
    };

    /// The longest member that a flat set of `members` may have, if they take up to `bytes` in it.
    #[inline]
    fn longest_flat(&self, members: usize, bytes: usize) -> usize {
        let is_small = members <= self.max_flat_members / LONG_FACTOR
            || bytes <= self.max_flat_members * self.max_flat_member_len;
        self.max_flat_member_len * if is_small { LONG_FACTOR } else { 1 }
    }

    #[inline]
    fn allows_flat(&self, members: usize, longest: usize, bytes: usize) -> bool {
        members <= self.max_flat_members && longest <= self.longest_flat(members, bytes)
    }

    /// Whether members of these lengths may be a flat set. It stops reading once they may not.
    fn allows_flat_of(&self, mut lens: impl ExactSizeIterator<Item = usize>) -> bool {
        let (members, mut longest, mut bytes) = (lens.len(), 0, 0);
        lens.all(|len| {
            (longest, bytes) = (longest.max(len), bytes + len + FLAT_ENTRY_BYTES);
            self.allows_flat(members, longest, bytes)
        })
    }

    /// Whether a flat set may take a new member of this length.
    #[inline]
    fn has_room_in(&self, flat: &Flat, len: usize) -> bool {
        let (members, bytes) = (flat.len() + 1, flat.entry_bytes() + len + FLAT_ENTRY_BYTES);
        let limit = self.longest_flat(members, bytes);
        self.allows_flat(members, len, bytes)
            && (limit > self.max_flat_member_len || flat.member_lens().all(|len| len <= limit))
    }
}

pub struct SortedSet(Encoding);

impl Default for SortedSet {
    fn default() -> Self {
        Flat::default().into()
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Layout {
    Flat,
    Trie,
    Runs,
}

/// The encoding that answers for a set.
#[derive(Clone, Copy)]
enum View<'a> {
    Flat(&'a Flat),
    Trie(&'a Indexed),
    Runs(&'a Runs),
}

impl SortedSet {
    #[inline]
    fn view(&self) -> View<'_> {
        match self.0.get() {
            Encoded::Flat(flat) => View::Flat(flat),
            Encoded::Large(set) => match set.form() {
                Form::Trie(set) => View::Trie(set),
                Form::Runs(set) => View::Runs(set),
            },
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self.0.get() {
            Encoded::Flat(flat) => flat.len(),
            Encoded::Large(set) => set.form().len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn is_flat(&self) -> bool {
        matches!(self.0.get(), Encoded::Flat(_))
    }

    /// The encoding that answers now.
    #[inline]
    pub fn layout(&self) -> Layout {
        match self.view() {
            View::Flat(_) => Layout::Flat,
            View::Trie(_) => Layout::Trie,
            View::Runs(_) => Layout::Runs,
        }
    }

    /// Its name.
    pub fn encoding(&self) -> &'static str {
        match self.layout() {
            Layout::Flat => "flat",
            Layout::Trie => "trie",
            Layout::Runs => "runs",
        }
    }

    #[inline]
    pub fn is_asked_by_name(&self) -> bool {
        match self.0.get() {
            Encoded::Flat(flat) => flat.is_asked_by_name(),
            Encoded::Large(set) => set.is_asked_by_name(),
        }
    }

    /// Makes the set one that is never runs. If it is now, upkeep converts it.
    pub fn ask_by_name(&mut self, settings: &Settings) {
        self.note_asked_by_name(true);
        if let Encoded::Large(set) = self.0.get_mut() {
            set.steer(settings);
        }
    }

    fn note_asked_by_name(&mut self, is_asked: bool) {
        match self.0.get_mut() {
            _ if !is_asked => {}
            Encoded::Flat(flat) => flat.note_asked_by_name(),
            Encoded::Large(set) => set.note_asked_by_name(),
        }
    }

    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<Score> {
        match self.view() {
            View::Flat(flat) => flat.find(member).map(|(_, score)| score),
            View::Trie(set) => set.trie().get(member).map(Score::from_bits),
            View::Runs(set) => set.store().score(member),
        }
    }

    /// Calls `each` with the score of each member, overlapping their memory reads.
    pub fn scores(&self, members: &[&[u8]], mut each: impl FnMut(Option<Score>)) {
        match self.view() {
            View::Flat(_) => members.iter().for_each(|member| each(self.score(member))),
            View::Trie(set) => {
                set.trie().get_many(members, |bits| each(bits.map(Score::from_bits)))
            }
            View::Runs(set) => set.store().scores(members, &mut each),
        }
    }

    /// A member's place in score order, and its score.
    pub fn rank(&self, member: &[u8]) -> Option<(usize, Score)> {
        match self.view() {
            View::Flat(flat) => flat.find(member),
            View::Trie(set) => set.rank(member),
            View::Runs(set) => set.rank(member),
        }
    }

    /// A member keeps its deadline. The caller keeps to [`MAX_MEMBER_LEN`] and [`MAX_MEMBERS`].
    pub fn add(
        &mut self,
        member: &[u8],
        score: Score,
        update: Update,
        settings: &Settings,
    ) -> Outcome {
        if let Some(timed) = self.0.timed_mut() {
            return timed.members.add(member, score, update, settings);
        }
        match self.0.get_mut() {
            Encoded::Large(set) => {
                let outcome = set.add(member, score, update);
                set.steer(settings);
                outcome
            }
            Encoded::Flat(flat) => {
                let has_room = settings.has_room_in(flat, member.len());
                flat.add(member, score, update, has_room).unwrap_or_else(|| {
                    self.promote(score, settings);
                    self.add(member, score, update, settings)
                })
            }
        }
    }

    /// Adds members as if one by one, and calls `each` in no set order with what became of each.
    #[inline]
    pub fn add_many(
        &mut self,
        mut members: &[(Score, &[u8])],
        update: Update,
        settings: &Settings,
        mut each: impl FnMut(Outcome),
    ) {
        if members.len() >= FILLED_FROM
            && self.is_empty()
            && !self.has_deadlines()
            && !update.only_existing
        {
            return *self = Self::filled(members, update, settings, &mut each);
        }
        while let [(score, member), rest @ ..] = members {
            if let (Encoded::Large(set), [_, ..]) = (self.0.get_mut(), rest) {
                set.add_many(members, update, &mut each);
                return set.steer(settings);
            }
            each(self.add(member, *score, update, settings));
            members = rest;
        }
    }

    /// Whether work that writes began is unfinished. Answers are right whether or not it is.
    #[inline]
    pub fn needs_upkeep(&self) -> bool {
        matches!(self.0.get(), Encoded::Large(set) if set.needs_upkeep())
            || self.0.timed().is_some_and(|timed| timed.deadlines.needs_upkeep())
    }

    /// Does a bounded step of that work. A conversion waits unless it will fit in `room` more bytes.
    pub fn upkeep_step(&mut self, room: usize) -> Progress {
        let own = match self.0.get_mut() {
            Encoded::Flat(_) => Progress::Done,
            Encoded::Large(set) => set.upkeep_step(room),
        };
        let Some(timed) = self.0.timed_mut().filter(|_| own != Progress::More) else { return own };
        Some(timed.deadlines.upkeep_step(room)).filter(|&it| it != Progress::Done).unwrap_or(own)
    }

    /// Whether the next step of upkeep depends on the room.
    pub fn needs_room(&self) -> bool {
        self.is_converting() || self.0.timed().is_some_and(|timed| timed.deadlines.is_converting())
    }

    #[inline]
    pub fn is_converting(&self) -> bool {
        matches!(self.0.get(), Encoded::Large(set) if set.is_converting())
    }

    /// Goes on with a conversion for about as long as a question by name takes until it ends. Many such
    /// questions would otherwise leave it no time.
    pub fn hasten_conversion(&mut self, room: usize) {
        if let Encoded::Large(set) = self.0.get_mut() {
            set.hasten(room);
        }
    }

    /// What a conversion has left over, for another thread to free. Otherwise the next step frees it.
    pub fn take_spent(&mut self) -> Option<impl Send + 'static> {
        let spent_of = |set: &mut Self| match set.0.get_mut() {
            Encoded::Flat(_) => None,
            Encoded::Large(set) => set.take_spent(),
        };
        spent_of(self).or_else(|| spent_of(&mut self.0.timed_mut()?.deadlines))
    }

    /// What most members are packed with, if the set has learnt a codec.
    pub fn codec(&self) -> Option<&Arc<Codec>> {
        match self.view() {
            View::Flat(_) => None,
            View::Trie(set) => set.trie().codec(),
            View::Runs(set) => set.store().codec(),
        }
    }

    fn indexed(&self) -> Option<&Indexed> {
        if let View::Trie(set) = self.view() { Some(set) } else { None }
    }

    #[cfg(test)]
    fn check(&self) {
        match self.view() {
            View::Flat(_) => {}
            View::Trie(set) => set.check(),
            View::Runs(set) => set.check(),
        }
    }
}
