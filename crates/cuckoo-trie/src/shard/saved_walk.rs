//! Walks that a batch takes in order to prefetch, and that its writes then need not take again.
//!
//! Without this, commands that add or remove 100 members take up to 15% longer.

use super::Shard;
use super::path::Path;
use super::step::Step;
use super::walk::WalkEnd;
use crate::access::{Access, Attempt};
use crate::records::Records;

/// One key's walk through its shard.
#[derive(Default)]
pub(crate) struct SavedWalk {
    path: Path,
    /// Where it ended, and how many writes the shard had had.
    end: Option<(WalkEnd, u32)>,
}

/// A saved walk through a shard that has not changed since.
#[derive(Clone, Copy)]
pub(crate) struct ValidWalk<'a>(&'a Path, &'a WalkEnd);

/// What a batch has already done for one of its writes. By default, nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Prefetched<'a> {
    /// Whether the buckets of the key's path are in the cache, or on their way.
    pub(crate) has_path: bool,
    pub(crate) walk: Option<ValidWalk<'a>>,
}

impl<R: Records> Shard<R> {
    /// Follows `suffix` through the trie, and for a sole writer saves the walk.
    #[inline]
    pub(super) fn walk_ahead<'a, A: Access<'a>>(
        &'a self,
        suffix: &[u8],
        walk: &mut SavedWalk,
    ) -> WalkEnd {
        if A::SHARED {
            return A::run(|access| self.follow(access, suffix, drop));
        }
        walk.path.truncate(0);
        let end = A::run(|access| self.follow(access, suffix, |step| walk.path.push(step)));
        walk.end.insert((end, self.writes)).0
    }

    /// A walk that was saved in this shard, unless the shard has been written since.
    #[inline]
    pub(crate) fn revalidate<'w>(&self, walk: &'w SavedWalk) -> Option<ValidWalk<'w>> {
        let (end, _) = walk.end.as_ref().filter(|&&(_, writes)| writes == self.writes)?;
        Some(ValidWalk(&walk.path, end))
    }

    /// The nodes that `follow` passes and where it ends: those of a `saved` walk, or else of a new one,
    /// which are put in `room`.
    #[inline(always)]
    pub(super) fn follow_or_reuse<'a, 'p, A: Access<'a>>(
        &'a self,
        access: &mut A,
        suffix: &[u8],
        saved: Option<ValidWalk<'p>>,
        room: &'p mut Path,
    ) -> Attempt<(&'p [Step], WalkEnd)> {
        if let (false, Some(ValidWalk(path, &end))) = (A::SHARED, saved) {
            return Ok((path, end));
        }
        let end = self.follow(access, suffix, |step| room.push(step))?;
        Ok((room, end))
    }
}
