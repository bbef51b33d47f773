//! Runs the real trie under a controlled scheduler that may switch threads at every atomic access.
//!
//! Shards are tiny and keys crowd each other, so that relocations, forks, collapses and rebuilds
//! race with readers and with each other. `CT_SCHEDULES` sets how many schedules each test tries.

mod action;
mod history;
pub(crate) mod hooks;
mod scenario;
mod snapshots;
mod stall;

use std::sync::atomic::{AtomicU64, Ordering};

use fastrand::Rng;
use shuttle::scheduler::{PctScheduler, RandomScheduler, Scheduler};

use hooks::Fault;
use scenario::{ambush, crowd, overfill, undermine};
use stall::Stall;

fn schedules() -> usize {
    std::env::var("CT_SCHEDULES")
        .map_or(3000, |count| count.parse().expect("CT_SCHEDULES is a number"))
}

fn crowded_key(rng: &mut Rng) -> Vec<u8> {
    let parts: [&[u8]; 7] = [b"a", b"a", b"b", b"\0", b"Z", b"\xff", b"abcde"];
    (0..rng.usize(..4)).flat_map(|_| parts[rng.usize(..parts.len())]).copied().collect()
}

fn explore(scheduler: impl Scheduler + 'static, scenario: fn(u64), fault: Option<Fault>) {
    let mut config = shuttle::Config::new();
    config.stack_size = 1 << 18;
    config.failure_persistence = shuttle::FailurePersistence::None;
    if fault.is_some() {
        // A trie that the fault has damaged can keep a thread retrying, and so is never checked.
        config.max_steps = shuttle::MaxSteps::ContinueAfter(100_000);
    }
    hooks::FAULT.set(fault);
    let seed = AtomicU64::new(0);
    shuttle::Runner::new(scheduler, config)
        .run(move || scenario(seed.fetch_add(1, Ordering::Relaxed)));
}

#[test]
fn histories_are_linearizable_under_random_schedules() {
    explore(RandomScheduler::new_from_seed(1, schedules()), crowd, None);
}

/// These schedules stall one thread for long, which random ones almost never do.
#[test]
fn histories_are_linearizable_under_priority_schedules() {
    explore(PctScheduler::new_from_seed(2, 12, schedules()), crowd, None);
}

#[test]
fn histories_are_linearizable_when_one_operation_is_overtaken() {
    explore(Stall::new(5, 4 * schedules()), ambush, None);
    explore(Stall::new(8, 4 * schedules()), undermine, None);
}

#[test]
fn a_shard_is_rebuilt_after_writers_race_for_its_last_room() {
    explore(RandomScheduler::new_from_seed(9, schedules()), overfill, None);
}

#[test]
fn snapshots_stay_as_they_were_taken() {
    for scenario in [snapshots::plain, snapshots::packed] {
        explore(RandomScheduler::new_from_seed(6, schedules() / 10), scenario, None);
        explore(PctScheduler::new_from_seed(7, 12, schedules() / 10), scenario, None);
    }
}

#[test]
#[should_panic(expected = "inconsistent")]
fn readers_that_skip_their_version_check_are_caught() {
    explore(Stall::new(3, 100_000), undermine, Some(Fault::ReadersSkipValidation));
}

#[test]
#[should_panic(expected = "inconsistent")]
fn writers_that_skip_their_version_check_are_caught() {
    explore(RandomScheduler::new_from_seed(4, 100_000), crowd, Some(Fault::WritersSkipValidation));
}
