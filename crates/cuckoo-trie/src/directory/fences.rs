//! A sorted list of fences, and the search for the last that is not above a key.

use std::ops::Range;

use super::Fence;
use super::word_tree::WordTree;

#[derive(Clone, Default)]
pub(super) struct Fences {
    tree: WordTree,
    fences: Vec<Fence>,
}

impl Fences {
    pub(super) fn new(fences: Vec<Fence>) -> Self {
        Self { tree: WordTree::new(&fences), fences }
    }

    #[inline]
    pub(super) fn all(&self) -> &[Fence] {
        &self.fences
    }

    /// The index of the last fence that is not above `key`, which the first is not.
    #[inline(always)]
    pub(super) fn locate(&self, key: &[u8]) -> usize {
        self.tree.locate(key).unwrap_or_else(|tied| self.break_tie(key, tied))
    }

    #[inline(never)]
    fn break_tie(&self, key: &[u8], tied: Range<usize>) -> usize {
        tied.start + self.fences[tied].partition_point(|fence| **fence <= *key) - 1
    }

    pub(super) fn splice(&mut self, old: Range<usize>, new: Vec<Fence>) {
        self.fences.splice(old, new);
        self.fences.shrink_to(2 * self.fences.len());
        self.tree = WordTree::new(&self.fences);
    }

    /// Without the bytes that the fences themselves point at.
    pub(super) fn bytes(&self) -> usize {
        self.fences.capacity() * size_of::<Fence>() + self.tree.bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_search_agrees_with_comparing_whole_keys() {
        let mut rng = fastrand::Rng::with_seed(1);
        let parts: [&[u8]; 7] = [b"\0", &[0; 8], b"\xff", b"a", b"b", b"https://www.", &[b'x'; 70]];
        for round in 0..400 {
            let (start, most) =
                (parts[rng.usize(..parts.len())].repeat(round % 3), rng.usize(1..7));
            let mut key = || {
                let mut key = if rng.u8(..200) == 0 { Vec::new() } else { start.clone() };
                for _ in 0..rng.usize(..=most) {
                    match round % 2 * rng.u8(..2) as usize {
                        0 => key.extend(parts[rng.usize(..parts.len())]),
                        _ => key.push(rng.u8(..)),
                    }
                }
                key
            };
            let mut bounds: Vec<_> = (0..round).map(|_| key()).chain([Vec::new()]).collect();
            bounds.sort();
            bounds.dedup();
            let fence = |bound: &Vec<u8>| Fence::new(bound, bound.len(), None);
            let fences = Fences::new(bounds.iter().map(fence).collect());
            for key in (0..200).map(|_| key()).chain(bounds.clone()) {
                assert_eq!(fences.locate(&key), bounds.partition_point(|bound| *bound <= key) - 1);
            }
        }
    }
}
