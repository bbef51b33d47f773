//! What the threads of a concurrent trie are given to do.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;

use super::action::{Action, Map};
use super::history::{self, Event};
use super::{crowded_key, hooks};
use crate::{CuckooTrie, Direction, Options};

type Plan = Vec<(Action, Vec<u8>)>;

/// Three threads fight over a few neighbouring keys.
pub(super) fn crowd(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let mut keys: Vec<_> = (0..rng.usize(3..60)).map(|_| crowded_key(&mut rng)).collect();
    let setup = (0..rng.usize(..3 * keys.len()))
        .map(|_| (Action::random_write(&mut rng), keys[rng.usize(..keys.len())].clone()))
        .collect();
    keys.sort();
    let contested = &keys[rng.usize(..keys.len() - 2)..];
    let contested = &contested[..contested.len().min(rng.usize(3..12))];
    let mut step = |_| (Action::random(&mut rng), contested[rng.usize(..contested.len())].clone());
    run(seed, setup, (0..3).map(|_| (0..7).map(&mut step).collect()).collect());
}

/// One thread does one thing, and another rebuilds the shards around it and then changes them. Keys
/// are bulky, so that a shard has two or three and most operations cross into the next.
pub(super) fn ambush(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let padding = [0, 200, 200][rng.usize(..3)];
    let key = |number: u8| [vec![b'a' + number / 3, number], vec![0; padding]].concat();
    let keys = rng.u8(4..14);
    let mut setup: Plan = (0..keys).map(|number| (Action::Insert(0), key(number))).collect();
    rng.shuffle(&mut setup);
    setup.extend((0..keys).filter(|_| rng.bool()).map(|number| (Action::Remove, key(number))));

    let target = rng.u8(..keys);
    let action = match rng.u8(..8) {
        0..4 => Action::random_read(&mut rng),
        4..7 => Action::random_write(&mut rng),
        _ => Action::Pop(if rng.bool() { Direction::Forward } else { Direction::Reverse }),
    };
    let centre = match action {
        Action::End(Direction::Forward) | Action::Pop(Direction::Forward) => 0,
        Action::End(Direction::Reverse) | Action::Pop(Direction::Reverse) => keys - 1,
        _ => target,
    };
    let mut attack = Plan::new();
    if rng.bool() {
        // Rebuilds the shard, then leaves a trail that a stale reader would join halfway.
        let churn = [Action::Insert(1), Action::Remove].map(|action| (action, key(centre)));
        attack.extend(churn.into_iter().cycle().take(6));
        let stride = if rng.bool() { 1 } else { -1 };
        let trail = (1..5).filter_map(|step| centre.checked_add_signed(stride * step));
        attack.extend(trail.map(|number| (Action::Upsert, key(number))));
    } else {
        attack.extend((0..rng.usize(1..14)).map(|_| {
            let near = key(rng.u8(centre.saturating_sub(3)..=centre + 3));
            (if rng.u8(..8) == 0 { Action::Get } else { Action::random_write(&mut rng) }, near)
        }));
    }
    run(seed, setup, vec![vec![(action, key(target))], attack]);
}

/// One thread reads a key, and another adds and removes keys that fork and collapse its path.
pub(super) fn undermine(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let keys: Vec<_> = (0..rng.usize(2..8)).map(|_| crowded_key(&mut rng)).collect();
    let setup = keys.iter().map(|key| (Action::Insert(0), key.clone())).collect();
    let read = (Action::random_read(&mut rng), keys[0].clone());
    let writes = (0..rng.usize(1..6)).map(|_| match rng.bool() {
        true => (Action::Remove, keys[rng.usize(1..keys.len())].clone()),
        false => (Action::Insert(1), [keys[0].clone(), crowded_key(&mut rng)].concat()),
    });
    run(seed, setup, vec![vec![read], writes.collect()]);
}

/// Three threads add bulky keys in different places, so they race for the last of an arena's room.
pub(super) fn overfill(seed: u64) {
    let mut rng = Rng::with_seed(seed);
    let setup = (0..9).map(|number| (Action::Insert(0), vec![number / 3, 2 * number])).collect();
    let plans = (0..3).map(|thread| {
        let key = [vec![thread, 6 * thread + 1], vec![0; rng.usize(40..160)]].concat();
        let churn = [Action::Insert(1), Action::Remove].map(|action| (action, key.clone()));
        churn.into_iter().cycle().take(4).collect()
    });
    run(seed, setup, plans.collect());
}

/// Carries out `setup` and then each plan on a thread of its own, and checks the history.
fn run(seed: u64, setup: Plan, plans: Vec<Plan>) {
    let trie = Arc::new(CuckooTrie::with_options(Options::new().shard_bytes(1024).seed(seed)));
    let mut initial = Map::new();
    for (action, key) in setup {
        assert_eq!(action.on_trie(&trie.pin(), &key), action.on_map(&mut initial, &key));
    }

    let clock = Arc::new(AtomicUsize::new(0));
    hooks::SCHEDULED.set(true);
    let spawn = |plan: Plan| {
        let (trie, clock) = (Arc::clone(&trie), Arc::clone(&clock));
        shuttle::thread::spawn(move || -> Vec<Event> {
            let (view, now) = (trie.pin(), || clock.fetch_add(1, Ordering::SeqCst));
            let run = |(action, key): (Action, Vec<u8>)| {
                let (start, result) = (now(), action.on_trie(&view, &key));
                Event { action, key, result, start, end: now() }
            };
            plan.into_iter().map(run).collect()
        })
    };
    let threads: Vec<_> = plans.into_iter().map(spawn).collect();
    let events: Vec<_> = threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect();
    hooks::SCHEDULED.set(false);

    let mut trie = Arc::into_inner(trie).unwrap();
    assert_eq!(trie.check(), Ok(()), "inconsistent: scenario {seed}");
    let last = trie.pin().iter().map(|entry| (entry.key().to_vec(), entry.value())).collect();
    assert!(
        history::is_linearizable(&initial, &events, |map| *map == last),
        "inconsistent: scenario {seed} is not linearizable: {events:?}"
    );
    history::check_scans(&initial, &events);
}
