//! A codec's frequent strings, and finding the longest that a text starts with.

use super::{ESCAPE, runs};
use crate::key::padded_word;

pub(super) const MAX_SYMBOLS: usize = runs::FIRST_CODE as usize;
pub(super) const MAX_SYMBOL: usize = 16;
const WORD: usize = 8;
const SLOT_BITS: u32 = 10;

/// A string, padded with zeros, and its length.
pub(super) type Symbol = ([u8; MAX_SYMBOL], usize);

#[derive(Clone)]
pub(super) struct Table {
    symbols: [[u8; MAX_SYMBOL]; 256],
    /// Zero for a code that has no string.
    lens: [u8; 256],
    count: u8,
    /// The codes of strings of one byte; then, by the hash of that many bytes, of two, of three to
    /// seven, and of eight or more. `ESCAPE` stands for none.
    singles: [u8; 256],
    pairs: [u8; 1 << SLOT_BITS],
    triples: [u8; 1 << SLOT_BITS],
    words: [u8; 1 << SLOT_BITS],
    /// The next string, no longer than this one, that starts with the same word.
    shorter: [u8; 256],
}

/// The first `len` bytes of a word, up to eight.
#[inline]
fn first_bytes(word: u64, len: usize) -> u64 {
    const MASKS: [u64; 2 * WORD] = {
        let (mut masks, mut len) = ([u64::MAX; 2 * WORD], 0);
        while len < WORD {
            masks[len] = (1 << (8 * len)) - 1;
            len += 1;
        }
        masks
    };
    word & MASKS[len % MASKS.len()]
}

#[inline]
fn slot(word: u64, len: usize) -> usize {
    let folded = if len == WORD { word ^ word >> 31 } else { first_bytes(word, len) };
    ((folded as u32).wrapping_mul(0x9e37_79b1) >> (32 - SLOT_BITS)) as usize
}

/// Keeps a choice a branch. Guessing at each string's length is quicker than waiting for it.
#[cold]
#[inline]
fn seldom() {}

impl Table {
    pub(super) fn new() -> Self {
        Self {
            symbols: [[0; MAX_SYMBOL]; 256],
            lens: [0; 256],
            count: 0,
            singles: [ESCAPE; 256],
            pairs: [ESCAPE; 1 << SLOT_BITS],
            triples: [ESCAPE; 1 << SLOT_BITS],
            words: [ESCAPE; 1 << SLOT_BITS],
            shorter: [ESCAPE; 256],
        }
    }

    pub(super) fn len(&self) -> usize {
        self.count.into()
    }

    /// Whether a search could find a string, which it cannot if another has its slot.
    pub(super) fn can_find(&self, (bytes, len): Symbol) -> bool {
        let word = padded_word(&bytes);
        match len {
            1 => self.singles[usize::from(bytes[0])] == ESCAPE,
            2 => self.pairs[slot(word, 2)] == ESCAPE,
            3..WORD => self.triples[slot(word, 3)] == ESCAPE,
            _ => {
                let first = self.words[slot(word, WORD)];
                first == ESCAPE || self.word(first, 0) == word
            }
        }
    }

    /// Gives a string the next code, of which there must be one.
    pub(super) fn push(&mut self, (bytes, len): Symbol) {
        assert!(self.len() < MAX_SYMBOLS && (1..=MAX_SYMBOL).contains(&len));
        let (code, word, can_find) = (self.count, padded_word(&bytes), self.can_find((bytes, len)));
        (self.symbols[usize::from(code)], self.lens[usize::from(code)]) = (bytes, len as u8);
        self.count += 1;
        match len {
            _ if !can_find => {}
            1 => self.singles[usize::from(bytes[0])] = code,
            2 => self.pairs[slot(word, 2)] = code,
            3..WORD => self.triples[slot(word, 3)] = code,
            _ => {
                let (mut longer, mut next) = (None, self.words[slot(word, WORD)]);
                while self.symbol(next).1 > len {
                    (longer, next) = (Some(usize::from(next)), self.shorter[usize::from(next)]);
                }
                self.shorter[usize::from(code)] = next;
                *longer.map_or(&mut self.words[slot(word, WORD)], |at| &mut self.shorter[at]) =
                    code;
            }
        }
    }

    /// A code's string with padding, and its length without.
    #[inline]
    pub(super) fn symbol(&self, code: u8) -> (&[u8; MAX_SYMBOL], usize) {
        (&self.symbols[usize::from(code)], self.lens[usize::from(code)].into())
    }

    #[inline]
    fn word(&self, code: u8, nth: usize) -> u64 {
        padded_word(&self.symbols[usize::from(code)][nth * WORD..])
    }

    /// The length of a code's string, if it is among the first `left` bytes of `word`, at their start.
    #[inline]
    pub(super) fn starts(&self, code: u8, word: u64, left: usize) -> Option<usize> {
        let len = self.symbol(code).1;
        (first_bytes(word, len) == self.word(code, 0) && (1..=left).contains(&len)).then_some(len)
    }

    /// The code and length of the longest string of a word or more that `text` starts with.
    #[inline(always)]
    pub(super) fn find_long(&self, word: u64, text: &[u8]) -> Option<(u8, usize)> {
        let mut code = self.words[slot(word, WORD)];
        while code != ESCAPE && self.word(code, 0) == word {
            let (len, second) = (self.symbol(code).1, padded_word(&text[WORD..]));
            if first_bytes(second, len - WORD) == self.word(code, 1) && len <= text.len() {
                return Some((code, len));
            }
            code = self.shorter[usize::from(code)];
        }
        None
    }

    /// The code and length of a string of three to seven bytes that `word` starts with. Only its first
    /// `left` bytes are text.
    #[inline]
    pub(super) fn find_middling(&self, word: u64, left: usize) -> Option<(u8, usize)> {
        let code = Some(self.triples[slot(word, 3)]).filter(|&code| code != ESCAPE)?;
        Some((code, self.starts(code, word, left)?))
    }

    /// The code and length of a string of one or two bytes that `word` starts with. A byte with no string
    /// has the code `ESCAPE`.
    #[inline]
    pub(super) fn find_short(&self, word: u64, left: usize) -> (u8, usize) {
        let code = self.pairs[slot(word, 2)];
        if code != ESCAPE && self.word(code, 0) == word & 0xffff && left >= 2 {
            return (code, 2);
        }
        seldom();
        (self.singles[usize::from(word as u8)], 1)
    }
}
