//! A sorted list of fences, and the search for the last that is not above a key.

use std::ops::Range;

use super::Fence;
use super::guide::Guide;
use crate::key::leading_word;

/// Fences that agree on more bytes than these hold are compared whole.
const MAX_COLUMNS: usize = 16;
const COLUMN_BYTES: usize = 8;

#[derive(Clone, Default)]
pub(super) struct Fences {
    guide: Option<Guide>,
    /// Column `c` has bytes `8c..8c + 8` of each fence, padded with zeros. A search reads a later
    /// column only among fences that tie on the earlier ones.
    columns: Vec<Vec<u64>>,
    fences: Vec<Fence>,
}

#[inline]
fn column_word(key: &[u8], column: usize) -> u64 {
    leading_word(key.get(column * COLUMN_BYTES..).unwrap_or_default())
}

impl Fences {
    pub(super) fn new(fences: Vec<Fence>) -> Self {
        let mut new = Self::default();
        new.splice(0..0, fences);
        new
    }

    #[inline]
    pub(super) fn all(&self) -> &[Fence] {
        &self.fences
    }

    /// The index of the last fence that is not above `key`, which the first is not.
    #[inline(always)]
    pub(super) fn locate(&self, key: &[u8]) -> usize {
        self.guide.as_ref().and_then(|guide| guide.locate(key)).unwrap_or_else(|| self.search(key))
    }

    #[inline(never)]
    fn search(&self, key: &[u8]) -> usize {
        // Those before `tied` are not above the key.
        let mut tied = 1..self.fences.len();
        for (column, words) in self.columns.iter().enumerate() {
            let (word, words) = (column_word(key, column), &words[tied.clone()]);
            if words.first() == Some(&word) && words.last() == Some(&word) {
                continue;
            }
            let window = match &self.guide {
                Some(guide) if guide.column == column => guide.window(word),
                _ => 0..words.len(),
            };
            let not_above =
                window.start + words[window.clone()].partition_point(|&fence| fence <= word);
            if words[..not_above].last() != Some(&word) {
                return tied.start + not_above - 1;
            }
            let below = window.start
                + words[window.start..not_above].partition_point(|&fence| fence < word);
            tied = tied.start + below..tied.start + not_above;
        }
        tied.start + self.fences[tied].partition_point(|fence| **fence <= *key) - 1
    }

    pub(super) fn splice(&mut self, old: Range<usize>, new: Vec<Fence>) {
        let longest = new.iter().map(|fence| fence.len()).max().unwrap_or(0);
        while self.columns.len() < longest.div_ceil(COLUMN_BYTES).min(MAX_COLUMNS) {
            self.columns.push(vec![0; self.fences.len()]);
        }
        for (column, words) in self.columns.iter_mut().enumerate() {
            words.splice(old.clone(), new.iter().map(|fence| column_word(fence, column)));
        }
        self.fences.splice(old, new);
        // Room for a fence can take 150 bytes, which would outweigh the last few keys.
        let room = 2 * self.fences.len();
        self.fences.shrink_to(room);
        self.columns.iter_mut().for_each(|words| words.shrink_to(room));
        self.guide = Guide::new(&self.columns);
    }

    /// Without the bytes that the fences themselves point at.
    pub(super) fn bytes(&self) -> usize {
        self.fences.capacity() * (size_of::<Fence>() + self.columns.len() * COLUMN_BYTES)
            + self.guide.as_ref().map_or(0, Guide::bytes)
    }
}
