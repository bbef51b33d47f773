//! The set of a branch's children, in the node where it fits and in the arena where it does not.
//!
//! A walk goes straight to the child. This set serves to find neighbours and ranks, and to rule out
//! a child without reading its second bucket.

use super::Shard;
use super::hash::Symbol;
use super::node::{Fanout, Node};
use crate::sync::Shared64;

const MAP_WORDS: usize = 4;
/// A ranked wide branch keeps a leaf count for each run of this many bytes, after its map.
const GROUP_BYTES: usize = 16;
pub(crate) const GROUPS: usize = 256 / GROUP_BYTES;

/// The arena words that a wide branch takes.
pub(crate) const fn wide_words(ranked: bool) -> usize {
    if ranked { MAP_WORDS + GROUPS / 4 } else { MAP_WORDS }
}

pub(crate) fn group_of(byte: u8) -> usize {
    usize::from(byte) / GROUP_BYTES
}

/// A set of symbols. Iterates in order.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub(crate) struct Children {
    pub(crate) end: bool,
    bytes: [u64; MAP_WORDS],
}

impl Children {
    #[inline(always)]
    pub(crate) fn insert(&mut self, symbol: Symbol) {
        match symbol.byte() {
            Some(byte) => self.bytes[usize::from(byte / 64)] |= 1 << (byte % 64),
            None => self.end = true,
        }
    }

    #[inline(always)]
    pub(crate) fn with(mut self, symbol: Symbol) -> Self {
        self.insert(symbol);
        self
    }

    #[inline(always)]
    pub(crate) fn without(mut self, symbol: Symbol) -> Self {
        match symbol.byte() {
            Some(byte) => self.bytes[usize::from(byte / 64)] &= !(1 << (byte % 64)),
            None => self.end = false,
        }
        self
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.bytes.iter().map(|word| word.count_ones() as usize).sum::<usize>()
            + usize::from(self.end)
    }

    /// The symbols below `symbol`, and those above it.
    #[inline(always)]
    pub(crate) fn split(self, symbol: Symbol) -> (Self, Self) {
        let Some(byte) = symbol.byte() else {
            return (Self::default(), self.without(symbol));
        };
        let below: [u64; MAP_WORDS] = std::array::from_fn(|word| {
            let bits = usize::from(byte).saturating_sub(64 * word);
            if bits >= 64 { u64::MAX } else { (1 << bits) - 1 }
        });
        let lower =
            Self { end: self.end, bytes: std::array::from_fn(|i| self.bytes[i] & below[i]) };
        let upper = Self { end: false, bytes: std::array::from_fn(|i| self.bytes[i] & !below[i]) };
        (lower, upper.without(symbol))
    }

    #[inline(always)]
    pub(crate) fn greatest(&self) -> Option<Symbol> {
        match self.bytes.iter().rposition(|&word| word != 0) {
            Some(word) => Some(Symbol::from((word as u32 * 64 + self.bytes[word].ilog2()) as u8)),
            None => self.end.then_some(Symbol::END),
        }
    }

    #[inline(always)]
    fn window(high: usize, lows: u16) -> Self {
        let placed = u64::from(lows) << (high % 4 * GROUP_BYTES);
        Self {
            end: false,
            bytes: std::array::from_fn(|word| if word == high / 4 { placed } else { 0 }),
        }
    }

    #[inline(always)]
    fn lows(&self, group: usize) -> u16 {
        (self.bytes[group / 4] >> (group % 4 * GROUP_BYTES)) as u16
    }

    /// The bytes that fall in one group.
    #[inline(always)]
    pub(crate) fn in_group(&self, group: usize) -> Self {
        Self::window(group, self.lows(group))
    }

    /// The form in which a node can hold these children itself, if there is one.
    #[inline(always)]
    pub(crate) fn inline(self) -> Option<Fanout> {
        let mut bytes = self.without(Symbol::END).filter_map(Symbol::byte);
        let first = bytes.next().unwrap_or(0);
        let last = self.greatest().and_then(Symbol::byte).unwrap_or(0);
        if group_of(first) == group_of(last) {
            return Some(Fanout::Window { high: first >> 4, lows: self.lows(group_of(first)) });
        }
        let second = bytes.next()?;
        (bytes.next().unwrap_or(last) == last).then_some(Fanout::List([first, second, last]))
    }
}

impl Iterator for Children {
    type Item = Symbol;

    #[inline(always)]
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

impl Shard {
    #[inline(always)]
    pub(super) fn children(&self, branch: Node) -> Children {
        let bytes = match branch.fanout() {
            Fanout::List(bytes) => {
                bytes.into_iter().fold(Children::default(), |set, byte| set.with(byte.into()))
            }
            Fanout::Window { high, lows } => Children::window(high.into(), lows),
            Fanout::Wide(word) => {
                let map = self.block.words::<MAP_WORDS>(word.into());
                Children { end: false, bytes: map.each_ref().map(Shared64::get) }
            }
        };
        Children { end: branch.has_end(), ..bytes }
    }

    #[inline(always)]
    pub(super) fn has_child(&self, branch: Node, symbol: Symbol) -> bool {
        let Some(byte) = symbol.byte() else { return branch.has_end() };
        match branch.fanout() {
            Fanout::List(bytes) => bytes.contains(&byte),
            Fanout::Window { high, lows } => (high == byte >> 4) & (lows >> (byte % 16) & 1 != 0),
            Fanout::Wide(word) => {
                let map = self.block.words::<MAP_WORDS>(word.into());
                map[usize::from(byte / 64)].get() >> (byte % 64) & 1 != 0
            }
        }
    }

    /// Returns `branch` with the given children, which `fanout` must be able to hold.
    #[inline(always)]
    pub(super) fn store_children(&self, branch: Node, fanout: Fanout, children: Children) -> Node {
        if let Fanout::Wide(word) = fanout {
            for (cell, bits) in
                self.block.words::<MAP_WORDS>(word.into()).iter().zip(children.bytes)
            {
                cell.set(bits);
            }
        }
        branch.with_fanout(fanout, children.end)
    }

    /// The form for a branch's new children, or `None` if it has to become wide first.
    #[inline(always)]
    pub(super) fn fanout_for(branch: Node, children: Children) -> Option<Fanout> {
        match branch.fanout() {
            wide @ Fanout::Wide(_) => Some(wide),
            _ => children.inline(),
        }
    }

    /// The leaf count of each group of a wide branch.
    #[inline(always)]
    pub(super) fn group_leaves(&self, wide: u16) -> [u16; GROUPS] {
        let cells = self.block.words::<{ GROUPS / 4 }>(usize::from(wide) + MAP_WORDS);
        let words = cells.each_ref().map(Shared64::get);
        std::array::from_fn(|group| (words[group / 4] >> (group % 4 * 16)) as u16)
    }

    pub(super) fn set_group_leaves(&self, wide: u16, counts: [u16; GROUPS]) {
        let cells = self.block.words::<{ GROUPS / 4 }>(usize::from(wide) + MAP_WORDS);
        for (cell, four) in cells.iter().zip(counts.chunks(4)) {
            cell.set(four.iter().rev().fold(0, |word, &count| word << 16 | u64::from(count)));
        }
    }

    /// Adds to the leaf count of the group that `symbol` is in, if `branch` is wide.
    #[inline(always)]
    pub(super) fn count_in_group(&self, branch: Node, symbol: Symbol, leaves: i64) {
        if let (Fanout::Wide(wide), Some(byte)) = (branch.fanout(), symbol.byte()) {
            let group = group_of(byte);
            let [cell] = self.block.words(usize::from(wide) + MAP_WORDS + group / 4);
            cell.set(cell.get().wrapping_add_signed(leaves << (group % 4 * 16)));
        }
    }
}
