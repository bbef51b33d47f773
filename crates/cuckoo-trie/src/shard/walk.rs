//! The descent from the root that every ordered operation and every write starts with.

use std::cmp::Ordering;

use super::Shard;
use super::path::Path;
use crate::access::{Access, Attempt, Conflict, Exclusive};
use crate::hints::each_name;
use crate::key::shared_len;
use crate::record::Record;
use crate::records::Records;
use crate::table::{Colour, Name, Node, Slot, Symbol};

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
    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.depth as usize
    }
}

/// How many bytes a stored key shares with the one sought, and its next.
pub(super) type Parting = (usize, Option<u8>);

/// Why a walk stopped at a node.
#[derive(Clone, Copy)]
pub(super) enum Stop {
    /// It is a leaf, of this key or of another. The walk may have had to compare them.
    Leaf(Option<Parting>),
    /// It is a branch with no child for the key's next symbol.
    NoChild,
    /// It is a jump that has the symbol `theirs` where the key, at index `at`, has another.
    Diverged { at: usize, theirs: Symbol },
}

/// Where a walk that trusts long jumps has got to.
#[derive(Clone, Copy)]
pub(super) struct Trail {
    pub(super) step: Step,
    /// `None` at a long jump that leads the key nowhere.
    pub(super) stop: Option<Stop>,
    /// A record below the last long jump that was passed, and the depth at which that ends.
    pub(super) unread: Option<(Record, usize)>,
}

/// A walk that a batch has taken ahead of a key's write, which then need not take it again.
#[derive(Default)]
pub(crate) struct Walk {
    path: Path,
    /// Where it ended, and how many writes the shard had had.
    end: Option<(Trail, u32)>,
}

/// Such a walk through a shard that has not changed since.
#[derive(Clone, Copy)]
pub(crate) struct Taken<'a>(&'a Path, &'a Trail);

impl<R: Records> Shard<R> {
    /// As `follow`, but a sole writer keeps the walk.
    #[inline(always)]
    pub(super) fn walk_ahead<'a, A: Access<'a>>(&'a self, suffix: &[u8], walk: &mut Walk) -> Trail {
        if A::SHARED {
            return A::run(|access| self.follow(access, suffix, drop));
        }
        walk.path.truncate(0);
        let trail = A::run(|access| self.follow(access, suffix, |step| walk.path.push(step)));
        walk.end.insert((trail, self.writes)).0
    }

    /// A walk through this shard, if it still holds.
    #[inline]
    pub(crate) fn recall<'w>(&self, walk: &'w Walk) -> Option<Taken<'w>> {
        let (trail, _) = walk.end.as_ref().filter(|&&(_, writes)| writes == self.writes)?;
        Some(Taken(&walk.path, trail))
    }

    /// The nodes that `follow` passes and where it ends. They are put in `room` unless they are `taken`.
    #[inline(always)]
    pub(super) fn trail<'a, 'p, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        taken: Option<Taken<'p>>,
        room: &'p mut Path,
    ) -> Attempt<(&'p [Step], Trail)> {
        if let (false, Some(Taken(path, &trail))) = (A::SHARED, taken) {
            return Ok((path, trail));
        }
        let trail = self.follow(access, suffix, |step| room.push(step))?;
        Ok((room, trail))
    }

    /// Follows `suffix` as far as the trie goes. Returns the nodes passed, the last node, and why the walk
    /// stopped there.
    ///
    /// Until the caller validates, the nodes may come from different moments. So whatever a whole
    /// trie rules out is a conflict here, never a panic.
    #[inline(always)]
    pub(super) fn walk<'a, 'p, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        room: &'p mut Path,
    ) -> Attempt<(&'p [Step], Step, Stop)> {
        self.prefetch_path(suffix);
        self.descend(access, suffix, None, room)
    }

    /// The same when nobody writes. `path` gets all the nodes, the last too.
    #[inline(always)]
    pub(super) fn walk_to_end(&self, suffix: &[u8], path: &mut Path) -> (Step, Stop) {
        let (above, last, stop) = Exclusive::run(|access| {
            self.walk(access, suffix, path).map(|(above, last, stop)| (above.len(), last, stop))
        });
        path.truncate(above);
        path.push(last);
        (last, stop)
    }

    /// As `walk`, when the path has been fetched.
    #[inline(always)]
    pub(super) fn descend<'a, 'p, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        taken: Option<Taken<'p>>,
        room: &'p mut Path,
    ) -> Attempt<(&'p [Step], Step, Stop)> {
        let (path, Trail { step, stop, unread }) = self.trail(access, suffix, taken, room)?;
        // A key that has all the bytes up to the end of a jump has passed through each before it.
        let checked = match (stop, unread) {
            (Some(stop), None) => Some(stop),
            (Some(Stop::Leaf(_)), Some((_, end))) => {
                let parting = self.records.suffix(step.node.max()).compare(suffix);
                (parting.0 >= end).then_some(Stop::Leaf(Some(parting)))
            }
            (Some(stop), Some((below, end))) => {
                (self.records.suffix(below).compare(&suffix[..end]).0 == end).then_some(stop)
            }
            (None, _) => {
                let span = step.depth()..step.depth() + step.node.jump_len();
                let (at, theirs) = self.records.suffix(step.node.max()).compare(suffix);
                let theirs = theirs.filter(|_| span.contains(&at));
                theirs.map(|theirs| Stop::Diverged { at, theirs: theirs.into() })
            }
        };
        checked.map_or_else(|| self.back_up(suffix, path, step), |stop| Ok((path, step, stop)))
    }

    /// Compares the key of a leaf at which a walk has stopped, unless that did.
    #[inline]
    pub(super) fn parting(
        &self,
        leaf: &Step,
        known: Option<Parting>,
        suffix: &[u8],
    ) -> (usize, Symbol) {
        let (at, theirs) =
            known.unwrap_or_else(|| self.records.suffix(leaf.node.max()).compare(suffix));
        (at, theirs.into())
    }

    /// The order of `suffix` relative to that key.
    #[inline]
    pub(super) fn order_at(&self, leaf: &Step, known: Option<Parting>, suffix: &[u8]) -> Ordering {
        let (at, theirs) = self.parting(leaf, known, suffix);
        Symbol::at(suffix, at).cmp(&theirs)
    }

    /// Walks as if `suffix` had the bytes of each long jump. If the key is present, this ends at its
    /// leaf. If not, it may end anywhere. `passed` gets each node above that end.
    #[inline(always)]
    pub(super) fn follow<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        mut passed: impl FnMut(Step),
    ) -> Attempt<Trail> {
        let (mut step, mut unread) = (self.root(access)?, None);
        let stop = 'walk: loop {
            while step.node.is_branch() {
                if !A::SHARED {
                    self.table.prefetch_cells_of(step.node);
                } else if step.depth() > suffix.len() {
                    return Err(Conflict);
                }
                match self.child(access, &step, Symbol::at(suffix, step.depth()))? {
                    Some(child) => passed(std::mem::replace(&mut step, child)),
                    None => break 'walk Some(Stop::NoChild),
                }
            }
            if step.node.is_leaf() {
                break Some(Stop::Leaf(None));
            }
            let end = step.depth() + step.node.jump_len();
            let is_long = step.node.jump_bytes().is_none();
            if !is_long && let stop @ Some(_) = self.divergence(&step, suffix)? {
                break stop;
            }
            let Some(bytes) = suffix.get(step.depth()..end) else { break None };
            let name = self.table.hasher().descendant(step.name, bytes);
            let Some(next) = self.find_branch(access, name, step.node.colour(), end as u32)? else {
                break None;
            };
            unread = if is_long { Some((step.node.max(), end)) } else { unread };
            passed(std::mem::replace(&mut step, next));
        };
        Ok(Trail { step, stop, unread })
    }

    /// Goes back from `last` to the first jump whose bytes `suffix` lacks, after a walk has landed on
    /// some other key's branch because their hashes are equal.
    #[cold]
    fn back_up<'p>(
        &self,
        suffix: &[u8],
        path: &'p [Step],
        last: Step,
    ) -> Attempt<(&'p [Step], Step, Stop)> {
        for index in 0..=path.len() {
            let step = *path.get(index).unwrap_or(&last);
            if step.node.is_jump()
                && let Some(stop) = self.divergence(&step, suffix)?
            {
                return Ok((&path[..index], step, stop));
            }
        }
        Err(Conflict)
    }

    /// Starts to fetch the buckets that a walk is likely to read.
    #[inline(always)]
    pub(super) fn prefetch_path(&self, suffix: &[u8]) {
        let (hasher, depths) = (*self.table.hasher(), self.depths.of_nodes());
        each_name(hasher, suffix, depths, |name, _| self.table.prefetch_first_home(name));
    }

    #[inline(always)]
    pub(super) fn root<'a>(&'a self, access: &mut impl Access<'a>) -> Attempt<Step> {
        let (slot, node) = self.table.root(access)?;
        Ok(Step { node, name: self.table.hasher().root(), slot, depth: 0 })
    }

    #[inline(always)]
    pub(super) fn child<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        branch: &Step,
        symbol: Symbol,
    ) -> Attempt<Option<Step>> {
        let name = self.table.hasher().child(branch.name, symbol);
        let found = self.table.find_child(access, branch.node, name)?;
        Ok(found.map(|(slot, node)| Step { node, name, slot, depth: branch.depth + 1 }))
    }

    /// A child that the branch lists.
    #[inline]
    pub(super) fn listed_child<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        branch: &Step,
        symbol: Symbol,
    ) -> Attempt<Step> {
        self.child(access, branch, symbol)?.ok_or(Conflict)
    }

    /// The branch that a jump over `bytes` leads to.
    #[inline]
    pub(super) fn landing<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        jump: &Step,
        bytes: &[u8],
    ) -> Attempt<Step> {
        let name = self.table.hasher().descendant(jump.name, bytes);
        self.coloured_branch(access, name, jump.node.colour(), jump.depth + bytes.len() as u32)
    }

    #[inline(always)]
    pub(super) fn coloured_branch<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        colour: Colour,
        depth: u32,
    ) -> Attempt<Step> {
        self.find_branch(access, name, colour, depth)?.ok_or(Conflict)
    }

    #[inline(always)]
    fn find_branch<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        colour: Colour,
        depth: u32,
    ) -> Attempt<Option<Step>> {
        let wanted = |node: Node| node.is_branch() && node.colour() == colour;
        let found = self.table.find(access, name, wanted)?;
        Ok(found.map(|(slot, node)| Step { node, name, slot, depth }))
    }

    /// Where `suffix` parts from the bytes that a jump skips. A long jump reads them from a key below.
    #[inline]
    fn divergence(&self, jump: &Step, suffix: &[u8]) -> Attempt<Option<Stop>> {
        let span = jump.depth()..jump.depth() + jump.node.jump_len();
        let (at, theirs) = match jump.node.jump_bytes() {
            Some(bytes) => {
                let shared =
                    shared_len(&bytes[..span.len()], suffix.get(span.start..).ok_or(Conflict)?);
                (span.start + shared, bytes.get(shared).copied())
            }
            None => self
                .records
                .suffix(jump.node.max())
                .compare_span(suffix, span.clone())
                .ok_or(Conflict)?,
        };
        match theirs {
            _ if at == span.end => Ok(None),
            Some(theirs) if at >= span.start => {
                Ok(Some(Stop::Diverged { at, theirs: theirs.into() }))
            }
            _ => Err(Conflict),
        }
    }

    /// The bytes that a jump skips, put in `buffer` if they are nowhere else.
    pub(super) fn jumped_bytes<'b>(
        &'b self,
        jump: &Step,
        buffer: &'b mut Vec<u8>,
    ) -> Attempt<&'b [u8]> {
        self.bytes_of_jump(jump.node, jump.depth(), buffer).ok_or(Conflict)
    }

    #[inline]
    pub(super) fn bytes_of_jump<'b>(
        &'b self,
        jump: Node,
        depth: usize,
        buffer: &'b mut Vec<u8>,
    ) -> Option<&'b [u8]> {
        let span = depth..depth + jump.jump_len();
        let Some(bytes) = jump.jump_bytes() else {
            return self.records.suffix(jump.max()).start(span.end, buffer).get(span);
        };
        buffer.clear();
        buffer.extend_from_slice(&bytes[..span.len()]);
        Some(buffer)
    }
}
