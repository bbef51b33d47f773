//! No sequence of writes costs more than a constant factor, in rebuilt bytes or in memory.

mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::collections::BTreeSet;

use common::{options, scale};
use cuckoo_trie::{CuckooTrie, Options, Packed, RankedTrie};
use fastrand::Rng;

/// A write counts as its key and this many bytes, and may lead to `COPIED` times that in copying.
const WRITE_BYTES: usize = 32;
const COPIED: usize = 24;
/// The memory of a trie is at most this many times that count of its keys, and a little.
const HELD: usize = 6;
const LITTLE: usize = 16 << 10;
/// It also keeps this much for each shard that it once had at the same time.
const PAST_SHARD_BYTES: usize = 32;

thread_local!(static ALLOCATED: Cell<isize> = const { Cell::new(0) });

struct Counting;

#[allow(unsafe_code)]
// SAFETY: it hands every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size() as isize);
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        ALLOCATED.set(ALLOCATED.get() - layout.size() as isize);
        // SAFETY: as above.
        unsafe { System.dealloc(start, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Tries {
    shared: CuckooTrie,
    plain: RankedTrie,
    packed: RankedTrie<Packed>,
    keys: BTreeSet<Vec<u8>>,
    live: usize,
    written: usize,
    /// The most shards that each ranked trie has had, as of the last time that it copied anything.
    peaks: [(usize, usize); 2],
}

impl Tries {
    fn new(options: Options) -> Self {
        let (shared, plain) =
            (CuckooTrie::with_options(options), RankedTrie::with_options(options));
        Self {
            shared,
            plain,
            packed: RankedTrie::packed(options),
            keys: BTreeSet::new(),
            live: 0,
            written: 0,
            peaks: Default::default(),
        }
    }

    fn insert(&mut self, key: &[u8]) {
        self.shared.insert(key, 0);
        self.plain.insert(key, 0);
        self.packed.insert(key, 0);
        self.live += usize::from(self.keys.insert(key.to_vec())) * (key.len() + WRITE_BYTES);
        self.audit(key);
    }

    fn remove(&mut self, key: &[u8]) {
        self.shared.remove(key);
        self.plain.remove(key);
        self.packed.remove(key);
        self.live -= usize::from(self.keys.remove(key)) * (key.len() + WRITE_BYTES);
        self.audit(key);
    }

    fn copied(&self) -> [usize; 3] {
        [self.shared.copied_bytes(), self.plain.copied_bytes(), self.packed.copied_bytes()]
    }

    fn audit(&mut self, key: &[u8]) {
        self.written += key.len() + WRITE_BYTES;
        let (copied, held) =
            (self.copied(), [self.plain.allocated_bytes(), self.packed.allocated_bytes()]);
        assert!(
            copied.iter().all(|&bytes| bytes <= COPIED * self.written),
            "{copied:?} for {}",
            self.written
        );
        for (at, (shards, as_of)) in self.peaks.iter_mut().enumerate() {
            if std::mem::replace(as_of, copied[at + 1]) != copied[at + 1] {
                let stats = if at == 0 { self.plain.stats() } else { self.packed.stats() };
                *shards = stats.shards.max(*shards);
            }
            let allowed = HELD * self.live + LITTLE + PAST_SHARD_BYTES * *shards;
            assert!(held[at] <= allowed, "{held:?} for {} after {shards} shards", self.live);
        }
    }

    /// Runs `writes`, which may not draw on more than two shards' worth of what earlier ones paid.
    fn alone(&mut self, shard_bytes: usize, writes: impl FnOnce(&mut Self)) {
        let (copied, written) = (self.copied(), self.written);
        writes(self);
        let allowed = COPIED * (self.written - written) + 8 * shard_bytes;
        assert!(
            (0..3).all(|at| self.copied()[at] - copied[at] <= allowed),
            "{copied:?} to {:?}",
            self.copied()
        );
    }
}

fn url(number: usize) -> Vec<u8> {
    format!("https://www.example.org/catalogue/items/{number:09}").into_bytes()
}

/// The short keys that part from `key` upwards, in descending order.
fn outliers(key: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..10).flat_map(move |len| {
        (key[len] + 1..=u8::MAX).rev().map(move |byte| [&key[..len], &[byte]].concat())
    })
}

#[test]
fn an_outlier_that_comes_and_goes_costs_no_rebuilds() {
    let mut tries = Tries::new(options(1 << 14, 1));
    for number in 0..1500 {
        tries.insert(&url(number));
        for outlier in [&b"zzz"[..], b"a"].into_iter().filter(|_| number % 7 == 0) {
            tries.alone(1 << 14, |tries| {
                for _ in 0..200 {
                    tries.insert(outlier);
                    tries.remove(outlier);
                }
            });
        }
    }
}

#[test]
fn descending_outliers_share_shards() {
    for len in (3000..3400).step_by(23) {
        let mut tries = Tries::new(options(1 << 14, 2));
        (0..len).for_each(|number| tries.insert(&url(number)));
        let shards = tries.plain.stats().shards;
        tries.alone(1 << 14, |tries| outliers(&url(0)).for_each(|key| tries.insert(&key)));
        assert!(tries.plain.stats().shards < shards + 24);
    }
}

#[test]
fn random_patterns_keep_the_bound() {
    for seed in 0..scale("CT_SEEDS", 1) * 12 {
        let (mut rng, shard_bytes) = (Rng::with_seed(seed), 4096 << (seed % 3 * 2));
        let mut tries = Tries::new(options(shard_bytes, seed).huge_pages(false));
        for _ in 0..40 {
            let near = tries
                .keys
                .iter()
                .nth(rng.usize(..=tries.keys.len()))
                .cloned()
                .unwrap_or_else(|| url(0));
            let stem =
                [&near[..rng.usize(..=near.len())], &vec![b'x'; rng.usize(..20).pow(3)]].concat();
            let (count, is_descending) = (rng.u16(..40).pow(2), rng.bool());
            let nth = |at: u16| {
                [&stem[..], &(if is_descending { !at } else { at }).to_be_bytes()].concat()
            };
            match rng.u8(..5) {
                0 | 1 => (0..count).for_each(|at| tries.insert(&nth(at))),
                2 => (0..count).for_each(|at| {
                    tries.insert(&nth(at % 3));
                    tries.remove(&nth((at + 2) % 3));
                }),
                _ => {
                    let (spared, min_len) = (rng.usize(2..60), rng.usize(..2) * rng.usize(..3000));
                    let later =
                        tries.keys.range(stem..).filter(|key| key.len() >= min_len).cloned();
                    let doomed: Vec<_> = later.take(4 * usize::from(count)).collect();
                    (0..)
                        .zip(doomed)
                        .filter(|(at, _)| at % spared != 0)
                        .for_each(|(_, key)| tries.remove(&key));
                }
            }
        }
        assert_eq!(
            (tries.shared.check(), tries.plain.check(), tries.packed.check()),
            (Ok(()), Ok(()), Ok(()))
        );
    }
}

#[test]
fn fences_borrow_from_long_keys_and_go_with_them() {
    const LEN: usize = 4 << 20;
    let long = |last: u8| [vec![b'x'; LEN], vec![last]].concat();
    let (before, mut trie) = (ALLOCATED.get(), RankedTrie::new());
    for last in 0..24 {
        trie.insert(&long(last), 0);
    }
    trie.insert(b"y", 0);
    assert!(ALLOCATED.get() - before < 25 * LEN as isize);
    (0..24).for_each(|last| _ = trie.remove(&long(last)));
    assert!(ALLOCATED.get() - before < LITTLE as isize);
}

#[test]
fn the_room_for_fences_goes_with_their_shards() {
    let key = |number: u16| [&[b'x'; 200][..], &number.to_be_bytes()].concat();
    let mut trie = RankedTrie::with_options(options(1 << 14, 3));
    trie.extend((0..12_000).map(|number| (key(number), 0)));
    let shards = trie.stats().shards;
    (1..12_000).for_each(|number| _ = trie.remove(&key(number)));
    let held = trie.allocated_bytes();
    assert!(held <= 4096 + PAST_SHARD_BYTES * shards, "{held} after {shards} shards");
}

/// Long keys take little of an arena, so short ones beside them fill the table first.
#[test]
fn a_full_table_does_not_have_long_keys_compared_again() {
    for expected in [0, 720] {
        let trie = CuckooTrie::with_options(Options::new().seed(1).expected_keys(expected));
        (0..16).for_each(|last| _ = trie.insert(&[vec![b'x'; 60_000], vec![last]].concat(), 0));
        let before = trie.copied_bytes();
        (0..1000_u16).for_each(|number| _ = trie.insert(&number.to_le_bytes(), 0));
        let copied = trie.copied_bytes() - before;
        assert!(copied < 4 * 16 * 60_000, "{copied}");
    }
}

#[test]
fn churn_just_below_the_expected_keys_copies_about_as_usual() {
    let copied = [0, 20_000].map(|expected| {
        let trie = CuckooTrie::with_options(options(1 << 16, 1).expected_keys(expected));
        let key = |number: u64| number.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_be_bytes();
        for number in 0..200_000_u64 {
            trie.insert(&key(number), 0);
            number.checked_sub(19_400).inspect(|&old| _ = trie.remove(&key(old)));
        }
        trie.copied_bytes()
    });
    assert!(copied[1] < copied[0] * 3 / 2, "{copied:?}");
}
