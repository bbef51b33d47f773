//! The memory that a set takes.

use crate::{Encoded, Form, SortedSet, View};

/// Where the memory of a large set goes. The rest is members and scores.
#[derive(Default)]
pub struct Footprint {
    pub table_bytes: usize,
    pub directory_bytes: usize,
    pub score_index_bytes: usize,
    pub spare_bytes: usize,
    /// What packing saves.
    pub saved_bytes: usize,
    /// A trie's shards, or the runs.
    pub shards: usize,
    /// The slots of the cuckoo tables that are in use, and all of them.
    pub entries: usize,
    pub slots: usize,
    /// Whether the set keeps an order of scores, and how many members have yet to be put in it.
    pub score_backlog: Option<usize>,
    pub is_compacting: bool,
}

impl SortedSet {
    /// The bytes allocated for the set, in constant time.
    pub fn bytes(&self) -> usize {
        if let Some(timed) = self.0.timed() {
            return timed.bytes();
        }
        match self.0.get() {
            Encoded::Flat(flat) => flat.bytes(),
            Encoded::Large(set) => set.bytes(),
        }
    }

    /// The length of all members together, which packing can make far more than `bytes`. It errs on
    /// the high side, and costs time in proportion to a trie's shards.
    pub fn member_bytes(&self) -> usize {
        match self.view() {
            View::Flat(flat) => flat.member_lens().sum(),
            View::Trie(set) => set.trie().stats().unpacked_bytes,
            View::Runs(set) => set.member_bytes(),
        }
    }

    pub fn footprint(&self) -> Option<Footprint> {
        let Encoded::Large(large) = self.0.get() else { return None };
        let own = match large.form() {
            Form::Trie(set) => set.footprint(),
            Form::Runs(set) => set.footprint(),
        };
        let spare_bytes = own.spare_bytes + large.spare_bytes();
        Some(Footprint { spare_bytes, ..own })
    }
}
