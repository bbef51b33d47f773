//! Any sequence of operations keeps both tries whole, and equal to a `BTreeMap`.
#![no_main]

use std::collections::BTreeMap;
use std::ops::Bound;

use cuckoo_trie::{CuckooTrie, Direction, Entry, Options, RankedTrie};

/// Runs of bytes, so that short inputs give long keys with long shared parts.
#[derive(arbitrary::Arbitrary, Debug)]
struct Runs(Vec<(u8, u8)>);

impl Runs {
    fn bytes(&self) -> Vec<u8> {
        let len = |code: u8| if code < 192 { code % 3 + 1 } else { (code - 192) * 4 };
        self.0.iter().take(6).flat_map(|&(byte, code)| vec![byte; len(code).into()]).collect()
    }
}

#[derive(arbitrary::Arbitrary, Debug)]
enum Operation {
    Insert(Runs),
    InsertFamily(Runs, u8),
    Remove(Runs),
    RemoveFrom(Runs, u8),
    Query(Runs),
}

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<Operation>)| {
    let options = Options::new().shard_bytes(1024 << (input.0 % 3)).seed(input.0.into());
    let (mut shared, mut ranked) =
        (CuckooTrie::with_options(options), RankedTrie::with_options(options));
    let mut map = BTreeMap::<Vec<u8>, u64>::new();
    let pair = |entry: Entry<'_>| (entry.key().to_vec(), entry.value());
    for (value, operation) in (0..64).zip(&input.1) {
        let (mut added, mut removed) = (Vec::new(), Vec::new());
        match operation {
            Operation::Insert(key) => added.push(key.bytes()),
            Operation::InsertFamily(key, count) => {
                added.extend(
                    (0..count % 32)
                        .map(|last| [key.bytes(), vec![last.wrapping_mul(*count)]].concat()),
                );
            }
            Operation::Remove(key) => removed.push(key.bytes()),
            Operation::RemoveFrom(key, count) => {
                removed.extend(
                    map.range(key.bytes()..).take((*count).into()).map(|(key, _)| key.clone()),
                );
            }
            Operation::Query(key) => {
                let key = key.bytes();
                let (below, value) = (map.range(..key.clone()), map.get(&key).copied());
                assert_eq!((shared.get(&key), ranked.get(&key)), (value, value));
                let rank = below.clone().count();
                assert_eq!(ranked.rank(&key), if value.is_some() { Ok(rank) } else { Err(rank) });
                let before = below.last().map(|(key, value)| (key.clone(), *value));
                assert_eq!(shared.pin().predecessor(&key).map(pair), before);
                let from_key = ranked.scan(Bound::Included(&key), Direction::Forward).next();
                assert_eq!(
                    ranked.scan_from_rank(rank, Direction::Forward).next().map(pair),
                    from_key.map(pair)
                );
            }
        }
        for key in added {
            let old = map.insert(key.clone(), value);
            assert_eq!((shared.insert(&key, value), ranked.insert(&key, value)), (old, old));
        }
        for key in removed {
            let old = map.remove(&key);
            assert_eq!((shared.remove(&key), ranked.remove(&key)), (old, old));
        }
    }
    assert_eq!((shared.check(), ranked.check()), (Ok(()), Ok(())));
    assert!(shared.pin().iter().map(pair).eq(map.clone()) && ranked.iter().map(pair).eq(map));
});
