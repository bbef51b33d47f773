//! The descent from the root that every ordered operation and every write starts with.

use std::cmp::Ordering;

use super::Shard;
use super::path::Path;
use super::saved_walk::ValidWalk;
use super::step::Step;
use crate::access::{Access, Attempt, Conflict, Exclusive};
use crate::hints::each_name;
use crate::key::shared_len;
use crate::record::Record;
use crate::records::Records;
use crate::table::Symbol;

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

/// Where `follow` ended, which it reached without checking the bytes of long jumps.
#[derive(Clone, Copy)]
pub(super) struct WalkEnd {
    pub(super) step: Step,
    /// `None` at a long jump that leads the key nowhere.
    pub(super) stop: Option<Stop>,
    /// A record below the last long jump that was passed, and the depth at which that ends.
    pub(super) unread: Option<(Record, usize)>,
}

impl<R: Records> Shard<R> {
    /// Follows `suffix` as far as the trie goes. Returns the nodes passed, the last node, and why the walk
    /// stopped there.
    ///
    /// Until the caller validates, the nodes may come from different moments. So whatever a whole
    /// trie rules out is a conflict here, never a panic.
    #[inline]
    pub(super) fn walk<'a, 'p, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        room: &'p mut Path,
    ) -> Attempt<(&'p [Step], Step, Stop)> {
        self.prefetch_path(suffix);
        self.descend(access, suffix, None, room)
    }

    /// As `walk`, in a shard that nobody writes. `path` gets all the nodes, the last too.
    #[inline]
    pub(super) fn walk_to_end(&self, suffix: &[u8], path: &mut Path) -> (Step, Stop) {
        let (above, last, stop) = Exclusive::run(|access| {
            self.walk(access, suffix, path).map(|(above, last, stop)| (above.len(), last, stop))
        });
        path.truncate(above);
        path.push(last);
        (last, stop)
    }

    /// As `walk`, without prefetching. It checks the bytes of any long jumps that `follow` passed unread.
    #[inline(always)]
    pub(super) fn descend<'a, 'p, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        saved: Option<ValidWalk<'p>>,
        room: &'p mut Path,
    ) -> Attempt<(&'p [Step], Step, Stop)> {
        let (path, WalkEnd { step, stop, unread }) =
            self.follow_or_reuse(access, suffix, saved, room)?;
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

    /// Where `suffix` parts from the key of the leaf at which a walk stopped, and that key's symbol there.
    /// They are compared unless the answer is `known`.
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

    /// The order of `suffix` relative to the key of the leaf at which a walk stopped.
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
    ) -> Attempt<WalkEnd> {
        let (mut step, mut unread) = (self.root(access)?, None);
        let stop = 'walk: loop {
            while step.node.is_branch() {
                self.table.prefetch_cells_of(step.node);
                if A::SHARED && step.depth() > suffix.len() {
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
        Ok(WalkEnd { step, stop, unread })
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
    #[inline]
    pub(super) fn prefetch_path(&self, suffix: &[u8]) {
        let (hasher, depths) = (*self.table.hasher(), self.depths.of_nodes());
        each_name(hasher, suffix, depths, |name, _| self.table.prefetch_first_home(name));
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
}
