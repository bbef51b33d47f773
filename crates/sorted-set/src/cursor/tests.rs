use std::collections::BTreeSet;

use fastrand::Rng;

use super::clock::READABLE_CHANGES;
use super::{Bookmarks, RESTARTED, RemovalClock};
use crate::{MAX_MEMBERS, Score, Settings, SortedSet, Update};

const SETTINGS: Settings = Settings { max_flat_members: 4, ..Settings::DEFAULT };

/// A set of numbers, whose members are their digits after a common prefix.
struct Numbers {
    set: SortedSet,
    present: BTreeSet<u32>,
    prefix_len: usize,
}

impl Numbers {
    fn new(numbers: impl IntoIterator<Item = u32>, prefix_len: usize) -> Self {
        let mut all = Self { set: SortedSet::default(), present: BTreeSet::new(), prefix_len };
        numbers.into_iter().for_each(|number| all.add(number));
        all
    }

    fn member(&self, number: u32) -> Vec<u8> {
        format!("{}{number:09}", "p".repeat(self.prefix_len)).into()
    }

    fn add(&mut self, number: u32) {
        self.set.add(&self.member(number), Score::ZERO, Update::default(), &SETTINGS);
        self.present.insert(number);
    }

    fn remove(&mut self, number: u32) {
        self.set.remove_many(&[&self.member(number)], &SETTINGS);
        self.present.remove(&number);
    }
}

#[derive(Default)]
struct Scanner {
    cursor: u64,
    calls: usize,
    seen: Vec<u32>,
}

impl Scanner {
    fn is_done(&self) -> bool {
        self.calls > 0 && self.cursor == 0
    }

    fn call(&mut self, numbers: &Numbers, marks: &mut Bookmarks, count: usize) -> Vec<u32> {
        let (members, cursor) = numbers.set.scan_with(marks, self.cursor, count);
        let digits = |member: Vec<u8>| String::from_utf8(member[numbers.prefix_len..].into());
        let page: Vec<u32> =
            members.map(|(member, _)| digits(member.to_vec()).unwrap().parse().unwrap()).collect();
        assert!(cursor < 1 << 53 && (page.is_sorted() || numbers.set.is_flat()));
        (self.cursor, self.calls) = (cursor, self.calls + 1);
        self.seen.extend(&page);
        page
    }

    fn finish(&mut self, numbers: &Numbers, marks: &mut Bookmarks, count: usize) {
        while !self.is_done() {
            self.call(numbers, marks, count);
        }
    }
}

/// Scans that take turns with writes, and with too few bookmarks in some of the runs.
#[test]
fn scans_end_in_time_and_miss_nothing_under_any_writes() {
    for seed in 0..120 {
        let mut rng = Rng::with_seed(seed);
        let (prefix_len, count) = ([0, 520][rng.usize(..2)], rng.usize(1..20));
        let mut numbers = Numbers::new((0..150).map(|number| number * 1000), prefix_len);
        numbers.add(999_999_999);
        let mut marks = Bookmarks::new([1, 2, 64][rng.usize(..3)]);
        let mut scans: Vec<Scanner> = (0..rng.usize(1..6)).map(|_| Scanner::default()).collect();
        let mut lasting = numbers.present.clone();
        let (is_queue, most_writes, mut newest, mut peak) =
            (rng.bool(), rng.usize(..40), 150_000, 151);
        while !scans.iter().all(Scanner::is_done) {
            for scan in scans.iter_mut().filter(|scan| !scan.is_done()) {
                scan.call(&numbers, &mut marks, count);
                assert!(scan.calls <= usize::div_ceil(peak, count), "seed {seed}");
                if scan.is_done() {
                    assert!(lasting.iter().all(|number| scan.seen.contains(number)), "seed {seed}");
                }
            }
            for _ in 0..rng.usize(..=most_writes).min(250 - numbers.present.len()) {
                newest += 1;
                numbers.add(if is_queue { newest } else { rng.u32(..newest) });
            }
            for _ in 0..rng.usize(..=most_writes).min(numbers.present.len() - 100) {
                let rank = if is_queue { 0 } else { rng.usize(..numbers.present.len()) };
                let doomed = *numbers.present.iter().nth(rank).unwrap();
                numbers.remove(doomed);
                lasting.remove(&doomed);
            }
            peak = peak.max(numbers.present.len());
        }
    }
}

#[test]
fn a_quiet_set_comes_in_exact_pages_with_or_without_bookmarks() {
    let numbers = Numbers::new(0..100, 0);
    let (mut kept, mut marks, mut lost) =
        (Scanner::default(), Bookmarks::new(1), Scanner::default());
    for start in (0..100).step_by(10) {
        let page = Vec::from_iter(start..start + 10);
        assert_eq!(kept.call(&numbers, &mut marks, 10), page);
        assert_eq!(lost.call(&numbers, &mut Bookmarks::new(1), 10), page);
    }
    assert!(kept.is_done() && lost.is_done());
}

#[test]
fn pages_keep_their_size_while_the_set_grows_or_what_was_seen_is_removed() {
    for prefix_len in [0, 520] {
        let (mut numbers, mut marks) = (Numbers::new(0..100, prefix_len), Bookmarks::new(1));
        let mut scan = Scanner::default();
        scan.call(&numbers, &mut marks, 10);
        (100..400).for_each(|number| numbers.add(number));
        while scan.calls < 30 {
            scan.call(&numbers, &mut marks, 10).into_iter().for_each(|seen| numbers.remove(seen));
        }
        assert_eq!(scan.seen, Vec::from_iter(0..300));
    }
}

#[test]
fn slow_scans_keep_their_place_beside_a_fast_one() {
    let (mut numbers, mut marks) = (Numbers::new(0..3000, 0), Bookmarks::new(2));
    let mut slow = [Scanner::default(), Scanner::default()];
    slow.iter_mut().for_each(|scan| drop(scan.call(&numbers, &mut marks, 10)));
    (1000..3000).for_each(|number| numbers.remove(number));
    Scanner::default().finish(&numbers, &mut marks, 1);
    for scan in &mut slow {
        assert_eq!(scan.call(&numbers, &mut marks, 2), [10, 11]);
    }
}

#[test]
fn a_cursor_of_another_set_starts_over_once_and_then_takes_everything() {
    let (sets, mut marks) = ([0, 1].map(|_| Numbers::new(0..100, 0)), Bookmarks::new(8));
    let mut scan = Scanner::default();
    assert_eq!(scan.call(&sets[0], &mut marks, 2), [0, 1]);
    assert_eq!(scan.call(&sets[1], &mut marks, 2), [0, 1]);
    assert_eq!(scan.call(&sets[1], &mut marks, 2), [2, 3]);
    assert_eq!(scan.call(&sets[0], &mut marks, 2), Vec::from_iter(0..100));
    assert!(scan.is_done());
}

#[test]
fn any_number_is_a_cursor_that_misses_nothing() {
    let (numbers, mut marks) = (Numbers::new(0..50, 0), Bookmarks::new(8));
    for cursor in [1, 49, RESTARTED - 1, RESTARTED, 1 << 53, 1 << 63, u64::MAX] {
        for count in [7, usize::MAX] {
            let mut scan = Scanner { cursor, ..Scanner::default() };
            scan.finish(&numbers, &mut marks, count);
            assert_eq!(scan.seen, Vec::from_iter(0..50));
        }
    }
}

#[test]
fn abandoned_scans_take_bounded_memory() {
    let (numbers, mut marks) = (Numbers::new(0..100, 5000), Bookmarks::new(8));
    (1..100).for_each(|count| drop(Scanner::default().call(&numbers, &mut marks, count)));
    assert!((8 * 512..=16 * 512).contains(&marks.name_bytes()));
}

#[test]
fn a_stamp_of_the_largest_set_reads_true_while_recent_and_then_not_at_all() {
    for rank in [1, MAX_MEMBERS - 1] {
        let mut clock = RemovalClock::new();
        let stamp = clock.stamp(rank, MAX_MEMBERS);
        for changes in 0..3 * READABLE_CHANGES {
            let expected = (changes <= READABLE_CHANGES).then_some((rank, changes));
            assert_eq!(clock.read(stamp, MAX_MEMBERS - changes), expected);
            clock.tick(1);
        }
    }
}
