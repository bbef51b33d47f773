//! A set as it was at one moment, for other threads to read.

use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;
use std::sync::{Arc, LazyLock};

use cuckoo_trie::{Codec, Packed};

use super::select::member_of;
use super::{Encoded, InOrder, Input, Key, Score, SortedSet};

/// It has the members and their scores, but no score order.
pub struct Snapshot(Frozen);

enum Frozen {
    Flat(SortedSet),
    Trie(Box<cuckoo_trie::Snapshot<Packed>>),
}

/// Two are equal only if the members and scores are.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Version {
    /// A flat set has no room for a count of its changes, so it is known by a keyed hash of them all.
    identity: u64,
    changes: Option<u64>,
}

impl SortedSet {
    /// Costs time in proportion to the shards.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot(match self.0.get() {
            Encoded::Flat(flat) => Frozen::Flat(flat.clone().into()),
            Encoded::Indexed(set) => Frozen::Trie(Box::new(set.trie().snapshot())),
        })
    }

    pub fn version(&self) -> Version {
        static KEYS: LazyLock<RandomState> = LazyLock::new(RandomState::new);
        match self.0.get() {
            Encoded::Flat(flat) => Version { identity: KEYS.hash_one(flat), changes: None },
            Encoded::Indexed(set) => {
                Version { identity: set.removals().identity(), changes: Some(set.changes()) }
            }
        }
    }
}

impl Input for Snapshot {
    fn len(&self) -> usize {
        match &self.0 {
            Frozen::Flat(set) => set.len(),
            Frozen::Trie(trie) => trie.len(),
        }
    }

    fn visit(&self, each: &mut dyn FnMut(Key<'_>, Score) -> ControlFlow<()>) {
        match &self.0 {
            Frozen::Flat(set) => set.visit(each),
            Frozen::Trie(trie) => {
                _ = trie.iter().map(member_of).try_for_each(|(member, score)| each(member, score))
            }
        }
    }

    fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>)) {
        match &self.0 {
            Frozen::Flat(set) => set.scores(members, each),
            Frozen::Trie(trie) => trie.get_many(members, |bits| each(bits.map(Score::from_bits))),
        }
    }

    fn visits_in_order(&self) -> bool {
        true
    }

    fn in_order(&self) -> Option<InOrder<'_>> {
        let Frozen::Trie(trie) = &self.0 else { return None };
        Some(Box::new(trie.iter().map(member_of)))
    }

    fn codec(&self) -> Option<&Arc<Codec>> {
        let Frozen::Trie(trie) = &self.0 else { return None };
        trie.codec()
    }
}
