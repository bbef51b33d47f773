//! The indexes under comparison, behind one interface.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::hash::Hash;
use std::ops::Bound;

use crossbeam_skiplist::SkipMap;
use cuckoo_trie::{CuckooTrie, Direction, Options, Packed, RankedTrie};

pub const SCAN_LEN: usize = 50;

/// What a scan computes from each key, which makes it read the key to its end.
#[inline(always)]
fn touch(key: &[u8], value: u64) -> u64 {
    value.wrapping_add(key.last().copied().unwrap_or(0).into())
}

#[inline(always)]
fn sum_entries(scan: cuckoo_trie::Scan<'_>) -> u64 {
    let touch_parts = |entry: cuckoo_trie::Entry<'_>| match entry.key().parts() {
        (whole, []) | (_, whole) => touch(whole, entry.value()),
    };
    scan.take(SCAN_LEN).map(touch_parts).sum()
}

pub trait Index {
    fn insert(&mut self, key: &[u8], value: u64);
    fn get(&self, key: &[u8]) -> Option<u64>;

    /// A checksum of the entries from `start` on, if the index is ordered.
    fn scan(&self, _start: &[u8]) -> Option<u64> {
        None
    }

    /// The sum of the keys' values, if the index has batched lookups.
    fn get_batch(&self, _keys: &[&[u8]]) -> Option<u64> {
        None
    }
}

/// How a peer stores a key: in place if all keys have one small length, and boxed otherwise.
pub trait StoredKey:
    Borrow<Self::Query> + AsRef<[u8]> + Ord + Hash + Clone + Send + Sync + 'static
{
    type Query: Ord + Hash + blart::AsBytes + ?Sized;
    fn store(key: &[u8]) -> Self;
    fn query(key: &[u8]) -> &Self::Query;
}

impl StoredKey for Box<[u8]> {
    type Query = [u8];

    fn store(key: &[u8]) -> Self {
        key.into()
    }

    fn query(key: &[u8]) -> &[u8] {
        key
    }
}

impl<const N: usize> StoredKey for [u8; N] {
    type Query = Self;

    fn store(key: &[u8]) -> Self {
        *Self::query(key)
    }

    fn query(key: &[u8]) -> &Self {
        key.try_into().expect("all keys have this length")
    }
}

fn from<K: StoredKey>(start: &[u8]) -> (Bound<&K::Query>, Bound<&K::Query>) {
    (Bound::Included(K::query(start)), Bound::Unbounded)
}

#[inline(always)]
fn sum_pairs<'a, K: StoredKey>(pairs: impl Iterator<Item = (&'a K, &'a u64)>) -> u64 {
    pairs.take(SCAN_LEN).map(|(key, value)| touch(key.as_ref(), *value)).sum()
}

impl Index for CuckooTrie {
    fn insert(&mut self, key: &[u8], value: u64) {
        CuckooTrie::insert(self, key, value);
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.get(key)
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        Some(sum_entries(self.pin().scan(Bound::Included(start), Direction::Forward)))
    }

    fn get_batch(&self, keys: &[&[u8]]) -> Option<u64> {
        let mut sum = 0;
        self.pin().get_many(keys, |value| sum += value.unwrap_or(0));
        Some(sum)
    }
}

impl Index for RankedTrie {
    fn insert(&mut self, key: &[u8], value: u64) {
        self.insert(key, value);
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.get(key)
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        Some(sum_entries(self.scan(Bound::Included(start), Direction::Forward)))
    }

    fn get_batch(&self, keys: &[&[u8]]) -> Option<u64> {
        let mut sum = 0;
        self.get_many(keys, |value| sum += value.unwrap_or(0));
        Some(sum)
    }
}

pub struct PackedTrie(RankedTrie<Packed>);

impl Default for PackedTrie {
    fn default() -> Self {
        Self(RankedTrie::packed(Options::new()))
    }
}

impl Index for PackedTrie {
    fn insert(&mut self, key: &[u8], value: u64) {
        self.0.insert(key, value);
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.0.get(key)
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        let (entries, mut key) = (self.0.scan(Bound::Included(start), Direction::Forward), vec![]);
        Some(
            entries
                .take(SCAN_LEN)
                .map(|each| touch(each.key().joined(&mut key), each.value()))
                .sum(),
        )
    }
}

impl<K: StoredKey> Index for BTreeMap<K, u64> {
    fn insert(&mut self, key: &[u8], value: u64) {
        self.insert(K::store(key), value);
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.get(K::query(key)).copied()
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        Some(sum_pairs(self.range::<K::Query, _>(from::<K>(start))))
    }
}

impl<K: StoredKey + blart::AsBytes> Index for blart::TreeMap<K, u64> {
    fn insert(&mut self, key: &[u8], value: u64) {
        self.try_insert(K::store(key), value).expect("no key is a prefix of another");
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.get(K::query(key)).copied()
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        Some(sum_pairs(self.range::<K::Query, _>(from::<K>(start))))
    }
}

impl<K: StoredKey> Index for scc::TreeIndex<K, u64> {
    fn insert(&mut self, key: &[u8], value: u64) {
        self.insert_sync(K::store(key), value).ok();
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.peek_with(K::query(key), |_, value| *value)
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        Some(sum_pairs(self.range::<K::Query, _>(from::<K>(start), &scc::Guard::new())))
    }
}

impl<K: StoredKey> Index for SkipMap<K, u64> {
    fn insert(&mut self, key: &[u8], value: u64) {
        SkipMap::insert(self, K::store(key), value);
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.get(K::query(key)).map(|entry| *entry.value())
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        let entries = self.range::<K::Query, _>(from::<K>(start)).take(SCAN_LEN);
        Some(entries.map(|entry| touch(entry.key().as_ref(), *entry.value())).sum())
    }
}

impl<K: StoredKey> Index for hashbrown::HashMap<K, u64> {
    fn insert(&mut self, key: &[u8], value: u64) {
        self.insert(K::store(key), value);
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.get(K::query(key)).copied()
    }
}

/// Takes 8-byte keys only.
pub type Congee = congee::Congee<usize, usize>;

fn number(key: &[u8]) -> usize {
    usize::from_be_bytes(key.try_into().expect("all keys have 8 bytes"))
}

impl Index for Congee {
    fn insert(&mut self, key: &[u8], value: u64) {
        Congee::insert(self, number(key), value as usize, &self.pin()).expect("there is memory");
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.get(&number(key), &self.pin()).map(|value| value as u64)
    }

    fn scan(&self, start: &[u8]) -> Option<u64> {
        let mut found = [(0, 0); SCAN_LEN];
        let count = self.range(&number(start), &usize::MAX, &mut found, &self.pin());
        Some(
            found[..count]
                .iter()
                .map(|&(key, value)| touch(&key.to_be_bytes(), value as u64))
                .sum(),
        )
    }
}
