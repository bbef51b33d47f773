//! The sorted set, with no knowledge of Redis.
//!
//! A small set is [`flat`]. A larger one is [`indexed`]: a trie holds its members and scores in
//! member order, and once scores differ a [`score_tree`] orders the same records by score.

mod algebra;
mod backlog;
mod buffer;
mod builder;
mod cursor;
mod encoding;
mod flat;
mod indexed;
mod input;
mod member_list;
pub mod persistence;
mod range;
mod ranks;
mod reallocation;
mod removal;
mod sample;
mod score;
mod score_order;
mod score_tree;
mod select;
mod snapshot;
#[cfg(test)]
mod tests;
mod update;

pub use algebra::{
    Aggregate, Fate, Operand, difference, intersection, intersection_len, scratch_bytes, union,
};
pub use buffer::Buffer;
pub use builder::{Refusal, SetBuilder};
pub use cuckoo_trie::{Direction, PackedKey as Key};
pub use indexed::{Footprint, Progress, indexed_sets};
pub use input::{InOrder, Input, READS_PER_LOOKUP};
pub use member_list::MemberList;
pub use range::{Bounds, MemberCut, Range, ScoreCut};
pub use score::Score;
pub use select::{Member, Selection};
pub use snapshot::{Snapshot, Version};
pub use update::{Outcome, Update};

use std::sync::Arc;

use cuckoo_trie::Codec;

use encoding::{Encoded, Encoding};
use flat::Flat;
use indexed::Indexed;

type Trie = cuckoo_trie::RankedTrie<cuckoo_trie::Packed>;
type Entry<'a> = cuckoo_trie::Entry<'a, cuckoo_trie::Packed>;

pub const MAX_MEMBER_LEN: usize = 16 << 20;
/// The score tree numbers its slots in 32 bits, and its leaves can be sparse.
pub const MAX_MEMBERS: usize = 1 << 30;
pub const MAX_FLAT_MEMBER_LEN: usize = 255;
/// A flat set with this part of the most members may have them this many times as long. Its buffer is
/// no larger, and a trie's fixed costs would be.
const FEW_SHARE: usize = 8;
/// So many adds to an empty set are sorted and built in bulk.
const FILLED_FROM: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub max_flat_members: usize,
    /// At most [`MAX_FLAT_MEMBER_LEN`].
    pub max_flat_member_len: usize,
    pub trie: cuckoo_trie::Options,
}

impl Settings {
    pub const DEFAULT: Self =
        Self { max_flat_members: 128, max_flat_member_len: 64, trie: cuckoo_trie::Options::new() };

    #[inline]
    fn max_few(&self) -> usize {
        self.max_flat_members / FEW_SHARE
    }

    #[inline]
    fn allows_flat(&self, members: usize, longest: usize) -> bool {
        let factor = if members <= self.max_few() { FEW_SHARE } else { 1 };
        members <= self.max_flat_members && longest <= factor * self.max_flat_member_len
    }
}

pub struct SortedSet(Encoding);

impl Default for SortedSet {
    fn default() -> Self {
        Flat::default().into()
    }
}

impl SortedSet {
    #[inline]
    pub fn len(&self) -> usize {
        match self.0.get() {
            Encoded::Flat(flat) => flat.len(),
            Encoded::Indexed(set) => set.trie().len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn is_flat(&self) -> bool {
        matches!(self.0.get(), Encoded::Flat(_))
    }

    #[inline]
    pub fn score(&self, member: &[u8]) -> Option<Score> {
        match self.0.get() {
            Encoded::Flat(flat) => flat.find(member).map(|(_, score)| score),
            Encoded::Indexed(set) => set.trie().get(member).map(Score::from_bits),
        }
    }

    /// Calls `each` with the score of each member, overlapping their memory reads.
    pub fn scores(&self, members: &[&[u8]], mut each: impl FnMut(Option<Score>)) {
        match self.0.get() {
            Encoded::Flat(_) => members.iter().for_each(|member| each(self.score(member))),
            Encoded::Indexed(set) => {
                set.trie().get_many(members, |bits| each(bits.map(Score::from_bits)))
            }
        }
    }

    /// A member's place in score order, and its score.
    pub fn rank(&self, member: &[u8]) -> Option<(usize, Score)> {
        match self.0.get() {
            Encoded::Flat(flat) => flat.find(member),
            Encoded::Indexed(set) => set.rank(member),
        }
    }

    /// The caller keeps to [`MAX_MEMBER_LEN`] and [`MAX_MEMBERS`].
    pub fn add(
        &mut self,
        member: &[u8],
        score: Score,
        update: Update,
        settings: &Settings,
    ) -> Outcome {
        match self.0.get_mut() {
            Encoded::Indexed(set) => set.add(member, score, update),
            Encoded::Flat(flat) => {
                let others = if flat.len() == settings.max_few() { flat.longest() } else { 0 };
                let has_room = settings.allows_flat(flat.len() + 1, member.len().max(others));
                flat.add(member, score, update, has_room).unwrap_or_else(|| {
                    self.promote(settings);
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
        if members.len() >= FILLED_FROM && self.is_empty() && !update.only_existing {
            return *self = Self::filled(members, update, settings, &mut each);
        }
        while let [(score, member), rest @ ..] = members {
            if let (Encoded::Indexed(set), [_, ..]) = (self.0.get_mut(), rest) {
                return set.add_many(members, update, &mut each);
            }
            each(self.add(member, *score, update, settings));
            members = rest;
        }
    }

    fn promote(&mut self, settings: &Settings) {
        let members: MemberList = self.members().collect();
        *self = builder::TrieBuilder::new(settings).with(&members).finish().into();
    }

    /// The bytes allocated for the set, in constant time.
    pub fn bytes(&self) -> usize {
        match self.0.get() {
            Encoded::Flat(flat) => flat.bytes(),
            Encoded::Indexed(set) => set.bytes(),
        }
    }

    /// At least the length of all members together, which packing can make far more than `bytes`.
    /// Costs time in proportion to the shards.
    pub fn member_bytes(&self) -> usize {
        match self.0.get() {
            Encoded::Flat(flat) => flat.member_lens().sum(),
            Encoded::Indexed(set) => set.trie().key_bytes(),
        }
    }

    /// Where the memory of an indexed set goes.
    pub fn footprint(&self) -> Option<Footprint> {
        self.indexed().map(Indexed::footprint)
    }

    /// Whether work that writes began is unfinished. Answers are right whether or not it is.
    pub fn needs_upkeep(&self) -> bool {
        self.indexed().is_some_and(Indexed::needs_upkeep)
    }

    /// Does a bounded step of that work.
    pub fn upkeep_step(&mut self) -> Progress {
        match self.0.get_mut() {
            Encoded::Flat(_) => Progress::Done,
            Encoded::Indexed(set) => set.upkeep_step(),
        }
    }

    /// What most members are packed with, if the set has learnt a codec.
    pub fn codec(&self) -> Option<&Arc<Codec>> {
        self.indexed()?.trie().codec()
    }

    fn indexed(&self) -> Option<&Indexed> {
        match self.0.get() {
            Encoded::Flat(_) => None,
            Encoded::Indexed(set) => Some(set),
        }
    }
}
