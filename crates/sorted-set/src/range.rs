//! The one description of a range that every range command parses into.

use std::borrow::Cow;
use std::ops::{self, Bound};

use super::{Direction, Key, Score};

/// A place between scores.
#[derive(Clone, Copy, Debug)]
pub enum ScoreCut {
    Below(Score),
    Above(Score),
}

impl ScoreCut {
    #[inline]
    pub(super) fn is_after(self, score: Score) -> bool {
        match self {
            Self::Below(cut) => score < cut,
            Self::Above(cut) => score <= cut,
        }
    }
}

/// A place between members.
#[derive(Clone, Debug)]
pub enum MemberCut<'a> {
    Lowest,
    Below(Cow<'a, [u8]>),
    Above(&'a [u8]),
    Highest,
}

impl MemberCut<'_> {
    #[inline]
    pub(super) fn is_after(&self, member: Key<'_>) -> bool {
        match self {
            Self::Lowest => false,
            Self::Below(cut) => member.compare(cut).is_lt(),
            Self::Above(cut) => member.compare(cut).is_le(),
            Self::Highest => true,
        }
    }

    /// The bound for a scan that starts here, or `None` if there is nothing that way.
    pub(super) fn leaving(&self, direction: Direction) -> Option<Bound<&[u8]>> {
        use Direction::{Forward, Reverse};
        match (self, direction) {
            (Self::Lowest, Forward) | (Self::Highest, Reverse) => Some(Bound::Unbounded),
            (Self::Lowest, Reverse) | (Self::Highest, Forward) => None,
            (Self::Below(cut), Forward) => Some(Bound::Included(cut)),
            (Self::Below(cut), Reverse) => Some(Bound::Excluded(cut)),
            (Self::Above(cut), Forward) => Some(Bound::Excluded(cut)),
            (Self::Above(cut), Reverse) => Some(Bound::Included(cut)),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Bounds<'a> {
    /// Inclusive ranks in score order, counted in the range's direction, or if negative from its end.
    Ranks(i64, i64),
    /// The lower cut, then the upper.
    Scores(ScoreCut, ScoreCut),
    Members(MemberCut<'a>, MemberCut<'a>),
}

impl<'a> Bounds<'a> {
    pub const ALL_SCORES: Self =
        Self::Scores(ScoreCut::Below(Score::LOWEST), ScoreCut::Above(Score::HIGHEST));
    pub const ALL_MEMBERS: Self = Self::Members(MemberCut::Lowest, MemberCut::Highest);

    /// The members that start with `prefix`.
    pub fn prefix(prefix: &'a [u8]) -> Self {
        let upper = match prefix.iter().rposition(|&byte| byte != u8::MAX) {
            Some(last) => MemberCut::Below([&prefix[..last], &[prefix[last] + 1]].concat().into()),
            None => MemberCut::Highest,
        };
        Self::Members(MemberCut::Below(prefix.into()), upper)
    }
}

#[derive(Clone, Debug)]
pub struct Range<'a> {
    pub bounds: Bounds<'a>,
    pub direction: Direction,
    /// How many members within the bounds to skip, and then to take at most.
    pub offset: usize,
    pub limit: usize,
}

impl<'a> Range<'a> {
    pub fn new(bounds: Bounds<'a>) -> Self {
        Self { bounds, direction: Direction::Forward, offset: 0, limit: usize::MAX }
    }

    /// The first `count` members in score order, going in `direction`.
    pub fn first(count: usize, direction: Direction) -> Self {
        Self { direction, limit: count, ..Self::new(Bounds::Ranks(0, -1)) }
    }

    #[inline]
    pub fn is_by_member(&self) -> bool {
        matches!(self.bounds, Bounds::Members(..))
    }

    /// Applies the offset and the limit to the ascending ranks that the bounds enclose.
    pub(super) fn narrow(&self, within: ops::Range<usize>) -> ops::Range<usize> {
        let skipped = self.offset.min(within.len());
        let taken = self.limit.min(within.len() - skipped);
        match self.direction {
            _ if taken == 0 => 0..0,
            Direction::Forward => within.start + skipped..within.start + skipped + taken,
            Direction::Reverse => within.end - skipped - taken..within.end - skipped,
        }
    }
}

/// The ascending ranks that `Bounds::Ranks` means in a set of `len` members.
pub(super) fn resolve_ranks(
    first: i64,
    last: i64,
    direction: Direction,
    len: usize,
) -> ops::Range<usize> {
    let absolute = |rank: i64| if rank < 0 { rank + len as i64 } else { rank };
    let clamped = |rank: i64| rank.clamp(0, len as i64) as usize;
    let (start, end) = (clamped(absolute(first)), clamped(absolute(last).saturating_add(1)));
    match direction {
        Direction::Forward => start..end,
        Direction::Reverse => len - end..len - start,
    }
}
