//! Arithmetic on ranks that member order and score order share.

use std::ops::Range;

use cuckoo_trie::{Direction, Layout, RankedTrie};

use super::Entry;

pub(super) fn keys_below(trie: &RankedTrie<impl Layout>, key: &[u8]) -> usize {
    trie.rank(key).unwrap_or_else(|rank| rank)
}

/// The rank at which a scan of `ranks` starts, if there are any.
pub(super) fn first_rank(ranks: &Range<usize>, direction: Direction) -> Option<usize> {
    match direction {
        Direction::Forward => ranks.clone().next(),
        Direction::Reverse => ranks.clone().next_back(),
    }
}

/// The shortest name that is above the member of `last` and not above that of `next`.
pub(super) fn shortest_between(last: Entry<'_>, next: Entry<'_>) -> Vec<u8> {
    let (last, next) = (last.key().to_cow(), next.key().to_cow());
    next[..=last.iter().zip(&*next).take_while(|(a, b)| a == b).count()].to_vec()
}
