//! Both tries against `BTreeMap`, with the invariant checker, at several shard sizes.

mod common;

use std::collections::BTreeMap;
use std::ops::Bound;

use common::{KEY_KINDS, key, options, pair, scale};
use cuckoo_trie::{Builder, CuckooTrie, Direction, Handle, Options, OutOfOrder, RankedTrie};
use fastrand::Rng;

type Pairs = Vec<(Vec<u8>, u64)>;

/// Applies each operation to both tries and to a map, and compares what they answer.
struct Mirror {
    shared: CuckooTrie,
    ranked: RankedTrie,
    map: BTreeMap<Vec<u8>, u64>,
}

impl Mirror {
    fn new(options: Options) -> Self {
        Self {
            shared: CuckooTrie::with_options(options),
            ranked: RankedTrie::with_options(options),
            map: BTreeMap::new(),
        }
    }

    fn insert(&mut self, key: &[u8], value: u64) {
        let old = self.map.insert(key.to_vec(), value);
        assert_eq!((self.shared.insert(key, value), self.ranked.insert(key, value)), (old, old));
    }

    fn remove(&mut self, key: &[u8]) {
        let old = self.map.remove(key);
        assert_eq!((self.shared.remove(key), self.ranked.remove(key)), (old, old));
    }

    fn query(&self, key: &[u8]) {
        let (view, value) = (self.shared.pin(), self.map.get(key).copied());
        assert_eq!((view.get(key), self.ranked.get(key)), (value, value));
        for bound in [Bound::Included(key), Bound::Excluded(key), Bound::Unbounded] {
            let cloned = |(key, value): (&Vec<u8>, &u64)| (key.clone(), *value);
            let above: Pairs =
                self.map.range::<[u8], _>((bound, Bound::Unbounded)).take(4).map(cloned).collect();
            let below: Pairs = self
                .map
                .range::<[u8], _>((Bound::Unbounded, bound))
                .rev()
                .take(4)
                .map(cloned)
                .collect();
            if let Bound::Excluded(_) = bound {
                assert_eq!(view.successor(key).map(pair).as_ref(), above.first());
                assert_eq!(view.predecessor(key).map(pair).as_ref(), below.first());
            }
            for (direction, expected) in [(Direction::Forward, above), (Direction::Reverse, below)]
            {
                assert_eq!(
                    view.scan(bound, direction).take(4).map(pair).collect::<Pairs>(),
                    expected
                );
                assert_eq!(
                    self.ranked.scan(bound, direction).take(4).map(pair).collect::<Pairs>(),
                    expected
                );
            }
        }
    }

    fn audit(&mut self, probes: &[Vec<u8>]) {
        assert_eq!((self.shared.check(), self.ranked.check()), (Ok(()), Ok(())));
        assert_eq!((self.shared.len(), self.ranked.len()), (self.map.len(), self.map.len()));
        let (view, all): (_, Pairs) = (self.shared.pin(), self.map.clone().into_iter().collect());
        assert!(view.iter().map(pair).eq(all.iter().cloned()));
        assert!(
            self.ranked
                .scan(Bound::Unbounded, Direction::Reverse)
                .map(pair)
                .eq(all.iter().rev().cloned())
        );
        for key in probes {
            let rank = all.binary_search_by(|(other, _)| other.cmp(key));
            assert_eq!(self.ranked.rank(key), rank);
            let rank = rank.unwrap_or_else(|rank| rank);
            for direction in [Direction::Forward, Direction::Reverse] {
                assert_eq!(
                    self.ranked.scan_from_rank(rank, direction).next().map(pair).as_ref(),
                    all.get(rank)
                );
            }
        }
        let (mut shared, mut ranked) = (Vec::new(), Vec::new());
        view.get_many(probes, |value| shared.push(value));
        self.ranked.get_many(probes, |value| ranked.push(value));
        assert!(probes.iter().map(|key| self.map.get(key).copied()).eq(shared.iter().copied()));
        assert_eq!(shared, ranked);
    }
}

#[test]
fn random_operations_while_growing_and_shrinking() {
    for seed in 0..scale("CT_SEEDS", 1) * 3 * KEY_KINDS as u64 {
        let mut rng = Rng::with_seed(seed);
        let kind = seed as usize % KEY_KINDS;
        let mut mirror = Mirror::new(options([1 << 10, 1 << 13, 1 << 19][seed as usize % 3], seed));
        let keys: Vec<_> = (0..4000).map(|_| key(kind, &mut rng)).collect();
        for insert_percent in [90, 50, 5, 0, 70] {
            for step in 0..6000 {
                let chosen = &keys[rng.usize(..keys.len())];
                if rng.u8(..100) < insert_percent {
                    mirror.insert(chosen, rng.u64(..))
                } else {
                    mirror.remove(chosen)
                }
                if step % 8 == 0 {
                    mirror.query(chosen);
                    mirror.query(&key(kind, &mut rng));
                }
                if step % 1500 == 100 {
                    mirror.audit(&keys[..500]);
                }
            }
        }
        keys.iter().for_each(|key| mirror.remove(key));
        mirror.audit(&keys[..50]);
    }
}

#[test]
fn invariants_hold_after_every_operation() {
    for seed in 0..scale("CT_SEEDS", 1) * 4 * KEY_KINDS as u64 {
        let mut rng = Rng::with_seed(seed);
        let mut mirror = Mirror::new(options(1 << 11, seed));
        let keys: Vec<_> = (0..60).map(|_| key(seed as usize % KEY_KINDS, &mut rng)).collect();
        for _ in 0..400 {
            let chosen = &keys[rng.usize(..keys.len())];
            if rng.bool() {
                mirror.insert(chosen, 1)
            } else {
                mirror.remove(chosen)
            }
            mirror.audit(&keys[..10]);
        }
    }
}

#[test]
fn counters_in_order_fill_their_shards() {
    let keys: Vec<_> =
        (0..120_000).map(|number| format!("key:{number:012}").into_bytes()).collect();
    for descending in [false, true] {
        let mut mirror = Mirror::new(options(1 << 16, 5));
        for index in 0..keys.len() {
            mirror.insert(&keys[if descending { keys.len() - 1 - index } else { index }], 0);
        }
        mirror.audit(&keys[..2000]);
        // The unused end of the newest chunk says nothing of how full the shards are.
        let stats = mirror.ranked.stats();
        assert!(mirror.ranked.allocated_bytes() - stats.spare_bytes < 45 * keys.len(), "{stats:?}");
    }
}

/// A record's length takes one byte or two, and a long key's number takes its place.
#[test]
fn keys_of_every_length_outlast_copies_and_rebuilds() {
    let mut rng = Rng::with_seed(1);
    let keys: Vec<Vec<u8>> = (0..1200).map(|len| (0..len).map(|_| rng.u8(..)).collect()).collect();
    for expected in [0, 700, 1200] {
        let mut mirror = Mirror::new(options(1 << 17, 1).expected_keys(expected));
        (0..).zip(&keys).for_each(|(value, key)| mirror.insert(key, value));
        keys.iter().for_each(|key| mirror.query(key));
        mirror.audit(&keys[120..135]);
    }
}

#[test]
fn keys_that_share_a_megabyte() {
    let long = |tail: &[u8]| [&vec![b'x'; 1 << 20], tail].concat();
    let keys = [
        long(b"a"),
        long(b"b"),
        long(b""),
        long(b"a\0"),
        b"x".to_vec(),
        Vec::new(),
        vec![b'x'; 16 << 20],
    ];
    let mut mirror = Mirror::new(Options::new());
    for (value, key) in (0..).zip(&keys) {
        mirror.insert(key, value);
        mirror.audit(&keys);
    }
    for key in &keys {
        mirror.query(key);
        mirror.remove(key);
        mirror.audit(&keys);
    }
    assert!(mirror.ranked.allocated_bytes() < 4096);
}

#[test]
fn a_builder_gives_the_same_trie_and_refuses_disorder() {
    for seed in 0..2 * KEY_KINDS as u64 {
        let mut rng = Rng::with_seed(seed);
        let options = options(if seed < KEY_KINDS as u64 { 1 << 10 } else { 1 << 14 }, seed);
        let keys: Vec<_> = (0..5000).map(|_| key(seed as usize % KEY_KINDS, &mut rng)).collect();
        let mut mirror = Mirror::new(options);
        keys.iter().for_each(|key| mirror.insert(key, rng.u64(..)));
        let mut builder = Builder::new(options);
        for (key, &value) in &mirror.map {
            assert_eq!(builder.push(key, value), Ok(()));
            assert_eq!(builder.push(key, value), Err(OutOfOrder));
            assert_eq!(builder.push(b"", value), Err(OutOfOrder));
        }
        mirror.ranked = builder.finish();
        mirror.audit(&keys);
        keys[..2500].iter().for_each(|key| mirror.remove(key));
        mirror.audit(&keys);
    }
    assert_eq!(Builder::new(Options::new()).finish().check(), Ok(()));
}

#[test]
fn shards_of_long_keys_are_as_full_as_others() {
    for len in [64, 200] {
        let mut rng = Rng::with_seed(9);
        let mut keys: Vec<Vec<u8>> =
            (0..50_000_000 / len).map(|_| (0..len).map(|_| rng.u8(..)).collect()).collect();
        keys.sort();
        let mut builder = Builder::new(Options::new().seed(9));
        keys.iter().for_each(|key| builder.push(key, 0).unwrap());
        let stats = builder.finish().stats();
        assert!(
            stats.table_bytes + stats.record_bytes < keys.len() * (len + 45) * 11 / 10,
            "{stats:?}"
        );
    }
}

#[test]
fn handles_follow_their_entries_and_memory_comes_back() {
    let mut rng = Rng::with_seed(6);
    let mut trie = RankedTrie::with_options(options(1 << 12, 6));
    let keys: Vec<_> = (0..100_000_u64).map(|_| rng.u64(..).to_be_bytes()).collect();
    let mut handles = vec![Handle::default(); keys.len()];
    let follow = |trie: &mut RankedTrie, handles: &mut [Handle]| {
        for moved in trie.take_moves() {
            assert_eq!(
                std::mem::replace(&mut handles[moved.tag as usize - 1], moved.to),
                moved.from
            );
        }
    };
    for (index, key) in keys.iter().enumerate() {
        handles[index] = trie.try_insert(key, 0).unwrap();
        trie.set_tag(handles[index], index as u32 + 1);
        follow(&mut trie, &mut handles);
    }
    let peak = trie.allocated_bytes();
    // Survivors in scattered runs leave a little in every chunk.
    let survives = |key: &[u8; 8]| key[0].is_multiple_of(20);
    for (index, key) in keys.iter().enumerate().filter(|(_, key)| !survives(key)) {
        assert_eq!(trie.remove_tagged(key), Some((0, index as u32 + 1)));
        follow(&mut trie, &mut handles);
    }
    while trie.can_compact() {
        trie.compact_step();
        follow(&mut trie, &mut handles);
    }
    for (key, handle) in keys.iter().zip(handles).filter(|(key, _)| survives(key)) {
        assert_eq!(trie.entry(handle).key().to_vec(), key);
    }
    assert_eq!(trie.check(), Ok(()));
    assert!(trie.allocated_bytes() < peak / 7, "{} of {peak}", trie.allocated_bytes());
}
