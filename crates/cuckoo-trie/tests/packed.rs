//! The packed layout against `BTreeMap`: values, tags, bulk writes, searches and snapshots.

mod common;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use common::{KEY_KINDS, key, options, scale};
use cuckoo_trie::{Builder, Direction, Entry, Handle, Options, Packed, RankedTrie};
use fastrand::Rng;

type Map = BTreeMap<Vec<u8>, u64>;

fn pair(entry: Entry<'_, Packed>) -> (Vec<u8>, u64) {
    (entry.key().to_vec(), entry.value())
}

fn job(rng: &mut Rng) -> Vec<u8> {
    let class = ["Mailer", "Indexer", "Billing::Charge"][rng.usize(..3)];
    let (id, padding) = (rng.u64(..), "retry ".repeat(rng.usize(..400).pow(4) >> 26));
    format!(r#"{{"class":"{class}","id":"{id:016x}","queue":"default","note":"{padding}"}}"#)
        .into_bytes()
}

fn uuid(rng: &mut Rng) -> Vec<u8> {
    format!("{:08x}-{:04x}-{:024x}", rng.u32(..), rng.u16(..), rng.u128(..) >> 32).into_bytes()
}

fn noise(rng: &mut Rng) -> Vec<u8> {
    (0..32).map(|_| rng.u8(..)).collect()
}

fn any_key(kind: usize, rng: &mut Rng) -> Vec<u8> {
    match kind.checked_sub(KEY_KINDS) {
        None => key(kind, rng),
        Some(own) => [job, uuid, noise][own % 3](rng),
    }
}

fn value(rng: &mut Rng) -> u64 {
    (rng.u64(..) >> rng.u32(..64) << rng.u32(..64)) * u64::from(rng.bool())
}

/// A trie, a map of its entries, and the handles of its tagged entries as an index would keep them.
struct Mirror {
    trie: RankedTrie<Packed>,
    map: Map,
    tagged: Vec<(Vec<u8>, Handle)>,
}

impl Mirror {
    fn follow(&mut self) {
        for moved in self.trie.take_moves() {
            let (_, handle) = &mut self.tagged[moved.tag as usize - 1];
            assert_eq!(std::mem::replace(handle, moved.to), moved.from);
        }
    }

    fn write(&mut self, keys: &[Vec<u8>], insert_percent: u8, rng: &mut Rng) {
        let pick = |rng: &mut Rng| &keys[rng.usize(..keys.len())];
        let (chosen, count) = (pick(rng), if rng.u8(..20) == 0 { rng.usize(..40) } else { 1 });
        if rng.u8(..100) >= insert_percent {
            let doomed: Vec<_> = (0..count).map(|_| pick(rng)).collect();
            let mut wanted = doomed.iter().map(|&key| self.map.remove(key));
            self.trie.remove_many(&doomed, |old| assert_eq!(Some(old), wanted.next()));
        } else if let (Some(entry), 0) = (self.trie.find(chosen), rng.u8(..50)) {
            self.tagged.push((chosen.clone(), self.trie.handle(&entry)));
            self.trie.set_tag(self.trie.handle(&entry), self.tagged.len() as u32);
        } else {
            let entries: Vec<_> = (0..count).map(|_| (pick(rng), value(rng))).collect();
            let mut wanted =
                entries.iter().map(|&(key, value)| self.map.insert(key.clone(), value));
            self.trie.insert_many(&entries, |old| assert_eq!(Some(old), wanted.next()));
        }
        self.follow();
    }

    fn remove_in_bulk(&mut self, keys: &[Vec<u8>], rng: &mut Rng) {
        if rng.bool() {
            let start = &keys[rng.usize(..keys.len())];
            let end = self
                .map
                .range(start.clone()..)
                .nth(rng.usize(..30).pow(2))
                .map(|(end, _)| end.clone());
            let range =
                (Bound::Excluded(start.clone()), end.map_or(Bound::Unbounded, Bound::Included));
            let doomed: Vec<_> =
                self.map.range(range.clone()).map(|(key, _)| key.clone()).collect();
            assert_eq!(self.trie.remove_range(range), doomed.len());
            doomed.iter().for_each(|key| _ = self.map.remove(key));
        } else {
            let percent = [1, 10, 45, 99][rng.usize(..4)];
            let doomed: Vec<_> = self.trie.iter().filter(|_| rng.u8(..100) < percent).collect();
            doomed.iter().for_each(|entry| _ = self.map.remove(&entry.key().to_vec()));
            self.trie.remove_handles(doomed.iter().map(|entry| self.trie.handle(entry)).collect());
        }
        self.follow();
    }

    fn audit(&self, probes: &[Vec<u8>], rng: &mut Rng) {
        assert_eq!(self.trie.check(), Ok(()));
        let all: Vec<_> = self.map.clone().into_iter().collect();
        assert!(self.trie.iter().map(pair).eq(all.iter().cloned()));
        for key in probes {
            let rank = all.binary_search_by(|(other, _)| other.cmp(key));
            assert_eq!(
                (self.trie.rank(key), self.trie.get(key)),
                (rank, self.map.get(key).copied())
            );
            let wanted = all.get(rank.unwrap_or_else(|rank| rank)).cloned();
            assert_eq!(
                self.trie.scan(Bound::Included(key), Direction::Forward).next().map(pair),
                wanted
            );
        }
        for (tag, (key, handle)) in (1..).zip(&self.tagged) {
            let own = self.trie.find(key).map(|entry| self.trie.handle(&entry));
            assert!(own.is_none_or(|own| self.trie.tag(own) != tag || own == *handle));
        }
        for direction in [Direction::Forward, Direction::Reverse].repeat(3) {
            let (start, count) = (rng.usize(..=all.len()), rng.usize(..12).pow(2));
            let ranks = start..start + (rng.usize(..=all.len() - start) >> rng.u32(..3).pow(2));
            let mut wanted = all[ranks.clone()].to_vec();
            wanted.sort_by_key(|&(_, value)| value);
            if direction == Direction::Reverse {
                wanted.reverse();
            }
            assert!(
                self.trie
                    .first_by_value(ranks, direction, count)
                    .into_iter()
                    .map(pair)
                    .eq(wanted.into_iter().take(count))
            );
        }
    }
}

#[test]
fn random_operations_match_a_map_and_leave_snapshots_alone() {
    let mut packed_runs = 0;
    for seed in 0..scale("CT_SEEDS", 1) * 3 * (KEY_KINDS as u64 + 3) {
        let (mut rng, kind) = (Rng::with_seed(seed), seed as usize / 3 % (KEY_KINDS + 3));
        let trie =
            RankedTrie::packed(options([1 << 10, 1 << 13, 1 << 17][seed as usize % 3], seed));
        let mut mirror = Mirror { trie, map: Map::new(), tagged: Vec::new() };
        let keys: Vec<_> = (0..5000).map(|_| any_key(kind, &mut rng)).collect();
        let mut has_packed = false;
        for insert_percent in [95, 50, 10, 80] {
            let (snapshot, then) = (mirror.trie.snapshot(), mirror.map.clone());
            for step in 0..4000 {
                mirror.write(&keys, insert_percent, &mut rng);
                if step % 1300 == 1299 {
                    has_packed |= mirror.trie.stats().saved_bytes > 0;
                    mirror.audit(&keys[..200], &mut rng);
                }
            }
            mirror.remove_in_bulk(&keys, &mut rng);
            mirror.audit(&keys[..200], &mut rng);
            assert_eq!(snapshot.check(), Ok(()));
            assert!(snapshot.iter().map(pair).eq(then));
        }
        packed_runs += usize::from(has_packed);
    }
    assert!(packed_runs >= 9, "{packed_runs}");
}

fn settled_bytes(trie: &mut RankedTrie<Packed>) -> usize {
    while trie.can_compact() {
        trie.compact_step();
    }
    trie.allocated_bytes() / trie.len()
}

fn loaded(keys: &[Vec<u8>]) -> RankedTrie<Packed> {
    let (mut sorted, mut builder) = (keys.to_vec(), Builder::packed(Options::new().seed(1)));
    sorted.sort();
    sorted.iter().for_each(|key| builder.push(key, 0).unwrap());
    builder.finish()
}

#[test]
fn packing_follows_the_keys_as_they_change() {
    let (mut rng, mut trie) = (Rng::with_seed(1), RankedTrie::packed(Options::new().seed(1)));
    let mut keys: Vec<Vec<u8>> = vec![Vec::new(); 30_000];
    for (kind, max_bytes) in [(uuid as fn(&mut Rng) -> _, 56), (noise, 68), (job, 200), (uuid, 56)]
    {
        for key in &mut keys {
            trie.remove(key);
            *key = kind(&mut rng);
            trie.insert(key, 0);
        }
        let (grown, built) =
            (settled_bytes(&mut trie), loaded(&keys).allocated_bytes() / keys.len());
        assert!(
            built <= max_bytes && grown <= max_bytes * 6 / 5,
            "{built} and {grown} of {max_bytes}"
        );
        assert_eq!(trie.check(), Ok(()));
    }
}

#[test]
fn writes_alone_repack_every_shard_but_few_in_a_row() {
    let mut rng = Rng::with_seed(5);
    let mut keys: Vec<_> = (0..60_000).map(|_| uuid(&mut rng)).collect();
    let mut trie = loaded(&keys);
    let mut replace_one = |trie: &mut RankedTrie<Packed>| {
        trie.remove(&keys.pop().unwrap());
        trie.insert(&[&uuid(&mut rng)[..4], &job(&mut rng)].concat(), 0);
    };
    let old = Arc::clone(trie.codec().unwrap());
    let has_old = |codec: Option<&Arc<_>>| codec.is_some_and(|codec| Arc::ptr_eq(codec, &old));
    let stale = |trie: &RankedTrie<Packed>| trie.iter().filter(|key| has_old(key.codec())).count();
    while has_old(trie.codec()) {
        replace_one(&mut trie);
    }
    (0..500).for_each(|_| replace_one(&mut trie));
    assert!(stale(&trie) > 50_000, "{}", stale(&trie));
    (0..30_000).for_each(|_| replace_one(&mut trie));
    assert_eq!(stale(&trie), 0);
}

#[test]
fn a_steady_queue_rebuilds_next_to_nothing() {
    let (mut rng, mut trie) = (Rng::with_seed(2), RankedTrie::packed(Options::new().seed(2)));
    let (mut queue, mut copied) = (std::collections::VecDeque::new(), 0);
    for time in 0..300_000 {
        queue.push_back(uuid(&mut rng));
        trie.insert(&queue[queue.len() - 1], time << 16);
        if queue.len() > 20_000 {
            trie.remove(&queue.pop_front().unwrap());
        }
        copied = if time == 100_000 { trie.copied_bytes() } else { copied };
    }
    assert!(trie.copied_bytes() - copied < 200_000 * 40, "{}", trie.copied_bytes() - copied);
}

#[test]
fn threads_read_snapshots_while_the_writer_goes_on() {
    let (mut rng, mut trie) = (Rng::with_seed(3), RankedTrie::packed(options(1 << 13, 3)));
    let (keys, mut map): (Vec<_>, _) = ((0..3000).map(|_| uuid(&mut rng)).collect(), Map::new());
    std::thread::scope(|threads| {
        for _ in 0..12 {
            let (snapshot, then) = (trie.snapshot(), map.clone());
            threads.spawn(move || {
                for (rank, (key, &value)) in then.iter().enumerate() {
                    assert_eq!((snapshot.rank(key), snapshot.get(key)), (Ok(rank), Some(value)));
                }
                let best = snapshot.first_by_value(0..then.len(), Direction::Reverse, 1);
                assert_eq!(best.first().map(Entry::value), then.values().max().copied());
                assert!(snapshot.iter().map(pair).eq(then));
            });
            for _ in 0..2000 {
                let (key, value) = (&keys[rng.usize(..keys.len())], value(&mut rng));
                match rng.u8(..3) {
                    0 => assert_eq!(trie.remove(key), map.remove(key)),
                    _ => assert_eq!(trie.insert(key, value), map.insert(key.clone(), value)),
                }
            }
        }
    });
}

/// Short keys do not pay for a codec, and only their length tells the long ones from them.
#[test]
fn tags_that_are_set_inside_a_batch_follow_their_entries_until_they_are_removed() {
    let mut rng = Rng::with_seed(6);
    let map: Map = (0..3000).map(|nth| (any_key(nth, &mut rng), value(&mut rng))).collect();
    let mut entries: Vec<_> = map.iter().map(|(key, value)| (key, *value)).collect();
    rng.shuffle(&mut entries);
    let (mut trie, mut handles) = (RankedTrie::packed(options(1 << 12, 6)), Vec::new());
    let follow = |trie: &mut RankedTrie<Packed>, handles: &mut Vec<Handle>| {
        trie.take_moves().iter().for_each(|moved| handles[moved.tag as usize - 1] = moved.to);
    };
    trie.try_insert_many(&entries, |trie, inserted| {
        handles.push(inserted.unwrap());
        trie.set_tag(handles[handles.len() - 1], handles.len() as u32);
        follow(trie, &mut handles);
    });
    let mut present = Vec::new();
    trie.try_insert_many(&entries, |_, inserted| present.push(inserted.unwrap_err()));
    assert_eq!(present, handles);

    let (popped, rest) = entries.split_at(entries.len() / 2);
    for (index, &(key, value)) in popped.iter().enumerate() {
        trie.prefetch_removals([0, 1, 2].map(|ahead| handles[index + ahead]));
        let mut bytes = b"before".to_vec();
        assert_eq!(trie.remove_handle(handles[index], &mut bytes), value);
        assert_eq!(bytes, [b"before", &key[..]].concat());
        follow(&mut trie, &mut handles);
    }
    assert_eq!(trie.check(), Ok(()));
    let keys: Vec<_> = entries.iter().map(|&(key, _)| key).collect();
    let tagged =
        rest.iter().zip(popped.len() as u32 + 1..).map(|(entry, tag)| Some((entry.1, tag)));
    let mut wanted = popped.iter().map(|_| None).chain(tagged);
    trie.remove_many_tagged(&keys, |removed| assert_eq!(Some(removed), wanted.next()));
    assert!(wanted.next().is_none() && trie.is_empty());
}

#[test]
fn keys_that_only_get_longer_are_packed() {
    let mut rng = Rng::with_seed(1);
    let mut keys = |len: usize| -> Vec<Vec<u8>> {
        (0..40_000).map(|_| (0..len).map(|_| b"aeinorst"[rng.usize(..8)]).collect()).collect()
    };
    let (short, long) = (keys(7), keys(60));
    let mut trie = RankedTrie::packed(Options::new().seed(1));
    trie.extend(short.iter().map(|key| (key, 0)));
    assert_eq!(trie.stats().saved_bytes, 0);
    for (old, new) in short.iter().zip(&long) {
        trie.remove(old);
        trie.insert(new, 0);
    }
    assert!(trie.stats().saved_bytes > 20 * trie.len(), "{:?}", trie.stats());
}

#[test]
fn records_that_are_copied_get_a_nearer_base_once_values_have_drifted() {
    let (mut rng, mut trie) = (Rng::with_seed(4), RankedTrie::packed(Options::new().seed(4)));
    let keys: Vec<_> = (0..1500).map(|_| noise(&mut rng)).collect();
    trie.extend(keys.iter().map(|key| (key, 0)));
    trie.extend(keys.iter().map(|key| (key, (1 << 62) + rng.u64(..10_000))));
    trie.remove_handles(trie.iter().step_by(2).map(|entry| trie.handle(&entry)).collect());
    // Links and form, four bytes of value, and the key.
    assert_eq!(trie.stats().record_bytes / trie.len(), 6 + 4 + 32);
    assert_eq!(trie.check(), Ok(()));
}

#[test]
fn removal_by_handle_finds_leaves_far_below_the_usual_depths() {
    let mut rng = fastrand::Rng::with_seed(9);
    let stem = b" and a phrase that packs".repeat(90);
    let usual = (0..3000).map(|_| [rng.u32(..).to_string().as_bytes(), &stem[..90]].concat());
    // Each of these is the start of the next, so any cut of one is another key.
    let nested = (0..130).chain([2047, 2048, 2100]).map(|len| [b"5", &stem[..len]].concat());
    let mut keys: std::collections::BTreeSet<_> = usual.chain(nested).collect();
    let mut trie = RankedTrie::packed(Options::new().seed(9));
    keys.iter().for_each(|key| _ = trie.insert(key, 0));
    while trie.can_compact() {
        trie.compact_step();
    }
    assert!(trie.codec().is_some());
    for share in [40, 8, 40, 8, 8] {
        let doomed: Vec<_> = keys.iter().filter(|_| rng.u8(..share) == 0).cloned().collect();
        let handle = |key: &Vec<u8>| trie.handle(&trie.find(key).unwrap());
        trie.remove_handles(doomed.iter().map(handle).collect());
        doomed.iter().for_each(|key| _ = keys.remove(key));
        assert_eq!(trie.check(), Ok(()));
        assert!(trie.iter().map(|entry| entry.key().to_vec()).eq(keys.iter().cloned()));
    }
}
