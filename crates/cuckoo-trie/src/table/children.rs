//! The set of a branch's children, whatever form the branch keeps it in.

use super::alphabet::Alphabet;
use super::hash::Symbol;
use super::node::Fanout;

const MAP_WORDS: usize = 4;
/// A wide branch keeps a leaf count for each run of this many bytes.
const GROUP_BYTES: usize = 16;
pub(crate) const GROUPS: usize = 256 / GROUP_BYTES;

pub(crate) fn group_of(byte: u8) -> usize {
    usize::from(byte) / GROUP_BYTES
}

/// A set of symbols. Iterates in order.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub(crate) struct Children {
    end: bool,
    bytes: [u64; MAP_WORDS],
}

impl Children {
    #[inline]
    pub(super) fn new(end: bool, bytes: [u64; MAP_WORDS]) -> Self {
        Self { end, bytes }
    }

    /// The words are made in registers. Setting bits in memory would stall the reads that follow.
    #[inline]
    pub(super) fn listed<const N: usize>(end: bool, bytes: [u8; N]) -> Self {
        let word = |word: usize| {
            let bit = |&byte: &u8| u64::from(usize::from(byte / 64) == word) << (byte % 64);
            bytes.iter().map(bit).fold(0, |bits, bit| bits | bit)
        };
        let is_ascii = bytes.is_ascii();
        Self::new(end, std::array::from_fn(|at| if at >= 2 && is_ascii { 0 } else { word(at) }))
    }

    #[inline]
    pub(super) fn parts(self) -> (bool, [u64; MAP_WORDS]) {
        (self.end, self.bytes)
    }

    #[inline]
    pub(crate) fn insert(&mut self, symbol: Symbol) {
        match symbol.byte() {
            Some(byte) => self.bytes[usize::from(byte / 64)] |= 1 << (byte % 64),
            None => self.end = true,
        }
    }

    #[inline]
    pub(crate) fn with(mut self, symbol: Symbol) -> Self {
        self.insert(symbol);
        self
    }

    #[inline]
    pub(crate) fn without(mut self, symbol: Symbol) -> Self {
        match symbol.byte() {
            Some(byte) => self.bytes[usize::from(byte / 64)] &= !(1 << (byte % 64)),
            None => self.end = false,
        }
        self
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        // Counting a word takes a dozen instructions on baseline x86-64, and text has two empty.
        let count =
            |words: &[u64]| words.iter().map(|word| word.count_ones() as usize).sum::<usize>();
        let (ascii, others) = self.bytes.split_at(2);
        usize::from(self.end)
            + count(ascii)
            + if others[0] | others[1] == 0 { 0 } else { count(others) }
    }

    /// How many there are besides the end.
    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        self.len() - usize::from(self.end)
    }

    /// The symbols below `symbol`, and those above it.
    #[inline]
    pub(crate) fn split(self, symbol: Symbol) -> (Self, Self) {
        let Some(byte) = symbol.byte() else {
            return (Self::default(), self.without(symbol));
        };
        let (own_word, own_bit) = (usize::from(byte / 64), 1_u64 << (byte % 64));
        let masked = |earlier: u64, own: u64| {
            std::array::from_fn(|word| {
                let other = if word < own_word { earlier } else { !earlier };
                self.bytes[word] & if word == own_word { own } else { other }
            })
        };
        let lower = Self { end: self.end, bytes: masked(u64::MAX, own_bit - 1) };
        (lower, Self { end: false, bytes: masked(0, !(own_bit - 1) << 1) })
    }

    #[inline]
    pub(crate) fn greatest(&self) -> Option<Symbol> {
        match self.bytes.iter().rposition(|&word| word != 0) {
            Some(word) => Some(Symbol::from((word as u32 * 64 + self.bytes[word].ilog2()) as u8)),
            None => self.end.then_some(Symbol::END),
        }
    }

    /// The bytes that fall in one group.
    #[inline]
    pub(crate) fn in_group(&self, group: usize) -> Self {
        debug_assert!(group < GROUPS);
        let alphabet = Alphabet::numbered(group as u8);
        Self::new(false, alphabet.spread(alphabet.gather(self.bytes)))
    }

    /// The form in which a node can hold these children itself, if there is one.
    #[inline]
    pub(super) fn inline(self) -> Option<Fanout> {
        let mut bytes = self.without(Symbol::END).filter_map(Symbol::byte);
        let first = bytes.next().unwrap_or(0);
        for alphabet in Alphabet::around(first) {
            let bits = alphabet.gather(self.bytes);
            if alphabet.spread(bits) == self.bytes {
                return Some(Fanout::Window { alphabet, bits });
            }
        }
        let second = bytes.next()?;
        let third = bytes.next().unwrap_or(second);
        bytes.next().is_none().then_some(Fanout::List([first, second, third]))
    }
}

impl Iterator for Children {
    type Item = Symbol;

    #[inline]
    fn next(&mut self) -> Option<Symbol> {
        if std::mem::take(&mut self.end) {
            return Some(Symbol::END);
        }
        let (index, word) = self.bytes.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let byte = index as u32 * 64 + word.trailing_zeros();
        *word &= *word - 1;
        Some(Symbol::from(byte as u8))
    }
}
