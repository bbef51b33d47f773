//! What must hold of runs, and the uses that strain each of their parts.

use fastrand::Rng;

use super::store::number_of;
use super::*;
use crate::{Progress, Update};

impl Runs {
    pub(crate) fn check(&self) {
        let (mut last, mut last_fence) = (None, Fence::default());
        let runs = self.directory.check();
        assert_eq!(runs.len(), self.sum(|generation| generation.runs().len()));
        for (id, link, fence) in runs {
            let (slot, len) = (self.store.slot(id), self.store.run(id).len());
            assert_eq!((slot.link, len), (link, self.directory.members_at(link)));
            assert!(len == 1 || (len > 1 && slot.run.body_len(0..len) <= run::MAX_BODY));
            assert!(last_fence <= fence && fence <= self.fence_at(Place { id, index: 0 }));
            last_fence = self.fence_at(Place { id, index: len - 1 });
            for place in (0..len).map(|index| Place { id, index }) {
                let (member, score) = self.store.member_at(place);
                let member = member.to_vec();
                assert_eq!(self.store.find(self.store.hash(&member), &member), Some(place));
                assert!(last.replace((score, member)) < last);
            }
        }
        self.store.generations().for_each(|(generation, _)| generation.check());
    }

    fn put(&mut self, member: impl AsRef<[u8]>, score: impl Into<f64>) {
        self.add(member.as_ref(), Score::new(score.into()).unwrap(), Update::default());
    }

    fn settled_bytes_each(&mut self) -> f64 {
        while self.upkeep_step() == Progress::More {}
        self.check();
        self.bytes() as f64 / self.len() as f64
    }
}

fn empty() -> Box<Runs> {
    fastrand::seed(1);
    RunsBuilder::new(None).finish().unwrap()
}

fn uuid(rng: &mut Rng) -> String {
    let hex = format!("{:032x}", rng.u128(..));
    [&hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]].join("-")
}

#[test]
fn a_deep_directory_grows_and_shrinks() {
    let (mut set, mut rng) = (empty(), Rng::with_seed(1));
    let mut members = Vec::from_iter((0..300_000).map(|nth| (nth * 331 % 999_983).to_string()));
    for (nth, member) in members.iter().enumerate() {
        set.put(member, rng.u32(..500) * u32::from(nth % 3 > 0));
    }
    assert!(set.settled_bytes_each() < 17.0, "{}", set.bytes());
    rng.shuffle(&mut members);
    while members.len() > 100 {
        for member in members.split_off(members.len() / 5) {
            assert_eq!(set.remove_many(&[member.as_bytes()]), 1);
        }
        let bytes = set.settled_bytes_each();
        assert!(bytes < 35.0 + 3000.0 / set.len() as f64, "{bytes} at {}", set.len());
    }
}

#[test]
fn a_queue_keeps_its_size_in_either_direction() {
    for (len, step) in [(300, 1), (300, -1), (20_000, 1), (20_000, -1)] {
        let (mut set, mut rng, mut most) = (empty(), Rng::with_seed(2), 0);
        for time in 0..20 * len.max(2000) {
            set.put(uuid(&mut rng), 1.7e12 + f64::from(step * (time + rng.i32(0..2))));
            if time >= len {
                set.take(if step > 0 { 0 } else { set.len() - 1 }, &mut Vec::new());
                most = most.max(if set.needs_upkeep() { 0 } else { set.bytes() });
            }
        }
        set.check();
        assert!(most < 36 * len as usize + 4000, "{most} for {len}");
    }
}

#[test]
fn one_member_that_comes_and_goes_wears_nothing_out() {
    let mut set = empty();
    (0..1000).for_each(|nth| set.put(nth.to_string(), nth));
    let before = set.settled_bytes_each();
    for round in 0..50_000 {
        let score = f64::from(round % 40 * 25) + 0.5;
        set.put("again", score);
        set.take(set.rank(b"again").unwrap().0, &mut Vec::new());
        assert!(set.store.current().locator().slots() < 2000 && set.table_bytes() < 16_000);
    }
    assert!(set.settled_bytes_each() < before * 1.3);
}

#[test]
fn members_of_every_length_lie_side_by_side() {
    let (mut set, mut rng) = (empty(), Rng::with_seed(3));
    let edges = [0, 1, 2048, 2049, 4096, 4097, 32_766, 32_767, 32_768, 70_000];
    let member = |nth: usize| {
        let len = if nth.is_multiple_of(3) { edges[nth / 3 % edges.len()] } else { nth * 7 % 1500 };
        nth.to_le_bytes().into_iter().chain(std::iter::repeat(b'x')).take(len).collect::<Vec<_>>()
    };
    for step in 0..6000 {
        let chosen = member(rng.usize(..400));
        match rng.u8(..4) {
            0 => _ = set.remove_many(&[&chosen]),
            _ => set.put(chosen, rng.u8(..[2, 200][step / 3000])),
        }
        if step % 300 == 0 {
            set.check();
        }
    }
    assert!(set.store.codec().is_some());
}

#[test]
fn short_members_that_arrive_next_to_a_long_one_share_runs() {
    for step in [1, -1] {
        let mut set = empty();
        [-1e9, 1e9]
            .into_iter()
            .for_each(|score| set.put(f64::to_string(&score).repeat(9000), score));
        (0..5000).for_each(|nth| set.put(nth.to_string(), step * nth));
        set.check();
        assert!(set.footprint().shards < 200, "{}", set.footprint().shards);
    }
}

#[test]
fn long_and_short_members_by_turns_take_little_more_than_their_bytes() {
    for len in [1100, 3100, 3967, 5000] {
        let (mut set, mut rng) = (empty(), Rng::with_seed(7));
        let long = Vec::from_iter((0..1000).map(|_| Vec::from_iter((0..len).map(|_| rng.u8(..)))));
        for (nth, member) in (0..).zip(&long) {
            set.put(member, 2 * nth);
            set.put(nth.to_string(), 2 * nth + 1);
        }
        assert!(2.0 * set.settled_bytes_each() < 1.25 * len as f64, "{} for {len}", set.bytes());
        long.iter().for_each(|member| _ = set.remove_many(&[member]));
        assert!(set.settled_bytes_each() < 35.0, "{} after {len}", set.bytes());
    }
}

#[test]
fn members_are_repacked_as_they_change() {
    let (mut set, mut rng, mut time) = (empty(), Rng::with_seed(4), 0);
    let words = ["confirmation", "subscription", "notification", "reconciliation", "ANNOUNCEMENT"];
    type Maker<'a> = &'a dyn Fn(&mut Rng) -> Vec<u8>;
    let kinds: [(Maker<'_>, f64); 3] = [
        (&|rng| format!("{}:{}", words[rng.usize(..4)].repeat(8), rng.u32(..)).into(), 30.0),
        (&|rng| format!("{}/{}", words[4].repeat(150), rng.u32(..)).into(), 220.0),
        (&|rng| (0..40).map(|_| rng.u8(..)).collect(), 60.0),
    ];
    for (nth, (member, most)) in kinds.into_iter().enumerate() {
        for _ in 0..60_000 {
            time += 1;
            set.put(member(&mut rng), time);
            if set.len() > 10_000 {
                set.take(0, &mut Vec::new());
            }
        }
        let bytes = set.settled_bytes_each();
        assert!(bytes < most, "{bytes} for kind {nth}");
        assert_eq!(set.store.codec().is_some(), nth < 2);
    }
}

#[test]
fn no_write_moves_more_than_a_few_runs() {
    let (mut set, mut rng) = (empty(), Rng::with_seed(5));
    let mut renewals = 0;
    for _ in 0..100_000 {
        let before = set.store.old().map(|(old, _)| old.runs().len());
        set.put(uuid(&mut rng), rng.u32(..));
        let after = set.store.old().map(|(old, _)| old.runs().len());
        match before {
            Some(before) => assert!(before - after.unwrap_or(0) <= 5),
            None => renewals += after.iter().count(),
        }
        assert!(set.len() < 100 || set.len() * 100 < set.store.current().locator().slots() * 92);
    }
    assert!(renewals > 10, "{renewals}");
}

#[test]
fn a_locator_that_runs_out_of_numbers_is_made_again() {
    let mut set = empty();
    (0..1000).for_each(|nth| set.put(nth.to_string(), nth));
    set.settled_bytes_each();
    let current = set.store.current_mut();
    let (numbers, spare) = (current.locator().max_runs(), current.slot(0).run.clone());
    while current.runs().issued() < numbers - 2 {
        let number = current.add_run(spare.clone());
        current.remove_run(number);
    }
    set.put(vec![b'x'; 5000], 500);
    assert!(number_of(set.place_of(502).id) as usize > numbers - 3);
    set.check();
}

#[test]
fn a_snapshot_keeps_what_it_had_through_any_writes() {
    let (mut set, mut rng) = (empty(), Rng::with_seed(6));
    let (mut snapshots, mut text) = (Vec::new(), Vec::new());
    for round in 0..12 {
        for _ in 0..2000 {
            set.put(format!("member {}", rng.u32(..20_000)), rng.u16(..));
        }
        set.remove_ranks(round * 50..round * 150);
        let members = set.in_score_order(0..set.len(), Direction::Forward);
        let members = Vec::from_iter(members.map(|(member, score)| (score, member.to_vec())));
        snapshots.push((set.store.clone(), members));
    }
    drop(set);
    for (store, members) in snapshots {
        let mut kept =
            Vec::from_iter(store.members().map(|(member, score)| (score, member.to_vec())));
        kept.sort();
        assert_eq!(kept, members);
        assert!(
            store
                .members()
                .all(|(member, score)| store.score(member.joined(&mut text)) == Some(score))
        );
    }
}
