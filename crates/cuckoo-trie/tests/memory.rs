//! What a concurrent trie and its pins hold, by the allocator's count.

mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicIsize, Ordering};
use std::sync::{Barrier, Mutex, MutexGuard, PoisonError};

use common::options;
use cuckoo_trie::{CuckooTrie, RankedTrie};

/// What the test harness and the threads' own bookkeeping may allocate meanwhile.
const NOISE: isize = 32 << 10;

static ALLOCATED: AtomicIsize = AtomicIsize::new(0);

struct Counting;

#[allow(unsafe_code)]
// SAFETY: it hands every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.fetch_add(layout.size() as isize, Ordering::Relaxed);
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        ALLOCATED.fetch_sub(layout.size() as isize, Ordering::Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(start, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Counts for the whole process, so only one exists at a time.
struct Meter {
    start: isize,
    _turn: MutexGuard<'static, ()>,
}

impl Meter {
    fn start() -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
        Self { start: ALLOCATED.load(Ordering::Relaxed), _turn }
    }

    fn held(&self) -> isize {
        ALLOCATED.load(Ordering::Relaxed) - self.start
    }
}

fn key(number: u64) -> [u8; 8] {
    number.wrapping_mul(0x9e37_79b9_7f4a_7c15).to_be_bytes()
}

/// A small trie takes no chunks of memory, which would blur what its pins hold.
fn filled(keys: u64) -> CuckooTrie {
    let mut trie = CuckooTrie::with_options(options(1 << 14, 1).huge_pages(keys > 100_000));
    trie.extend((0..keys).map(|number| (key(number), number)));
    trie
}

fn churn(trie: &CuckooTrie, mut between: impl FnMut()) {
    for number in 1 << 20..(1 << 20) + 100_000 {
        trie.insert(&key(number), 0);
        trie.remove(&key(number));
        between();
    }
}

#[test]
fn dropping_frees_all_while_its_writers_and_other_pins_live_on() {
    let (meter, other, meeting) = (Meter::start(), CuckooTrie::new(), Barrier::new(2));
    let _pinned = other.pin();
    let trie = std::sync::Arc::new(filled(300_000));
    let held = std::thread::scope(|threads| {
        let (shared, meeting) = (trie.clone(), &meeting);
        threads.spawn(move || {
            churn(&shared, || ());
            drop(shared);
            meeting.wait();
            meeting.wait();
        });
        churn(&trie, || ());
        meeting.wait();
        drop(trie);
        let held = meter.held();
        meeting.wait();
        held
    });
    assert!(held < NOISE, "{held}");
}

#[test]
fn a_pin_that_lends_nothing_holds_at_most_the_trie_that_it_found() {
    let meter = Meter::start();
    let trie = filled(5000);
    let (alone, view) = (meter.held(), trie.pin());
    churn(&trie, || {
        view.insert(b"key", 1);
        assert_eq!((view.get(b"key"), view.remove(b"key")), (Some(1), Some(1)));
    });
    assert!(meter.held() < 3 * alone, "{} after {alone}", meter.held());
}

#[test]
fn repinning_frees_what_a_pin_has_lent() {
    let meter = Meter::start();
    let trie = filled(5000);
    let (alone, mut view) = (meter.held(), trie.pin());
    let first = view.first().unwrap();
    let first_key = first.key().to_vec();
    churn(&trie, || assert!(view.last().is_some()));
    assert!(meter.held() > 4 * alone && first.key().to_vec() == first_key);
    view.repin();
    assert!(meter.held() < 2 * alone, "{} after {alone}", meter.held());
}

/// Shards that were built during a long pin lie scattered over chunks that it alone needed.
#[test]
fn writes_free_the_chunks_that_a_long_pin_leaves_behind() {
    let meter = Meter::start();
    let mut trie = CuckooTrie::with_options(options(1 << 14, 1));
    trie.extend((0..30_000).map(|number| (key(number), number)));
    let (alone, view) = (meter.held(), trie.pin());
    let hot = |number: u64| [&[number.ilog2() as u8 * 12][..], &number.to_be_bytes()].concat();
    for number in 1..400_000 {
        trie.insert(&hot(number), 0);
        trie.remove(&hot(number));
        assert!(view.first().is_some());
    }
    assert!(meter.held() > 5 * alone, "{} after {alone}", meter.held());
    drop(view);
    (0..10_000).for_each(|number| _ = trie.insert(&hot(1 << 20 | number), 0));
    assert!(meter.held() < 2 * alone, "{} after {alone}", meter.held());
}

#[test]
fn removal_gives_memory_back() {
    let meter = Meter::start();
    let trie = filled(300_000);
    let peak = meter.held();
    (0..300_000).filter(|number| number % 50 != 0).for_each(|number| _ = trie.remove(&key(number)));
    assert!(meter.held() < peak / 10, "{} of {peak}", meter.held());
    while trie.pop_first().is_some() {}
    assert!(meter.held() < NOISE, "{}", meter.held());
}

/// The most that a growing trie holds for each key, what it holds in the end, and what it copies.
fn cost_of_growth(keys: u64, expected: usize) -> (isize, isize, usize) {
    let (meter, mut rng) = (Meter::start(), fastrand::Rng::with_seed(1));
    let trie =
        CuckooTrie::with_options(options(1 << 17, 1).huge_pages(false).expected_keys(expected));
    let each = (1..=keys).map(|count| {
        trie.insert(&rng.u64(..).to_be_bytes()[..7], count);
        meter.held() / count as isize
    });
    let most = each.skip(keys as usize / 4).max().unwrap();
    (most, meter.held() / keys as isize, trie.copied_bytes())
}

#[test]
fn a_growing_trie_never_has_twice_the_room() {
    let (most, ..) = cost_of_growth(300_000, 0);
    assert!(most < 75, "{most}");
}

#[test]
fn expecting_the_keys_saves_memory_and_copying() {
    let [(_, held, copied), (_, told_held, told_copied)] =
        [0, 290_000].map(|expected| cost_of_growth(290_000, expected));
    assert!(told_held < held * 19 / 20, "{told_held} for {held}");
    assert!(told_copied < copied * 3 / 4, "{told_copied} for {copied}");
}

#[test]
fn a_wrong_expectation_costs_little() {
    let (usual, ..) = cost_of_growth(100_000, 0);
    for expected in [1, 50_000, usize::MAX] {
        let (most, ..) = cost_of_growth(100_000, expected);
        assert!(most <= usual * 3 / 2, "{most} for {usual}, expecting {expected}");
    }
}

#[test]
fn clearing_gives_memory_back() {
    let meter = Meter::start();
    let shared = filled(300_000);
    let mut packed = RankedTrie::packed(options(1 << 13, 1));
    packed.extend((0..300_000).map(|number| (key(number), 0)));
    assert!(packed.stats().spare_bytes > 0);
    let peak = meter.held();
    shared.clear();
    packed.clear();
    // A ranked trie keeps a few bytes for each shard number that it has used.
    assert!(meter.held() < peak / 100, "{} of {peak}", meter.held());
}

#[test]
fn tightening_after_each_burst_closes_the_gaps_and_ends() {
    let (meter, mut trie) = (Meter::start(), RankedTrie::packed(options(1 << 14, 1)));
    let compact = |trie: &mut RankedTrie<_>| {
        while trie.can_compact() {
            trie.compact_step();
        }
    };
    let mut tightenings = 0;
    for burst in 0..20 {
        trie.extend((burst * 10_000..(burst + 1) * 10_000).map(|number| (key(number), number)));
        compact(&mut trie);
        let before = trie.copied_bytes();
        while trie.can_tighten() {
            trie.tighten();
            tightenings += 1;
            compact(&mut trie);
        }
        let (spare, bytes) = (trie.stats().spare_bytes, trie.allocated_bytes());
        assert!(burst < 10 || spare < bytes / 16, "{spare} of {bytes}");
        assert!(
            trie.copied_bytes() - before < 3 * bytes,
            "{} for {bytes}",
            trie.copied_bytes() - before
        );
    }
    assert!(tightenings >= 10 && trie.check().is_ok());

    // A snapshot keeps a chunk from being emptied, while the trie grows and is cleared.
    trie.extend((200_000..210_000).map(|number| (key(number), number)));
    compact(&mut trie);
    assert!(trie.can_tighten());
    trie.tighten();
    let (snapshot, peak) = (trie.snapshot(), meter.held());
    compact(&mut trie);
    trie.extend((210_000..600_000).map(|number| (key(number), number)));
    trie.clear();
    assert!(meter.held() < 2 * peak, "{} after {peak}", meter.held());
    drop(snapshot);
    compact(&mut trie);
    assert!(meter.held() < peak / 20, "{} of {peak}", meter.held());
}
