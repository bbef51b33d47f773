//! Threads that read snapshots of a ranked trie, and drop them, while its writer goes on.

use std::sync::Arc;

use fastrand::Rng;
use shuttle::sync::Mutex;

use super::action::{Map, Pairs};
use super::{crowded_key, hooks};
use crate::{Direction, Entry, Layout, Options, Packed, RankedTrie};

fn pairs<'a, L: Layout>(entries: impl IntoIterator<Item = Entry<'a, L>>) -> Pairs {
    entries.into_iter().map(|entry| (entry.whole_key().to_vec(), entry.value())).collect()
}

pub(super) fn plain(seed: u64) {
    run(seed, RankedTrie::with_options, |_, _| ());
}

/// A search by value narrows bounds in shards that the writer may be copying.
pub(super) fn packed(seed: u64) {
    run(seed, RankedTrie::packed, |trie: &RankedTrie<Packed>, map| {
        let mut by_value = Pairs::from_iter(map.clone());
        by_value.sort_by_key(|&(_, value)| value);
        by_value.truncate(3);
        assert_eq!(pairs(trie.first_by_value(0..trie.len(), Direction::Forward, 3)), by_value);
    });
}

fn write<L: Layout>(trie: &mut RankedTrie<L>, map: &mut Map, rng: &mut Rng) {
    let (key, value) = (crowded_key(rng), rng.u64(..) >> rng.u32(..64));
    match rng.u8(..20) {
        0 => {
            trie.remove_range(&key..);
            map.split_off(&key);
        }
        1..8 => assert_eq!(trie.remove(&key), map.remove(&key)),
        _ => assert_eq!(trie.insert(&key, value), map.insert(key, value)),
    }
}

fn read<L: Layout>(trie: &RankedTrie<L>, map: &Map, rng: &mut Rng) {
    let (key, all) = (crowded_key(rng), Pairs::from_iter(map.clone()));
    assert_eq!(trie.get(&key), map.get(&key).copied());
    let rank = all.binary_search_by(|(other, _)| other.cmp(&key));
    assert_eq!(trie.rank(&key), rank);
    let (Ok(rank) | Err(rank)) = rank;
    assert_eq!(pairs(trie.scan_from_rank(rank, Direction::Forward)), all[rank..]);
    assert_eq!(pairs(trie.range(..&key)), all[..rank]);
}

fn run<L: Layout>(seed: u64, new: fn(Options) -> RankedTrie<L>, search: fn(&RankedTrie<L>, &Map)) {
    let mut rng = Rng::with_seed(seed);
    let (mut trie, mut map) = (new(Options::new().shard_bytes(1024).seed(seed)), Map::new());
    (0..rng.usize(..80)).for_each(|_| write(&mut trie, &mut map, &mut rng));

    // A second search would wait for the first in a `OnceLock`, where the scheduler cannot switch.
    let searching = Arc::new(Mutex::new(()));
    hooks::SCHEDULED.set(true);
    let mut readers = Vec::new();
    for _ in 0..3 {
        let (snapshot, then, mut own_rng) = (trie.snapshot(), map.clone(), rng.fork());
        let searching = Arc::clone(&searching);
        readers.push(shuttle::thread::spawn(move || {
            for _ in 0..2 {
                read(&snapshot, &then, &mut own_rng);
                let _turn = searching.lock().unwrap();
                search(&snapshot, &then);
            }
        }));
        (0..rng.usize(..6)).for_each(|_| write(&mut trie, &mut map, &mut rng));
    }
    readers.into_iter().for_each(|reader| reader.join().unwrap());
    hooks::SCHEDULED.set(false);

    assert_eq!(trie.check(), Ok(()));
    read(&trie, &map, &mut rng);
    search(&trie, &map);
}
