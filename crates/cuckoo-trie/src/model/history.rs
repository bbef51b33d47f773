//! Histories of concurrent operations, and the checks on them.

use std::collections::{BTreeMap, HashSet};
use std::ops::Bound;

use crate::{CuckooTrie, Direction, Entry};

pub(super) type Map = BTreeMap<Vec<u8>, u64>;
type Pairs = Vec<(Vec<u8>, u64)>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    Get,
    Insert(u64),
    Increment,
    Remove,
    Neighbour(Direction),
    Scan(Direction),
}

#[derive(Clone, Debug)]
pub(super) struct Event {
    pub(super) action: Action,
    pub(super) key: Vec<u8>,
    pub(super) result: Pairs,
    pub(super) start: usize,
    pub(super) end: usize,
}

fn keyed(key: &[u8], value: Option<u64>) -> Pairs {
    value.map(|value| (key.to_vec(), value)).into_iter().collect()
}

impl Action {
    pub(super) fn on_trie(self, trie: &CuckooTrie, key: &[u8]) -> Pairs {
        let view = trie.pin();
        let pair = |entry: Entry<'_>| (entry.key().to_vec(), entry.value());
        match self {
            Self::Get => keyed(key, view.get(key)),
            Self::Insert(value) => keyed(key, view.insert(key, value)),
            Self::Increment => keyed(key, view.update(key, |value| value + 1)),
            Self::Remove => keyed(key, view.remove(key)),
            Self::Neighbour(Direction::Forward) => {
                view.successor(key).map(pair).into_iter().collect()
            }
            Self::Neighbour(Direction::Reverse) => {
                view.predecessor(key).map(pair).into_iter().collect()
            }
            Self::Scan(direction) => view.scan(Bound::Excluded(key), direction).map(pair).collect(),
        }
    }

    pub(super) fn on_map(self, map: &mut Map, key: &[u8]) -> Pairs {
        match self {
            Self::Get => keyed(key, map.get(key).copied()),
            Self::Insert(value) => keyed(key, map.insert(key.to_vec(), value)),
            Self::Increment => keyed(
                key,
                map.get_mut(key).map(|value| {
                    *value += 1;
                    *value
                }),
            ),
            Self::Remove => keyed(key, map.remove(key)),
            Self::Neighbour(direction) => {
                Self::Scan(direction).on_map(map, key).into_iter().take(1).collect()
            }
            Self::Scan(Direction::Forward) => {
                map.clone().into_iter().filter(|(other, _)| **other > *key).collect()
            }
            Self::Scan(Direction::Reverse) => {
                map.clone().into_iter().rev().filter(|(other, _)| **other < *key).collect()
            }
        }
    }
}

/// Whether some order of the point operations, consistent with real time, gives their results and
/// leads from `initial` to `last`.
pub(super) fn is_linearizable(initial: &Map, events: &[Event], last: &Map) -> bool {
    let events: Vec<_> =
        events.iter().filter(|event| !matches!(event.action, Action::Scan(_))).collect();
    let mut seen = HashSet::new();
    let mut pending = vec![(0_u64, initial.clone())];
    while let Some((done, map)) = pending.pop() {
        let waiting = || events.iter().enumerate().filter(move |(index, _)| done & 1 << index == 0);
        let Some(deadline) = waiting().map(|(_, event)| event.end).min() else {
            if map == *last {
                return true;
            }
            continue;
        };
        for (index, event) in waiting().filter(|(_, event)| event.start < deadline) {
            let mut next = map.clone();
            if event.action.on_map(&mut next, &event.key) == event.result
                && seen.insert((done | 1 << index, next.clone()))
            {
                pending.push((done | 1 << index, next));
            }
        }
    }
    false
}

/// Checks that each scan is in strict order, has every key that was surely present throughout,
/// and has none that was surely absent.
pub(super) fn check_scans(initial: &Map, events: &[Event]) {
    for scan in events {
        let Action::Scan(direction) = scan.action else { continue };
        let precedes =
            |a: &[u8], b: &[u8]| if direction == Direction::Forward { a < b } else { a > b };
        let keys: Vec<&[u8]> = scan.result.iter().map(|(key, _)| &key[..]).collect();
        let from_bound = std::iter::once(&scan.key[..]).chain(keys.iter().copied());
        assert!(
            from_bound.is_sorted_by(|a, b| precedes(a, b)),
            "inconsistent: a scan is out of order: {scan:?}"
        );

        let candidates = initial.keys().chain(events.iter().map(|event| &event.key));
        for key in candidates.filter(|key| precedes(&scan.key, key)) {
            let writes = |inserts: bool| {
                events.iter().filter(move |event| {
                    let wanted = if inserts {
                        matches!(event.action, Action::Insert(_))
                    } else {
                        event.action == Action::Remove
                    };
                    wanted && event.key == *key && event.start < scan.end
                })
            };
            // A state holds throughout if something set it before the scan, after all that undo it.
            let surely = |present: bool| {
                let undone = writes(!present).map(|event| event.end).max();
                (undone.is_none() && initial.contains_key(key) == present)
                    || writes(present)
                        .any(|event| event.end < scan.start && Some(event.start) > undone)
            };
            let found = keys.contains(&&key[..]);
            assert!(!surely(!found), "inconsistent: a scan is wrong about {key:?}: {events:?}");
        }
    }
}
