//! Sets that are made whole: by a long add, by a copy and by set algebra.

use std::cmp::Ordering;

use super::*;

fn job(rng: &mut Rng) -> Vec<u8> {
    let (queue, locale) = (["low", "critical"][rng.usize(..2)], ["en-GB", "ja-JP"][rng.usize(..2)]);
    let start = format!("HTTPS://QUEUE.EXAMPLE.ORG/WORKERS/MAILERS/WEEKLY/DIGEST/{queue}");
    let id = rng.u32(..1_000_000);
    format!(r#"{start}{id},"locale":"{locale}","trace_id":"{:032x}"}}"#, rng.u128(..)).into()
}

fn uuid_path(rng: &mut Rng) -> Vec<u8> {
    format!("Z{:04X}/SOME/OTHER/KIND/OF/MEMBER/{:016X}", rng.u16(..), rng.u64(..)).into()
}

/// Added one by one, and left idle.
fn grown(model: &Model, settings: &Settings) -> SortedSet {
    let (mut set, mut members) = (SortedSet::default(), Vec::from_iter(model));
    Rng::with_seed(1).shuffle(&mut members);
    members
        .iter()
        .for_each(|(member, own)| _ = set.add(member, **own, Update::default(), settings));
    while set.upkeep_step(usize::MAX) == Progress::More {}
    set
}

fn assert_holds(set: &SortedSet, model: &Model) {
    set.check();
    let everything = Range::first(usize::MAX, Direction::Forward);
    assert_eq!(owned(set.select(&everything)), expected(model, &everything));
}

#[test]
fn a_long_add_to_an_empty_set_equals_its_single_adds() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let settings = if rng.bool() { settings(seed) } else { Settings::DEFAULT };
        let settings = Settings { favours_scores: rng.bool(), ..settings };
        let mut members: Vec<_> = (0..1 << rng.u32(..12)).map(member).collect();
        members.extend((rng.u8(..9) == 0).then(|| vec![7; rng.usize(..60_000)]));
        let (count, spread) = (rng.usize(30..[200, 3000][seed as usize % 2]), rng.u32(1..5));
        let added: Vec<_> = (0..count)
            .map(|_| (score(rng.u32(..spread)), &members[rng.usize(..members.len())][..]))
            .collect();
        let update = Update {
            only_new: rng.u8(..5) == 0,
            only_existing: rng.u8(..9) == 0,
            only_if: [None, Some(Ordering::Less), Some(Ordering::Greater)][rng.usize(..3)],
            increments: false,
        };
        let (mut set, mut single, mut outcomes) =
            (SortedSet::default(), SortedSet::default(), Vec::new());
        set.add_many(&added, update, &settings, |outcome| outcomes.push(outcome));
        let add = |&(new, member)| single.add(member, new, update, &settings);
        assert_eq!(kinds(outcomes.into_iter()), kinds(added.iter().map(add)));
        assert_holds(&set, &owned(single.members()).into_iter().collect());
        // Only single adds count on what packing saves.
        assert!(single.is_flat() || !set.is_flat());
    }
}

#[test]
fn algebra_matches_a_model_at_any_ratio_of_sizes() {
    let mut rng = Rng::with_seed(2);
    let mut pool: Vec<_> = (0..4000).map(|_| job(&mut rng)).chain((0..500).map(member)).collect();
    pool.extend((0..1500).map(|_| uuid_path(&mut rng)).chain([vec![b'H'; 5000]]));
    let settings = Settings { trie: settings(2).trie.shard_bytes(1 << 14), ..settings(2) };
    let models = [0, 10, 300, 1000, 3000, 6000].map(|len| -> Model {
        (0..len).map(|_| (pool[rng.usize(..pool.len())].clone(), score(rng.u8(..9)))).collect()
    });
    let of_size = |len| Settings { favours_scores: (200..2000).contains(&len), ..settings };
    let sets = models.each_ref().map(|model| grown(model, &of_size(model.len())));
    let snapshots = sets.each_ref().map(SortedSet::snapshot);
    assert!(sets[5].codec().is_some());
    sets.iter()
        .zip(&models)
        .for_each(|(set, model)| assert_holds(&set.duplicate(&settings), model));

    for _ in 0..60 {
        let chosen: Vec<_> = (0..rng.usize(1..4)).map(|_| rng.usize(..sets.len())).collect();
        let input = |at: usize| [&sets[at] as &dyn Input, &snapshots[at]][at % 3 % 2];
        let operands =
            || Vec::from_iter(chosen.iter().map(|&at| Operand { input: input(at), weight: 1.0 }));
        let found = |member: &[u8]| Vec::from_iter(chosen.iter().map(|&at| models[at].get(member)));
        let summed = |is_kept: &dyn Fn(&[Option<&Score>]) -> bool| -> Model {
            let sum = |member| found(member).iter().flatten().map(|own| own.get()).sum::<f64>();
            let kept = pool.iter().filter(|member| is_kept(&found(member)));
            kept.map(|member| (member.clone(), score(sum(member)))).collect()
        };
        let in_all = summed(&|found| found.iter().all(Option::is_some));
        let limit = rng.usize(1..2000);
        assert_eq!(intersection_len(&mut operands(), limit), in_all.len().min(limit));

        let fate = [Fate::Read, Fate::Stored][rng.usize(..2)];
        let in_any = summed(&|found| found.iter().any(Option::is_some));
        let in_first = summed(&|found| found[0].is_some() && found.iter().flatten().count() == 1);
        for (list, model) in [
            (union(&mut operands(), Aggregate::Sum, fate), in_any),
            (intersection(&mut operands(), Aggregate::Sum, fate), in_all),
            (difference(&operands(), fate), in_first),
        ] {
            assert_holds(&SortedSet::from_sorted(&list, &of_size(list.len())).unwrap(), &model);
        }
    }
}

#[test]
fn a_stored_result_takes_its_sources_codec_only_if_that_suits_it() {
    let (mut rng, settings) = (Rng::with_seed(3), Settings::DEFAULT);
    let mut source = |make: fn(&mut Rng) -> Vec<u8>, len: u32| {
        grown(&(0..len).map(|nth| (make(&mut rng), score(nth))).collect(), &settings)
    };
    let (small, large, unlike) = (source(job, 800), source(job, 40_000), source(uuid_path, 30_000));
    let stored = |codec, members: Vec<Member<'_>>| {
        let mut list = MemberList::keeping(codec);
        list.extend(members);
        SortedSet::from_list(list, &settings).unwrap()
    };
    let oldest = |set, len| SortedSet::select(set, &Range::first(len, Direction::Forward));

    for (set, len) in [(&small, 800), (&large, 30_000)] {
        let result = stored(set.codec(), oldest(set, len).collect());
        assert!(Arc::ptr_eq(result.codec().unwrap(), set.codec().unwrap()), "{len}");
    }
    // The codec of a large set has never seen what its shards' prefixes hold.
    let (few, both) = (oldest(&large, 600).collect(), large.members().chain(unlike.members()));
    for members in [few, both.collect::<Vec<_>>()] {
        let [offered, own] = [large.codec(), None].map(|it| stored(it, members.clone()).bytes());
        assert!(offered < own * 11 / 10, "{offered} for {own}");
    }
}

#[test]
fn stored_runs_take_their_sources_codec_only_if_that_suits_them() {
    let (mut rng, settings) =
        (Rng::with_seed(3), Settings { favours_scores: true, ..Settings::DEFAULT });
    let mut source = |make: fn(&mut Rng) -> Vec<u8>| {
        grown(&(0..4000).map(|nth| (make(&mut rng), score(nth))).collect(), &settings)
    };
    let (jobs, alike, unlike) = (source(job), source(job), source(uuid_path));
    for (other, taken, is_shared) in
        [(&alike, 8000, true), (&unlike, 8000, false), (&alike, 130, false)]
    {
        let mut list = MemberList::keeping(jobs.codec());
        list.extend(jobs.members().chain(other.members()).take(taken));
        let model = list.iter().map(|(member, score)| (member.to_vec(), score)).collect();
        let result = SortedSet::from_list(list, &settings).unwrap();
        assert_holds(&result, &model);
        let shares = result.codec().is_some_and(|own| Arc::ptr_eq(own, jobs.codec().unwrap()));
        assert_eq!(shares, is_shared, "{taken}");
    }
}

#[test]
fn a_long_add_is_packed_at_once_and_its_copy_shares_the_codec() {
    let (mut rng, mut set) = (Rng::with_seed(4), SortedSet::default());
    let jobs: Vec<_> = (0..5000).map(|_| job(&mut rng)).collect();
    let added: Vec<_> = (0..).zip(&jobs).map(|(nth, job)| (score(nth), &job[..])).collect();
    set.add_many(&added, Update::default(), &Settings::DEFAULT, drop);
    assert!(!set.needs_upkeep() && set.bytes() < jobs.concat().len() * 2 / 3, "{}", set.bytes());
    let copy = set.duplicate(&Settings::DEFAULT);
    assert!(Arc::ptr_eq(copy.codec().unwrap(), set.codec().unwrap()));
}

#[test]
fn a_copy_trains_a_codec_only_if_its_source_is_about_to() {
    let (mut rng, mut set, settings) = (Rng::with_seed(5), SortedSet::default(), Settings::DEFAULT);
    while set.len() < 100 || !set.needs_upkeep() {
        assert!(set.duplicate(&settings).codec().is_none());
        set.add(&[job(&mut rng), job(&mut rng)].concat(), Score::ONE, Update::default(), &settings);
    }
    assert!(set.codec().is_none() && set.duplicate(&settings).codec().is_some());
}
