//! Any chunks are refused, or give a working set that saves and loads again unchanged.
#![no_main]

use sorted_set::persistence::rdb;
use sorted_set::{Direction, Range, SortedSet};

const SEPARATOR: u8 = 0xa5;

fn load<'a>(mut chunks: impl Iterator<Item = &'a [u8]>, favours_scores: bool) -> Option<SortedSet> {
    rdb::load(rdb::VERSION, &ct_fuzz::tiny_settings(favours_scores), || chunks.next()).ok()
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let favours_scores = data.len().is_multiple_of(2);
    let Some(set) = load(data.split(|&byte| byte == SEPARATOR), favours_scores) else { return };
    assert!(!set.is_empty());
    for (rank, (member, score)) in
        set.select(&Range::first(usize::MAX, Direction::Forward)).enumerate()
    {
        assert_eq!(set.rank(&member.to_vec()), Some((rank, score)));
    }
    let mut saved = Vec::new();
    rdb::save(&set, |chunk| saved.push(chunk.to_vec()));
    // The other settings take it through a conversion.
    let again = load(saved.iter().map(Vec::as_slice), !favours_scores).unwrap();
    let all = Range::first(usize::MAX, Direction::Forward);
    assert!(again.select(&all).eq(set.select(&all)));
});
