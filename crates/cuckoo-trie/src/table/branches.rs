//! Reading and changing a branch's children, in the node where they fit and in cells where not.
//!
//! A walk goes straight to the child. The children serve to find neighbours and ranks, and to rule
//! out a child without reading its second bucket.

use super::Table;
use super::alphabet::Alphabet;
use super::cells::MAP_CELLS;
use super::children::{Children, GROUPS, group_of};
use super::few::{FEW, Few};
use super::hash::Symbol;
use super::node::{Colour, Fanout, Node};
use crate::access::Access;
use crate::sync::Shared64;

/// The cells that a branch needs for this many bytes, if the node cannot hold them.
pub(super) fn cells_for(bytes: usize) -> usize {
    if bytes <= FEW { 1 } else { MAP_CELLS }
}

impl Node {
    /// The first of a branch's cells and their count, if it has any.
    #[inline]
    pub(super) fn cells(self) -> Option<(u16, usize)> {
        match self.fanout() {
            Fanout::Few(number) => Some((number, 1)),
            Fanout::Wide(number) => Some((number, MAP_CELLS)),
            _ => None,
        }
    }

    /// A branch with two different children.
    #[inline]
    pub(crate) fn fork(colour: Colour, a: Symbol, b: Symbol) -> Self {
        let (low, high) = (a.min(b).byte(), a.max(b).byte().unwrap_or(0));
        let window = Alphabet::around(high).into_iter().find_map(|alphabet| {
            let [low, high] = [low.unwrap_or(high), high].map(|byte| alphabet.place(byte).1);
            (low != 0 && high != 0).then_some(Fanout::Window { alphabet, bits: low | high })
        });
        let fanout = window.unwrap_or(Fanout::List([low.unwrap_or(high), high, high]));
        Self::branch(colour).with_fanout(fanout, low.is_none())
    }

    /// This branch with other children, if it can hold them itself.
    #[inline]
    pub(crate) fn holding(self, children: Children) -> Option<Self> {
        Some(self.with_fanout(children.inline()?, children.parts().0))
    }
}

/// A byte's position in a branch that has a bit for each child, as most branches do.
struct Spot {
    alphabet: Alphabet,
    bits: u16,
    /// The bits of the bytes below it, and its own, which is zero if it has none.
    below: u16,
    own: u16,
}

impl Spot {
    #[inline]
    fn of(branch: Node, symbol: Symbol) -> Option<Self> {
        let (alphabet, bits) = branch.window()?;
        let (below, own) = alphabet.place(symbol.byte()?);
        Some(Self { alphabet, bits, below, own })
    }
}

/// A branch after a child has come or gone. Its cells have yet to be told.
#[derive(Clone, Copy)]
pub(crate) struct Toggled {
    node: Node,
    symbol: Symbol,
}

impl Table {
    #[inline]
    fn cell(&self, number: u16) -> &Shared64 {
        &self.lines.cells()[usize::from(number)]
    }

    /// A map's bits and its counts.
    #[inline]
    fn map(&self, number: u16) -> (&[Shared64; 4], &[Shared64; 4]) {
        let halves = self.lines.cells()[usize::from(number)..][..MAP_CELLS].as_chunks().0;
        (&halves[0], &halves[1])
    }

    #[inline]
    fn prefetch_cell(&self, number: usize) {
        self.lines.prefetch_cell(number);
    }

    #[inline]
    pub(crate) fn prefetch_cells_of(&self, branch: Node) {
        if let Some(first) = branch.first_cell() {
            self.prefetch_cell(first.into());
            branch.map_number().inspect(|_| self.prefetch_cell(usize::from(first) + MAP_CELLS - 1));
        }
    }

    #[inline]
    pub(crate) fn children(&self, branch: Node) -> Children {
        let end = branch.has_end();
        match branch.fanout() {
            Fanout::List(bytes) => Children::listed(end, bytes),
            Fanout::Few(number) => Children::listed(end, self.cell(number).get().to_le_bytes()),
            Fanout::Window { alphabet, bits } => Children::new(end, alphabet.spread(bits)),
            Fanout::Wide(number) => {
                Children::new(end, self.map(number).0.each_ref().map(Shared64::get))
            }
        }
    }

    /// The children in order, with less work for each than `children` takes.
    #[inline(always)]
    pub(crate) fn symbols(&self, branch: Node) -> impl Iterator<Item = Symbol> {
        let window = branch.window().filter(|_| !branch.has_end());
        let (alphabet, mut bits) = window.unwrap_or((Alphabet::numbered(0), 0));
        let mut others = window.is_none().then(|| self.children(branch));
        std::iter::from_fn(move || {
            if bits == 0 {
                return others.as_mut()?.next();
            }
            let index = bits.trailing_zeros();
            bits &= bits - 1;
            Some(alphabet.byte(index).into())
        })
    }

    #[inline]
    pub(super) fn has_child(&self, branch: Node, symbol: Symbol) -> bool {
        Spot::of(branch, symbol)
            .map_or_else(|| self.lists_child(branch, symbol), |spot| spot.bits & spot.own != 0)
    }

    #[inline(never)]
    fn lists_child(&self, branch: Node, symbol: Symbol) -> bool {
        let Some(byte) = symbol.byte() else { return branch.has_end() };
        match branch.fanout() {
            Fanout::List(bytes) => Few::of_three(bytes).contains(byte),
            Fanout::Few(number) => self.few(number).contains(byte),
            Fanout::Window { alphabet, bits } => bits & alphabet.place(byte).1 != 0,
            Fanout::Wide(number) => {
                self.map(number).0[usize::from(byte / 64)].get() >> (byte % 64) & 1 != 0
            }
        }
    }

    #[inline]
    fn few(&self, number: u16) -> Few {
        Few(self.cell(number).get())
    }

    /// The bytes of a branch that lists them.
    #[inline]
    fn list(&self, branch: Node) -> Option<Few> {
        match branch.fanout() {
            Fanout::List(bytes) => Some(Few::of_three(bytes)),
            Fanout::Few(number) => Some(self.few(number)),
            _ => None,
        }
    }

    /// The greatest child below `symbol`, and whether it is the greatest of all.
    #[inline]
    pub(crate) fn child_below(&self, branch: Node, symbol: Symbol) -> Option<(Symbol, bool)> {
        let Some(Spot { alphabet, bits, below, .. }) = Spot::of(branch, symbol) else {
            return self.listed_below(branch, symbol);
        };
        let greatest = (bits & below).checked_ilog2().map(|index| alphabet.byte(index).into());
        Some((greatest.or(branch.has_end().then_some(Symbol::END))?, bits & !below == 0))
    }

    #[inline(never)]
    fn listed_below(&self, branch: Node, symbol: Symbol) -> Option<(Symbol, bool)> {
        if let (Some(list), Some(byte)) = (self.list(branch), symbol.byte()) {
            let lower = list.below(byte);
            let greatest = lower.checked_sub(1).map(|index| list.get(index).into());
            return Some((greatest.or(branch.has_end().then_some(Symbol::END))?, lower == FEW));
        }
        let children = self.children(branch);
        let (lower, _) = children.split(symbol);
        Some((lower.greatest()?, lower == children))
    }

    /// The least child above `symbol`.
    #[inline]
    pub(crate) fn child_above(&self, branch: Node, symbol: Symbol) -> Option<Symbol> {
        let Some(Spot { alphabet, bits, below, own }) = Spot::of(branch, symbol) else {
            return self.listed_above(branch, symbol);
        };
        let upper = bits & !(below | own);
        (upper != 0).then(|| alphabet.byte(upper.trailing_zeros()).into())
    }

    #[inline(never)]
    fn listed_above(&self, branch: Node, symbol: Symbol) -> Option<Symbol> {
        if let (Some(list), Some(byte)) = (self.list(branch), symbol.byte()) {
            return list.get(list.below(byte.checked_add(1)?)).map(Symbol::from);
        }
        self.children(branch).split(symbol).1.next()
    }

    /// The other child of a branch that has only one besides `symbol`.
    #[inline]
    pub(crate) fn only_sibling(&self, branch: Node, symbol: Symbol) -> Option<Symbol> {
        let Some(spot) = Spot::of(branch, symbol).filter(|_| !branch.has_end()) else {
            return self.only_listed_sibling(branch, symbol);
        };
        let others = spot.bits & !spot.own;
        others.is_power_of_two().then(|| spot.alphabet.byte(others.trailing_zeros()).into())
    }

    #[inline(never)]
    fn only_listed_sibling(&self, branch: Node, symbol: Symbol) -> Option<Symbol> {
        if self.list(branch).is_some_and(|list| list.len() > 2) {
            return None;
        }
        let mut others = self.children(branch).without(symbol);
        others.next().filter(|_| others.next().is_none())
    }

    /// Plans to add the child `symbol`, or to remove it if it is there. Returns `None` if the branch
    /// needs more room first.
    #[inline]
    pub(crate) fn toggled(&self, branch: Node, symbol: Symbol) -> Option<Toggled> {
        let node = match Spot::of(branch, symbol) {
            Some(Spot { own: own @ 1.., .. }) => branch.toggling(own),
            _ => self.relisted(branch, symbol)?,
        };
        Some(Toggled { node, symbol })
    }

    #[inline(never)]
    fn relisted(&self, branch: Node, symbol: Symbol) -> Option<Node> {
        Some(match (branch.fanout(), symbol.byte()) {
            (fanout, None) => branch.with_fanout(fanout, !branch.has_end()),
            (Fanout::Wide(_), _) => branch,
            (Fanout::Few(number), Some(byte)) => {
                let few = self.few(number);
                (few.len() < FEW || few.contains(byte)).then_some(branch)?
            }
            _ if self.lists_child(branch, symbol) => {
                branch.holding(self.children(branch).without(symbol))?
            }
            _ => branch.holding(self.children(branch).with(symbol))?,
        })
    }

    /// Carries out what `toggled` planned, and returns the node to store.
    #[inline]
    pub(crate) fn apply<'a, A: Access<'a>>(&self, Toggled { node, symbol }: Toggled) -> Node {
        if node.first_cell().is_some() { self.toggle_cells::<A>(node, symbol) } else { node }
    }

    #[inline(never)]
    fn toggle_cells<'a, A: Access<'a>>(&self, node: Node, symbol: Symbol) -> Node {
        match (node.fanout(), symbol.byte()) {
            (Fanout::Wide(number), Some(byte)) => {
                let cell = &self.map(number).0[usize::from(byte / 64)];
                cell.set(cell.get() ^ 1 << (byte % 64));
            }
            (Fanout::Few(number), Some(byte)) => match self.few(number).toggled(byte) {
                Some(few) => self.cell(number).set(few.0),
                // A cell cannot list no bytes, which only a root comes to.
                None => {
                    self.release_cells::<A>(node);
                    let none = Fanout::Window { alphabet: Alphabet::numbered(0), bits: 0 };
                    return node.with_fanout(none, node.has_end());
                }
            },
            _ => {}
        }
        node
    }

    /// `branch` with these children in new cells that have room for `bytes` of them, unless there are
    /// none left. A map gets its `leaves`.
    pub(crate) fn widened<'a, A: Access<'a>>(
        &self,
        branch: Node,
        (children, bytes): (Children, usize),
        leaves: impl FnOnce() -> [u16; GROUPS],
    ) -> Option<Node> {
        let (number, (end, bits)) =
            (self.cells.take::<A>(self.lines.cells(), cells_for(bytes))?, children.parts());
        if bytes <= FEW {
            self.cell(number).set(Few::of(children).0);
            return Some(branch.with_fanout(Fanout::Few(number), end));
        }
        self.map(number).0.iter().zip(bits).for_each(|(cell, bits)| cell.set(bits));
        for (cell, four) in self.map(number).1.iter().zip(leaves().chunks(4)) {
            cell.set(four.iter().rev().fold(0, |word, &count| word << 16 | u64::from(count)));
        }
        Some(branch.with_fanout(Fanout::Wide(number), end))
    }

    /// Takes back the cells that a branch has given up, unless other threads may still read them.
    #[inline]
    pub(crate) fn release_cells<'a, A: Access<'a>>(&self, branch: Node) {
        if let (false, Some((first, count))) = (A::SHARED, branch.cells()) {
            self.cells.give_back(self.lines.cells(), first, count);
        }
    }

    /// The leaf count of each group, if the branch is wide.
    #[inline]
    pub(crate) fn group_leaves(&self, branch: Node) -> Option<[u16; GROUPS]> {
        let Fanout::Wide(number) = branch.fanout() else { return None };
        let words = self.map(number).1.each_ref().map(Shared64::get);
        Some(std::array::from_fn(|group| (words[group / 4] >> (group % 4 * 16)) as u16))
    }

    /// Adds to the leaf count of the group that `symbol` is in, if `node` is a wide branch.
    #[inline]
    pub(crate) fn count_in_group(&self, node: Node, symbol: impl FnOnce() -> Symbol, leaves: i64) {
        if let Some(number) = node.map_number()
            && let Some(byte) = symbol().byte()
        {
            let group = group_of(byte);
            let cell = &self.map(number).1[group / 4];
            cell.set(cell.get().wrapping_add_signed(leaves << (group % 4 * 16)));
        }
    }
}
