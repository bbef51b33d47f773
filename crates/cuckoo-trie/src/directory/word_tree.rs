//! A tree over the fences of a list, whose levels are their words of eight bytes, padded with zeros.
//!
//! A fork has each word once, however many fences share it. So URLs and JSON, which differ little for
//! many words, take a short search for each.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::Fence;
use super::guide::Guide;
use crate::key::{leading_word, shared_len};

/// Fences that agree on more words than these are compared whole.
const MAX_LEVELS: usize = 16;
const WORD_BYTES: usize = 8;

/// The first fence is left out, since no key is below it.
#[derive(Clone, Default)]
pub(super) struct WordTree {
    /// The words that all fences start with. The root is the fork after them.
    shared: Box<[u64]>,
    /// Those of each fork in order, a level at a time.
    words: Box<[u64]>,
    /// One for each word, and one that tells where the last fork ends.
    ways: Box<[Way]>,
    guide: Option<Guide>,
    root_len: usize,
    last_fence: usize,
}

/// The fences that agree as far as some word, and where the fork of their next words starts. That ends
/// where the next way's starts.
#[derive(Clone, Copy)]
struct Way {
    start: u32,
    end: u32,
    fork: u32,
}

impl Way {
    #[inline]
    fn fences(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

#[inline]
fn word_at(key: &[u8], level: usize) -> u64 {
    let word = key.get(level * WORD_BYTES..(level + 1) * WORD_BYTES);
    leading_word(word.unwrap_or_else(|| key.get(level * WORD_BYTES..).unwrap_or_default()))
}

/// Adds the fork of some fences that agree on all earlier levels.
#[inline]
fn add_fork(
    (words, ways): (&mut Vec<u64>, &mut Vec<Way>),
    fences: &[Fence],
    tied: Range<usize>,
    level: usize,
) {
    let mut last = None;
    for (index, fence) in (tied.start as u32..).zip(&fences[tied]) {
        let word = word_at(fence, level);
        match ways.last_mut().filter(|_| last == Some(word)) {
            Some(way) => way.end += 1,
            None => {
                last = Some(word);
                words.push(word);
                ways.push(Way { start: index, end: index + 1, fork: 0 });
            }
        }
    }
}

impl WordTree {
    pub(super) fn new(fences: &[Fence]) -> Self {
        let (Some(first), Some(last)) = (fences.get(1), fences.last()) else {
            return Self::default();
        };
        fences.iter().for_each(|fence| crate::arch::prefetch_line::<[u8]>(fence));
        let levels = (shared_len(first, last) / WORD_BYTES).min(MAX_LEVELS);
        let shared: Box<[_]> = (0..levels).map(|level| word_at(first, level)).collect();
        let (mut words, mut ways) =
            (Vec::with_capacity(fences.len()), Vec::with_capacity(fences.len()));
        add_fork((&mut words, &mut ways), fences, 1..fences.len(), levels);
        let (guide, root_len, mut above) = (Guide::new(&words), words.len(), 0..words.len());
        for level in levels + 1.. {
            for at in above.clone() {
                let tied = ways[at].fences();
                ways[at].fork = words.len() as u32;
                let goes_on = |fence: &Fence| fence.len() > level * WORD_BYTES;
                if level < MAX_LEVELS && fences[tied.clone()].iter().any(goes_on) {
                    add_fork((&mut words, &mut ways), fences, tied, level);
                }
            }
            above = above.end..ways.len();
            if above.is_empty() {
                break;
            }
        }
        ways.push(Way { start: 0, end: 0, fork: words.len() as u32 });
        let (words, ways, last_fence) = (words.into(), ways.into(), fences.len() - 1);
        Self { shared, words, ways, guide, root_len, last_fence }
    }

    /// The index of the last fence that is not above `key`, or else the fences that words do not tell
    /// from it. Those before them are below it.
    #[inline(always)]
    pub(super) fn locate(&self, key: &[u8]) -> Result<usize, Range<usize>> {
        let mut rest = key;
        for &shared in &self.shared {
            match rest.split_first_chunk() {
                Some((&word, after)) if u64::from_be_bytes(word) == shared => rest = after,
                _ => return Ok(if leading_word(rest) <= shared { 0 } else { self.last_fence }),
            }
        }
        let word = leading_word(rest);
        let window = match &self.guide {
            Some(guide) => guide.window(word),
            None if self.root_len == 0 => return Ok(0),
            None => 0..self.root_len,
        };
        let at = self.nearest(window, word);
        match self.words[at] {
            // Where each fence has a word of its own, there is one read less to wait for.
            own if own != word && self.root_len == self.last_fence => {
                Ok(at + usize::from(own < word))
            }
            own if own != word => Ok(self.beside(at, word)),
            _ => self.locate_below(at, key),
        }
    }

    /// Goes on with `locate` for a key that has the root's word number `at`.
    #[inline(never)]
    fn locate_below(&self, mut at: usize, key: &[u8]) -> Result<usize, Range<usize>> {
        let mut level = self.shared.len() + 1;
        loop {
            let fork = self.ways[at].fork as usize..self.ways[at + 1].fork as usize;
            if fork.is_empty() {
                return Err(self.ways[at].fences());
            }
            let word = word_at(key, level);
            (at, level) = (self.nearest(fork, word), level + 1);
            if self.words[at] != word {
                return Ok(self.beside(at, word));
            }
        }
    }

    /// The last of some words that is not above `word`, or else the first.
    #[inline]
    fn nearest(&self, among: Range<usize>, word: u64) -> usize {
        let (mut at, mut len) = (among.start, among.end - among.start);
        while len > 1 {
            let middle = at + len / 2;
            at = select_unpredictable(self.words[middle] <= word, middle, at);
            len -= len / 2;
        }
        at
    }

    /// The last fence below a key whose `word` differs from the nearest.
    #[inline]
    fn beside(&self, nearest: usize, word: u64) -> usize {
        let tied = self.ways[nearest].fences();
        select_unpredictable(self.words[nearest] < word, tied.end, tied.start) - 1
    }

    pub(super) fn bytes(&self) -> usize {
        let words = size_of_val(&*self.shared) + size_of_val(&*self.words);
        words + size_of_val(&*self.ways) + self.guide.as_ref().map_or(0, Guide::bytes)
    }
}
