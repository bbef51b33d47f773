//! A copy that is made from a feed, while its set takes every kind of write.

use super::*;

const MEMBERS: usize = 3000;

fn filled(scores: u32, settings: &Settings, rng: &mut Rng) -> SortedSet {
    let mut set = SortedSet::default();
    for number in 0..MEMBERS {
        set.add(&member(number), score(rng.u32(..scores)), Update::default(), settings);
    }
    set
}

fn write(set: &mut SortedSet, scores: u32, settings: &Settings, rng: &mut Rng) {
    let names = [(); 2].map(|()| member(rng.usize(..2 * MEMBERS)));
    let adds = names.each_ref().map(|name| (score(rng.u32(..scores)), &name[..]));
    let rank = rng.usize(..set.len());
    let from_name = MemberCut::Above(&names[0]);
    let few = |bounds| Range { limit: 4, ..Range::new(bounds) };
    match rng.u8(..7) {
        0 => _ = set.add(adds[0].1, adds[0].0, Update::default(), settings),
        1 => set.add_many(&adds, Update::default(), settings, drop),
        2 => _ = set.remove_many(&[&names[0], &names[1]], settings),
        3 => _ = set.take(rank, &mut Vec::new(), settings),
        4 => _ = set.remove_range(&few(Bounds::Ranks(rank as i64, -1)), settings),
        5 => _ = set.remove_range(&few(Bounds::Members(from_name, MemberCut::Highest)), settings),
        _ => _ = set.upkeep_step(usize::MAX),
    }
}

#[test]
fn the_copy_ends_equal_to_the_set() {
    for (seed, mut settings) in trials(6) {
        let (mut rng, scores) = (Rng::with_seed(seed), [1, 5, 100_000][seed as usize % 3]);
        let (mut set, mut copy) = (filled(scores, &settings, &mut rng), Model::new());
        let feed = set.start_feed(usize::MAX).unwrap();
        // Half of the sets change their encoding meanwhile.
        settings.favours_scores ^= seed >= 3;
        while let Some(Batch { present, absent }) = feed.next_batch(&set).unwrap() {
            absent.iter().for_each(|member| _ = copy.remove(&member[..]));
            copy.extend(present.iter().map(|(member, score)| (member.to_vec(), score)));
            for _ in 0..rng.usize(..60) * usize::from(absent.is_empty()) {
                write(&mut set, scores, &settings, &mut rng);
            }
        }
        assert_eq!(copy, set.members().map(|(member, score)| (member.to_vec(), score)).collect());
    }
}

#[test]
fn only_removals_of_listed_members_can_outrun_it() {
    let (settings, mut rng) = (settings(1), Rng::with_seed(1));
    let mut set = filled(1000, &settings, &mut rng);
    let feed = set.start_feed(1000).unwrap();
    assert!(feed.next_batch(&set).is_ok() && !feed.follows(&set.duplicate(&settings)));
    set.remove_range(&Range::first(1000, Direction::Forward), &settings);
    assert!(!feed.is_behind() && feed.next_batch(&set).is_ok());
    set.remove_range(&Range::first(100, Direction::Reverse), &settings);
    assert!(feed.next_batch(&set).is_err());
}
