//! Runs the real trie under a controlled scheduler that may switch threads at every atomic access.
//!
//! Shards are tiny and keys crowd each other, so that relocations, forks, collapses and rebuilds
//! race with readers and with each other. `CT_SCHEDULES` sets how many schedules each test tries.

mod history;
pub(crate) mod hooks;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};

use fastrand::Rng;
use shuttle::scheduler::{PctScheduler, RandomScheduler, Scheduler};

use crate::{CuckooTrie, Direction, Options};
use history::{Action, Event, Map};
use hooks::Fault;

const THREADS: usize = 3;
const ACTIONS: usize = 7;

fn schedules() -> usize {
    std::env::var("CT_SCHEDULES")
        .map_or(3000, |count| count.parse().expect("CT_SCHEDULES is a number"))
}

fn crowded_key(rng: &mut Rng) -> Vec<u8> {
    let parts: [&[u8]; 7] = [b"a", b"a", b"b", b"\0", b"Z", b"\xff", b"abcde"];
    (0..rng.usize(..4)).flat_map(|_| parts[rng.usize(..parts.len())]).copied().collect()
}

fn random_action(rng: &mut Rng) -> Action {
    let direction = if rng.bool() { Direction::Forward } else { Direction::Reverse };
    match rng.u8(..14) {
        0..5 => Action::Insert(rng.u64(..1000) * 1000),
        5..9 => Action::Remove,
        9 => Action::Increment,
        10..12 => Action::Get,
        12 => Action::Neighbour(direction),
        _ => Action::Scan(direction),
    }
}

fn run_scenario(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let mut keys: Vec<_> = (0..rng.usize(3..60)).map(|_| crowded_key(&mut rng)).collect();
    let trie = Arc::new(CuckooTrie::with_options(Options::new().shard_bytes(1024).seed(seed)));
    let mut initial = Map::new();
    for _ in 0..rng.usize(..3 * keys.len()) {
        let (action, key) = (random_action(&mut rng), &keys[rng.usize(..keys.len())]);
        assert_eq!(action.on_trie(&trie, key), action.on_map(&mut initial, key));
    }
    // Most scenarios fight over a few neighbouring keys.
    keys.sort();
    let contested = &keys[rng.usize(..keys.len() - 2)..];
    let contested = &contested[..contested.len().min(rng.usize(3..12))];

    let clock = Arc::new(AtomicUsize::new(0));
    hooks::SCHEDULED.set(true);
    let threads: Vec<_> = (0..THREADS)
        .map(|_| {
            let plan: Vec<_> = (0..ACTIONS)
                .map(|_| (random_action(&mut rng), contested[rng.usize(..contested.len())].clone()))
                .collect();
            let (trie, clock) = (Arc::clone(&trie), Arc::clone(&clock));
            shuttle::thread::spawn(move || -> Vec<Event> {
                let now = || clock.fetch_add(1, Ordering::SeqCst);
                let run = |(action, key): (Action, Vec<u8>)| {
                    let (start, result) = (now(), action.on_trie(&trie, &key));
                    Event { action, key, result, start, end: now() }
                };
                plan.into_iter().map(run).collect()
            })
        })
        .collect();
    let events: Vec<_> = threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect();
    hooks::SCHEDULED.set(false);

    let mut trie = Arc::into_inner(trie).unwrap();
    assert_eq!(trie.check(), Ok(()), "inconsistent: scenario {seed}");
    let last = trie.pin().iter().map(|entry| (entry.key().to_vec(), entry.value())).collect();
    assert!(
        history::is_linearizable(&initial, &events, &last),
        "inconsistent: not linearizable: {events:?}"
    );
    history::check_scans(&initial, &events);
}

fn explore(scheduler: impl Scheduler + 'static, fault: Option<Fault>) {
    let mut config = shuttle::Config::new();
    config.stack_size = 1 << 18;
    config.failure_persistence = shuttle::FailurePersistence::None;
    hooks::FAULT.set(fault);
    let scenario = AtomicU64::new(0);
    shuttle::Runner::new(scheduler, config)
        .run(move || run_scenario(scenario.fetch_add(1, Ordering::Relaxed)));
}

#[test]
fn histories_are_linearizable_under_random_schedules() {
    explore(RandomScheduler::new_from_seed(1, schedules()), None);
}

/// These schedules stall one thread for long, which random ones almost never do.
#[test]
fn histories_are_linearizable_under_priority_schedules() {
    explore(PctScheduler::new_from_seed(2, 12, schedules()), None);
}

#[test]
#[should_panic(expected = "inconsistent")]
fn readers_that_skip_their_version_check_are_caught() {
    explore(RandomScheduler::new_from_seed(3, 100_000), Some(Fault::ReadersSkipValidation));
}

#[test]
#[should_panic(expected = "inconsistent")]
fn writers_that_skip_their_version_check_are_caught() {
    explore(RandomScheduler::new_from_seed(4, 100_000), Some(Fault::WritersSkipValidation));
}
