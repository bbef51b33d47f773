//! Walks that a batch takes in order to prefetch, and that its writes then need not take again.
//!
//! Without this, commands that add or remove 100 members take up to 15% longer.

use super::Shard;
use super::path::Path;
use super::step::Step;
use super::walk::Trail;
use crate::access::{Access, Attempt};
use crate::records::Records;

/// One key's walk through its shard.
#[derive(Default)]
pub(crate) struct Walk {
    path: Path,
    /// Where it ended, and how many writes the shard had had.
    end: Option<(Trail, u32)>,
}

/// Such a walk through a shard that has not changed since.
#[derive(Clone, Copy)]
pub(crate) struct Taken<'a>(&'a Path, &'a Trail);

/// What a batch has already done for one of its writes. By default, nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Prefetched<'a> {
    /// Whether the buckets of the key's path are in the cache, or on their way.
    pub(crate) has_path: bool,
    pub(crate) walk: Option<Taken<'a>>,
}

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
}
