//! A set with deadlines against two plain maps.

use super::*;
use crate::persistence::rdb;

const MEMBERS: usize = 1500;

#[derive(Default)]
struct Timed {
    scores: Model,
    deadlines: BTreeMap<Vec<u8>, Deadline>,
}

impl Timed {
    fn remove(&mut self, member: &[u8]) {
        self.scores.remove(member);
        self.deadlines.remove(member);
    }

    fn expired(&self, now: Deadline) -> Vec<Vec<u8>> {
        self.deadlines.iter().filter(|&(_, &at)| at <= now).map(|(name, _)| name.clone()).collect()
    }

    fn assert_is(&self, set: &SortedSet) {
        let all = Range::new(Bounds::Ranks(0, -1));
        assert_eq!(owned(set.select(&all)), expected(&self.scores, &all));
        let deadlines = set.deadlines().map(|(name, at)| (name.to_vec(), at.get() as Deadline));
        assert_eq!(deadlines.collect::<BTreeMap<_, _>>(), self.deadlines);
        assert_eq!(set.has_deadlines(), !self.deadlines.is_empty());
        let earliest = self.deadlines.values().min().copied();
        assert!(set.next_expiry().map(|(time, _)| time) <= earliest);
    }
}

fn reloaded(set: &SortedSet, settings: &Settings) -> SortedSet {
    let mut chunks = Vec::new();
    rdb::save(set, |chunk| chunks.push(chunk.to_vec()));
    let mut chunks = chunks.iter();
    let loaded = rdb::load(rdb::VERSION, settings, || chunks.next()).unwrap();
    assert!(chunks.next().is_none());
    loaded
}

fn add_some(
    set: &mut SortedSet,
    model: &mut Timed,
    now: Deadline,
    settings: &Settings,
    rng: &mut Rng,
) {
    let until = Lifetime::Until(now + rng.i64(0..400));
    let lifetime = [Lifetime::Unlimited, Lifetime::Kept, until, until][rng.usize(..4)];
    let names: Vec<_> =
        (0..[1, 3, 40][rng.usize(..3)]).map(|_| member(rng.usize(..MEMBERS))).collect();
    let adds: Vec<_> = names.iter().map(|name| (score(rng.u8(..50)), &name[..])).collect();
    let (update, mut retimed) = (random_update(rng), 0);
    for &(given, name) in &adds {
        if add_to_model(&mut model.scores, name, given, update) != Outcome::Skipped {
            retimed += usize::from(match lifetime {
                Lifetime::Unlimited => model.deadlines.remove(name).is_some(),
                Lifetime::Until(at) => model.deadlines.insert(name.to_vec(), at) != Some(at),
                Lifetime::Kept => false,
            });
        }
    }
    assert_eq!(set.add_for(lifetime, &adds, update, settings, drop), retimed);
}

#[test]
fn deadlines_follow_their_members_through_every_write() {
    let (names, mut encodings) = ((0..MEMBERS).map(member).collect::<Vec<_>>(), Vec::new());
    for (seed, settings) in trials(3) {
        let (mut rng, mut set, mut model) =
            (Rng::with_seed(seed), SortedSet::default(), Timed::default());
        for now in 0..1500 {
            match rng.u8(..24) {
                0 => {
                    let range = random_range(&mut rng, &names, 50);
                    let doomed = expected(&model.scores, &range);
                    doomed.iter().for_each(|(name, _)| model.remove(name));
                    set.take_range(&range, &settings, |taken| assert_eq!(owned(taken), doomed));
                }
                1 if !set.is_empty() => {
                    let mut name = Vec::new();
                    set.take(rng.usize(..set.len()), &mut name, &settings);
                    model.remove(&name);
                }
                2 => {
                    let name = member(rng.usize(..MEMBERS));
                    set.remove_many(&[&name], &settings);
                    model.remove(&name);
                }
                3..6 => {
                    let expired = model.expired(now);
                    assert_eq!(set.count_expired(now), expired.len());
                    let removed = set.remove_expired(now, 30, &settings);
                    assert_eq!(removed.len(), expired.len().min(30));
                    assert!(removed.iter().all(|(name, _)| model.deadlines[name] <= now));
                    removed.iter().for_each(|(name, _)| model.remove(name));
                }
                6 => _ = set.upkeep_step(usize::MAX),
                7 => _ = (0..).find(|&step| !set.reallocate(step, &settings)),
                _ => add_some(&mut set, &mut model, now, &settings, &mut rng),
            }
            encodings.extend(set.has_deadlines().then(|| set.encoding()));
            if now % 100 == 0 && !set.is_empty() {
                model.assert_is(&set);
                model.assert_is(&reloaded(&set, &settings));
                model.assert_is(&set.duplicate(&settings));
            }
        }
    }
    assert!(["flat", "runs", "trie"].iter().all(|encoding| encodings.contains(encoding)));
}

#[test]
fn hidden_members_are_in_no_answer_and_in_every_copy() {
    for (seed, settings) in trials(2) {
        let (mut rng, mut set, mut model) =
            (Rng::with_seed(seed), SortedSet::default(), Timed::default());
        (0..100).for_each(|_| add_some(&mut set, &mut model, 0, &settings, &mut rng));
        let expired = model.expired(200);
        set.hide_expired(200, &settings);
        assert_eq!(
            (set.count_hidden(), set.len()),
            (expired.len(), model.scores.len() - expired.len())
        );
        assert!(expired.len() > 100 && expired.iter().all(|name| set.score(name).is_none()));
        model.assert_is(&reloaded(&set, &settings));
        model.assert_is(&set.duplicate(&settings));
        if seed == 0 {
            set.reveal_hidden(&settings);
        } else {
            while !set.remove_expired(200, 70, &settings).is_empty() {}
            expired.iter().for_each(|name| model.remove(name));
        }
        model.assert_is(&set);
    }
}

#[test]
fn a_set_whose_deadlines_have_gone_pays_nothing_for_them() {
    let (mut set, settings) = (SortedSet::default(), Settings::DEFAULT);
    set.add(b"m", Score::ONE, Update::default(), &settings);
    let bytes = set.bytes();
    assert!(set.set_deadline(b"m", Some(5), &settings) && set.bytes() > bytes);
    assert!(set.set_deadline(b"m", None, &settings) && set.bytes() == bytes);
}
