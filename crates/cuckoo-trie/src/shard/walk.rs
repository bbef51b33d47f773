//! The descent from the root that every ordered operation and every write starts with.

use smallvec::SmallVec;

use super::Shard;
use super::hash::{Name, Symbol};
use super::node::{Colour, Fanout, Node};
use super::table::Slot;
use crate::access::{Access, Attempt, Conflict};
use crate::key::shared_len;

/// How many levels are fetched before the first is read.
const PREFETCH_DEPTH: usize = 24;

/// A node, and where it was found.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) node: Node,
    pub(super) name: Name,
    pub(super) slot: Slot,
    /// The length of the node's name.
    depth: u32,
}

impl Step {
    #[inline(always)]
    pub(super) fn depth(&self) -> usize {
        self.depth as usize
    }
}

/// The nodes above the one where a walk stopped, from the root down.
pub(super) type Path = SmallVec<[Step; 24]>;

/// Why a walk stopped at a node.
#[derive(Clone, Copy)]
pub(super) enum Stop {
    /// It is a leaf, of this key or of another.
    Leaf,
    /// It is a branch with no child for the key's next symbol.
    NoChild,
    /// It is a jump that has the symbol `theirs` where the key, at index `at`, has another.
    Diverged { at: usize, theirs: Symbol },
}

impl Shard {
    /// Follows `suffix` as far as the trie goes.
    ///
    /// Until the caller validates, the nodes may come from different moments. So whatever a whole
    /// trie rules out is a conflict here, never a panic.
    #[inline(always)]
    pub(super) fn walk<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        path: &mut Path,
    ) -> Attempt<(Step, Stop)> {
        self.prefetch_first_home(self.hasher.root());
        for name in self.names(suffix, self.node_depths.along(suffix)).take(PREFETCH_DEPTH) {
            self.prefetch_first_home(name);
        }
        let mut step = self.root(access)?;
        loop {
            let next = if step.node.is_leaf() {
                return Ok((step, Stop::Leaf));
            } else if step.node.is_jump() {
                let mut buffer = [0; 4];
                let bytes = self.jumped_bytes(&step, &mut buffer)?;
                let shared = shared_len(bytes, suffix.get(step.depth()..).ok_or(Conflict)?);
                if let Some(&theirs) = bytes.get(shared) {
                    let at = step.depth() + shared;
                    return Ok((step, Stop::Diverged { at, theirs: theirs.into() }));
                }
                self.landing(access, &step, bytes)?
            } else if step.depth() > suffix.len() {
                return Err(Conflict);
            } else {
                if let (false, Fanout::Wide(word)) = (A::SHARED, step.node.fanout()) {
                    self.block.prefetch_word(usize::from(word) + 4);
                }
                match self.child(access, &step, Symbol::at(suffix, step.depth()))? {
                    Some(child) => child,
                    None => return Ok((step, Stop::NoChild)),
                }
            };
            path.push(std::mem::replace(&mut step, next));
        }
    }

    #[inline(always)]
    pub(super) fn root<'a>(&'a self, access: &mut impl Access<'a>) -> Attempt<Step> {
        self.coloured_branch(access, self.hasher.root(), Colour::ROOT, 0)
    }

    #[inline(always)]
    pub(super) fn child<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        branch: &Step,
        symbol: Symbol,
    ) -> Attempt<Option<Step>> {
        let name = self.hasher.child(branch.name, symbol);
        let is_child = |node: Node| node.parent() == branch.node.colour();
        let home = self.hasher.primary(name);
        let mut found = self.find_at(access, home, is_child)?;
        if found.is_none() {
            // An insert may need the second bucket, but need not wait for it to learn of no child.
            self.prefetch_second_home(name);
            if self.has_child(branch.node, symbol) {
                found = self.find_at(access, self.hasher.alternate(home), is_child)?;
            }
        }
        Ok(found.map(|(slot, node)| Step { node, name, slot, depth: branch.depth + 1 }))
    }

    /// A child that the branch lists.
    #[inline(always)]
    pub(super) fn listed_child<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        branch: &Step,
        symbol: Symbol,
    ) -> Attempt<Step> {
        self.child(access, branch, symbol)?.ok_or(Conflict)
    }

    /// The branch that a jump over `bytes` leads to.
    #[inline(always)]
    pub(super) fn landing<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        jump: &Step,
        bytes: &[u8],
    ) -> Attempt<Step> {
        let name = self.hasher.descendant(jump.name, bytes);
        self.coloured_branch(access, name, jump.node.colour(), jump.depth + bytes.len() as u32)
    }

    #[inline(always)]
    fn coloured_branch<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        colour: Colour,
        depth: u32,
    ) -> Attempt<Step> {
        let wanted = |node: Node| node.is_branch() && node.colour() == colour;
        let (slot, node) = self.find(access, name, wanted)?.ok_or(Conflict)?;
        Ok(Step { node, name, slot, depth })
    }

    /// The bytes that a jump skips. A long jump reads them from a key below it.
    #[inline(always)]
    pub(super) fn jumped_bytes<'b>(
        &'b self,
        jump: &Step,
        buffer: &'b mut [u8; 4],
    ) -> Attempt<&'b [u8]> {
        let len = jump.node.jump_len();
        match jump.node.jump_bytes() {
            Some(bytes) => {
                *buffer = bytes;
                Ok(&buffer[..len])
            }
            None => {
                self.suffix(jump.node.max()).get(jump.depth()..jump.depth() + len).ok_or(Conflict)
            }
        }
    }
}
