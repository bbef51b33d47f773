//! A set as it was at one moment, for other threads to read.

use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

use cuckoo_trie::Packed;
use cuckoo_trie::codec::Codec;

use super::by_score::Store;
use super::select::member_of;
use super::{Encoded, InOrder, Input, Key, Score, SortedSet, View};

/// It has the members and their scores, but no score order.
pub struct Snapshot(Frozen);

enum Frozen {
    Flat(SortedSet),
    Trie(Box<cuckoo_trie::Snapshot<Packed>>),
    /// With the number of members.
    Runs(Box<Store>, usize),
}

/// Two are equal only if the members and scores are.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Version {
    /// A flat set has no room for a count of its changes, so it is known by a keyed hash of them all.
    identity: u64,
    changes: Option<u64>,
}

impl Version {
    pub(crate) fn counted(identity: u64, changes: u64) -> Self {
        Self { identity, changes: Some(changes) }
    }
}

impl SortedSet {
    /// Costs about a step for each thousand members.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(match self.view() {
            View::Flat(flat) => Frozen::Flat(flat.clone().into()),
            View::Trie(set) => Frozen::Trie(Box::new(set.trie().snapshot())),
            View::Runs(set) => Frozen::Runs(Box::new(set.store().clone()), set.len()),
        })
    }

    pub fn version(&self) -> Version {
        static KEYS: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        match self.0.get() {
            Encoded::Flat(flat) => Version { identity: KEYS.hash_one(flat), changes: None },
            Encoded::Large(set) => set.version(),
        }
    }
}

impl Input for Snapshot {
    fn len(&self) -> usize {
        match &self.0 {
            Frozen::Flat(set) => set.len(),
            Frozen::Trie(trie) => trie.len(),
            Frozen::Runs(_, len) => *len,
        }
    }

    fn visit(&self, each: &mut dyn FnMut(Key<'_>, Score) -> ControlFlow<()>) {
        match &self.0 {
            Frozen::Flat(set) => set.visit(each),
            Frozen::Trie(trie) => {
                _ = trie.iter().map(member_of).try_for_each(|(member, score)| each(member, score))
            }
            Frozen::Runs(store, _) => {
                _ = store.members().try_for_each(|(member, score)| each(member, score))
            }
        }
    }

    fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>)) {
        match &self.0 {
            Frozen::Flat(set) => set.scores(members, each),
            Frozen::Trie(trie) => trie.get_many(members, |bits| each(bits.map(Score::from_bits))),
            Frozen::Runs(store, _) => store.scores(members, each),
        }
    }

    fn visits_in_order(&self) -> bool {
        !matches!(self.0, Frozen::Runs(..))
    }

    fn in_order(&self) -> Option<InOrder<'_>> {
        let Frozen::Trie(trie) = &self.0 else { return None };
        Some(Box::new(trie.iter().map(member_of)))
    }

    fn codec(&self) -> Option<&Arc<Codec>> {
        match &self.0 {
            Frozen::Flat(_) => None,
            Frozen::Trie(trie) => trie.codec(),
            Frozen::Runs(store, _) => store.codec(),
        }
    }
}
