//! The set against a plain map, across encodings, rebuilds and a half-built score index.

mod bulk;
mod deadlines;
mod encodings;
mod feed;

use std::cmp::Ordering;
use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;

type Model = BTreeMap<Vec<u8>, Score>;

fn settings(seed: u64) -> Settings {
    let trie = cuckoo_trie::Options::new().shard_bytes(1 << 11).seed(seed);
    Settings { max_flat_members: 16, max_flat_member_len: 20, favours_scores: false, trie }
}

/// Each seed with the settings for each encoding.
fn trials(seeds: u64) -> impl Iterator<Item = (u64, Settings)> {
    (0..2 * seeds).map(|nth| {
        fastrand::seed(nth);
        (nth / 2, Settings { favours_scores: nth % 2 == 1, ..settings(nth / 2) })
    })
}

fn score(value: impl Into<f64>) -> Score {
    Score::new(value.into()).unwrap()
}

fn member(number: usize) -> Vec<u8> {
    match number % 97 {
        0 => vec![b'x'; number % 300],
        _ if number.is_multiple_of(2) => {
            format!("a long prefix that many members share/{number}").into_bytes()
        }
        _ => number.to_string().into_bytes(),
    }
}

/// `ZADD` with its flags, written apart from the product's rules so that it can disagree with them.
fn add_to_model(model: &mut Model, member: &[u8], given: Score, update: Update) -> Outcome {
    let old = model.get(member).map(|old| old.get());
    let new = given.get() + old.filter(|_| update.increments).unwrap_or(0.0);
    let is_allowed = match (old, update.only_if) {
        (None, _) => !update.only_existing,
        (Some(_), _) if update.only_new => false,
        (Some(old), Some(Ordering::Greater)) => new > old,
        (Some(old), Some(Ordering::Less)) => new < old,
        (Some(_), _) => true,
    };
    if !is_allowed {
        return Outcome::Skipped;
    }
    model.insert(member.to_vec(), score(new));
    match old {
        None => Outcome::Added(score(new)),
        Some(old) if old == new => Outcome::Unchanged(score(new)),
        Some(_) => Outcome::Changed(score(new)),
    }
}

/// Mostly a plain add.
fn random_update(rng: &mut Rng) -> Update {
    let plain = Update::default();
    match rng.u8(..40) {
        0 => Update { only_new: true, ..plain },
        1 => Update { only_existing: true, ..plain },
        2 => Update { only_if: Some(Ordering::Greater), ..plain },
        3 => Update { only_if: Some(Ordering::Less), ..plain },
        4 => Update { increments: true, ..plain },
        _ => plain,
    }
}

fn random_range<'a>(rng: &mut Rng, members: &'a [Vec<u8>], spread: u32) -> Range<'a> {
    let score_cut = |rng: &mut Rng| {
        [ScoreCut::Below, ScoreCut::Above][rng.usize(..2)](score(rng.u32(..=spread)))
    };
    let member_cut = |rng: &mut Rng| match (rng.u8(..10), &members[rng.usize(..members.len())]) {
        (0, _) => MemberCut::Lowest,
        (1, _) => MemberCut::Highest,
        (2..6, member) => MemberCut::Below(member.into()),
        (_, member) => MemberCut::Above(member),
    };
    let len = members.len() as i64;
    let bounds = match rng.u8(..3) {
        0 => Bounds::Ranks(rng.i64(-len..len), rng.i64(-len..len)),
        1 => Bounds::Scores(score_cut(rng), score_cut(rng)),
        _ => Bounds::Members(member_cut(rng), member_cut(rng)),
    };
    let direction = if rng.bool() { Direction::Forward } else { Direction::Reverse };
    Range { bounds, direction, offset: rng.usize(..2) * rng.usize(..50), limit: rng.usize(..300) }
}

fn expected(model: &Model, range: &Range<'_>) -> Vec<(Vec<u8>, Score)> {
    let mut all: Vec<_> = model.iter().map(|(member, score)| (&member[..], *score)).collect();
    if !matches!(range.bounds, Bounds::Members(..)) {
        all.sort_by_key(|(_, score)| *score);
    }
    if range.direction == Direction::Reverse {
        all.reverse();
    }
    let absolute = |rank: i64| if rank < 0 { rank + model.len() as i64 } else { rank };
    let within = (0..).zip(all).filter(|(rank, (member, score))| match &range.bounds {
        Bounds::Ranks(first, last) => (absolute(*first)..=absolute(*last)).contains(rank),
        Bounds::Scores(lower, upper) => !lower.is_after(*score) && upper.is_after(*score),
        Bounds::Members(lower, upper) => {
            !lower.is_after((*member).into()) && upper.is_after((*member).into())
        }
    });
    within
        .skip(range.offset)
        .take(range.limit)
        .map(|(_, (member, score))| (member.to_vec(), score))
        .collect()
}

fn owned(members: Selection<'_>) -> Vec<(Vec<u8>, Score)> {
    members.map(|(member, score)| (member.to_vec(), score)).collect()
}

/// How many were added, changed and left as they were.
fn kinds(outcomes: impl Iterator<Item = Outcome>) -> [usize; 3] {
    let mut counts = [0; 3];
    outcomes.for_each(|outcome| match outcome {
        Outcome::Added(_) => counts[0] += 1,
        Outcome::Changed(_) => counts[1] += 1,
        _ => counts[2] += 1,
    });
    counts
}

#[test]
fn random_operations_match_a_model() {
    let mut queries_during_backlog = 0;
    for (seed, settings) in trials(12) {
        let mut rng = Rng::with_seed(seed);
        let members: Vec<_> = (1..[30, 400, 6000][seed as usize % 3]).map(member).collect();
        let (mut set, mut model) = (SortedSet::default(), Model::new());
        // Each phase has its own share of adds and number of different scores.
        for (adds, spread) in [(95, 1), (60, 3), (90, 10_000), (99, 1), (50, 2), (2, 5), (0, 1)] {
            if spread == 1 {
                for (member, old) in &mut model {
                    *old = Score::ZERO;
                    set.add(member, Score::ZERO, Update::default(), &settings);
                }
                assert!(set.indexed().is_none_or(Indexed::has_equal_scores));
            }
            for step in 0..members.len() * 2 + 100 {
                let chosen = &members[rng.usize(..members.len())];
                if rng.u8(..100) < adds {
                    let new = score(rng.u32(1..=spread) % spread * u32::from(rng.u8(..) > 20));
                    let update = random_update(&mut rng);
                    assert_eq!(
                        set.add(chosen, new, update, &settings),
                        add_to_model(&mut model, chosen, new, update),
                        "{update:?}"
                    );
                } else {
                    assert_eq!(
                        set.remove_many(&[chosen], &settings),
                        model.remove(chosen).iter().count()
                    );
                }
                let has_backlog =
                    set.footprint().is_some_and(|parts| parts.score_backlog > Some(0));
                if step % 97 != 0 && !(has_backlog && step % 3 == 0) && members.len() > 100 {
                    continue;
                }
                queries_during_backlog += usize::from(has_backlog);
                let mut range = random_range(&mut rng, &members, spread);
                let wanted = expected(&model, &range);
                assert_eq!(
                    (set.count(&range), &owned(set.select(&range))),
                    (wanted.len(), &wanted),
                    "{range:?}"
                );
                for (member, own) in wanted.iter().take(2) {
                    let rank = model
                        .iter()
                        .filter(|&(other, score)| (score, other) < (own, member))
                        .count();
                    assert_eq!(set.rank(member), Some((rank, *own)));
                }
                if rng.u8(..10) == 0 {
                    range.limit = range.limit.min(members.len() / 20);
                    let gone = expected(&model, &range);
                    assert_eq!(set.remove_range(&range, &settings), gone.len());
                    gone.iter().for_each(|(member, _)| _ = model.remove(member));
                    set.check();
                }
            }
            let copy = set.duplicate(&settings);
            copy.check();
            let everything = Range::first(usize::MAX, Direction::Forward);
            assert_eq!(owned(copy.select(&everything)), expected(&model, &everything));
        }
    }
    assert!(queries_during_backlog > 500, "{queries_during_backlog}");
}

#[test]
fn a_deep_score_tree_grows_and_shrinks() {
    let (mut rng, settings) = (Rng::with_seed(1), Settings::DEFAULT);
    let mut set = SortedSet::default();
    let mut numbers: Vec<usize> = (0..150_000).filter(|number| number % 97 != 0).collect();
    for &number in &numbers {
        set.add(
            &member(number),
            score(if number < 80_000 { rng.u32(..9) } else { number as u32 }),
            Update::default(),
            &settings,
        );
    }
    let peak = set.bytes();
    rng.shuffle(&mut numbers);
    for (index, &number) in numbers.iter().enumerate() {
        if index % 35_000 == 0 {
            set.check();
        }
        if index == numbers.len() * 19 / 20 {
            assert!(set.bytes() < peak / 5);
        }
        assert_eq!(set.remove_many(&[&member(number)], &settings), 1);
    }
    assert!(set.is_empty() && set.is_flat());
}

/// Leaves that share or merge work their sketches out from the old ones, and runs their frames.
#[test]
fn orders_stay_right_at_every_scale_of_scores_and_members() {
    for (seed, settings) in trials(40) {
        let (mut rng, mut set) = (Rng::with_seed(seed), SortedSet::default());
        let (kinds, spread) = (rng.u8(1..=4), 1 << rng.u32(1..12));
        let new_score = |rng: &mut Rng| match rng.u8(..kinds) {
            0 => score(rng.u32(..spread)),
            1 => score(f64::from_bits(1.5_f64.to_bits() + u64::from(rng.u32(..spread)))),
            2 => score([f64::NEG_INFINITY, f64::MIN, 5e-324, f64::INFINITY][rng.usize(..4)]),
            _ => score((rng.f64() - 0.5) * 2_f64.powi(rng.i32(-1000..1000))),
        };
        let mut members = Vec::from_iter((0..3000).map(|_| match (seed + rng.u64(..2)) % 4 {
            0 | 1 => (rng.u32(..) >> rng.u32(..12)).to_string().into_bytes(),
            2 => rng.u16(..).to_be_bytes().into(),
            _ => (u64::MAX - rng.u64(..5000)).to_be_bytes().into(),
        }));
        for member in &members {
            set.add(member, new_score(&mut rng), Update::default(), &settings);
        }
        while members.len() > 200 {
            set.check();
            for member in members.split_off(members.len() / 2) {
                set.remove_many(&[&member], &settings);
            }
        }
    }
}

#[test]
fn increments_stay_in_place_or_pass_and_tie_with_neighbours() {
    trials(1).for_each(|(_, settings)| increment_at_random(&settings));
}

fn increment_at_random(settings: &Settings) {
    let mut rng = Rng::with_seed(3);
    let (mut set, mut model) = (SortedSet::default(), Model::new());
    let increment = Update { increments: true, ..Update::default() };
    for step in 0..40_000 {
        let chosen = member(rng.usize(..600));
        let by = score(if step < 1000 { rng.i32(0..3000) } else { rng.i32(-4..=4) });
        set.add(&chosen, by, increment, settings);
        model.entry(chosen).and_modify(|old| *old = score(old.get() + by.get())).or_insert(by);
        if step % 200 == 0 {
            let everything = Range::first(usize::MAX, Direction::Forward);
            assert_eq!(owned(set.select(&everything)), expected(&model, &everything));
            set.check();
        }
    }
}

#[test]
fn a_set_does_not_change_encoding_back_and_forth() {
    let (mut set, settings) = (SortedSet::default(), settings(0));
    let add = |set: &mut SortedSet, member: &[u8]| {
        set.add(member, Score::ONE, Update::default(), &settings)
    };
    (0..16).for_each(|byte| _ = add(&mut set, &[byte]));
    assert!(set.is_flat());
    for extra in [&[99][..], &[99; 50]] {
        add(&mut set, extra);
        set.remove_many(&[extra], &settings);
        assert!(!set.is_flat());
    }
    (0..8).for_each(|byte| _ = set.remove_many(&[&[byte]], &settings));
    assert!(set.is_flat());
}

#[test]
fn batches_pops_and_long_removals_match_a_model() {
    for (seed, settings) in trials(12) {
        let mut rng = Rng::with_seed(seed);
        let members: Vec<_> = (1..[40, 500, 9000][seed as usize % 3]).map(member).collect();
        let (mut set, mut model) = (SortedSet::default(), Model::new());
        let everything = Range::first(usize::MAX, Direction::Forward);
        for round in 0..150_u32 {
            let (version, before) = (set.version(), model.clone());
            let spread = [1, 2, 30, 1 << 30][seed as usize / 3];
            let mut batch = |most: usize| -> Vec<(Score, &[u8])> {
                let count = rng.usize(..most);
                let scored = |_| {
                    (
                        score(rng.u32(..spread) + round / 50),
                        &members[rng.usize(..members.len())][..],
                    )
                };
                (0..count).map(scored).collect()
            };
            let (added, removed) = (batch(members.len() / 4), batch(40));
            let wanted = added
                .iter()
                .map(|&(new, member)| add_to_model(&mut model, member, new, Update::default()));
            let mut outcomes = Vec::new();
            set.add_many(&added, Update::default(), &settings, |outcome| outcomes.push(outcome));
            assert_eq!(kinds(outcomes.into_iter()), kinds(wanted));
            let removed: Vec<_> = removed.iter().map(|&(_, member)| member).collect();
            assert_eq!(
                set.remove_many(&removed, &settings),
                removed.iter().filter_map(|&member| model.remove(member)).count()
            );

            let long = Range {
                limit: if round % 9 == 0 { usize::MAX } else { 200 },
                ..random_range(&mut rng, &members, spread)
            };
            let pops = [Direction::Forward, Direction::Reverse]
                .map(|direction| Range::first(1, direction));
            let one = Range { limit: 1, ..random_range(&mut rng, &members, spread) };
            for range in pops.iter().chain([&one, &long]) {
                let gone = expected(&model, range);
                assert_eq!(
                    set.take_range(range, &settings, |taken| assert_eq!(owned(taken), gone)),
                    gone.len()
                );
                gone.iter().for_each(|(member, _)| _ = model.remove(member));
            }
            assert!(set.version() != version || model == before);
            if round % 10 == 0 {
                let version = set.version();
                _ = (0..).all(|step| set.reallocate(step, &settings));
                set.check();
                assert_eq!(
                    (owned(set.select(&everything)), set.version()),
                    (expected(&model, &everything), version)
                );
            }

            let near = &members[rng.usize(..members.len())];
            let prefix = &near[..rng.usize(..=near.len())];
            let matches: Model = model
                .clone()
                .into_iter()
                .filter(|(member, _)| member.starts_with(prefix))
                .collect();
            let page = Range { bounds: Bounds::Ranks(0, -1), limit: rng.usize(..30), ..long };
            assert_eq!(
                owned(set.prefix_by_score(prefix, page.direction, page.offset, page.limit)),
                expected(&matches, &page)
            );
        }
    }
}

#[test]
fn separators_do_not_keep_the_bytes_of_members_that_are_gone() {
    let (mut set, settings) = (SortedSet::default(), Settings::DEFAULT);
    let member =
        |group: u8, len: usize, last: u8| [vec![group], vec![b'x'; len], vec![last]].concat();
    set.add(b"", Score::ZERO, Update::default(), &settings);
    for (len, count) in [(100_000, 64), (0, 40)] {
        for (group, last) in (0..8).flat_map(|group| (0..count).map(move |last| (group, last))) {
            set.add(&member(group, len, last), Score::ONE, Update::default(), &settings);
        }
    }
    for (group, last) in (0..8).flat_map(|group| (0..64).map(move |last| (group, last))) {
        set.remove_many(&[&member(group, 100_000, last)], &settings);
    }
    set.check();
    assert!(set.bytes() < 250_000, "{}", set.bytes());
}

#[test]
fn a_long_member_is_lent_and_never_copied() {
    let (mut set, settings, long) =
        (SortedSet::default(), settings(1), [&member(2)[..], &[0; 9000]].concat());
    (1..3000)
        .for_each(|number| _ = set.add(&member(number), Score::ONE, Update::default(), &settings));
    [1.0, 1.2345]
        .into_iter()
        .for_each(|new| _ = set.add(&long, score(new), Update::default(), &settings));
    let (found, _) = set.select(&Range::first(1, Direction::Reverse)).next().unwrap();
    assert!(matches!(found.to_cow(), std::borrow::Cow::Borrowed(bytes) if bytes == long));
    set.check();
}

#[test]
fn memory_copied_under_a_snapshot_comes_back_after_it() {
    let (mut set, settings) = (SortedSet::default(), settings(1));
    (1..40_000)
        .for_each(|number| _ = set.add(&member(number), Score::ONE, Update::default(), &settings));
    let settled_bytes = |set: &mut SortedSet| {
        while set.upkeep_step(usize::MAX) != Progress::Done {}
        set.bytes()
    };
    let (before, snapshot) = (settled_bytes(&mut set), set.snapshot());
    (1..40_000).step_by(11).for_each(|number| _ = set.remove_many(&[&member(number)], &settings));
    assert!(set.needs_upkeep());
    while set.upkeep_step(usize::MAX) == Progress::More {}
    assert_eq!(set.upkeep_step(usize::MAX), Progress::Later);
    drop(snapshot);
    assert!(settled_bytes(&mut set) < before * 21 / 20, "{} after {before}", set.bytes());
}
