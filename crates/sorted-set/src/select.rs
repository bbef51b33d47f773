//! The engine that reads and counts ranges.
//!
//! A range becomes a span of ranks in member order or in score order. Finding the ranks costs a
//! descent for each bound, and the span is known before anything is read.

use std::ops;

use cuckoo_trie::{Direction, Packed, Scan};
use smallvec::SmallVec;

use super::by_name::TreeScan;
use super::by_score::Walk;
use super::flat::Flat;
use super::range::resolve_ranks;
use super::{Bounds, Entry, Indexed, Key, MemberCut, Range, Score, SortedSet, View, unordered};

/// A lex range of up to this many members is listed by reading it, which is cheaper than ranks.
const SHORT_RANGE: usize = 128;

pub type Member<'a> = (Key<'a>, Score);

#[inline(always)]
pub(super) fn member_of(entry: Entry<'_>) -> Member<'_> {
    (entry.key(), Score::from_bits(entry.value()))
}

/// The members of a range, in its order.
pub struct Selection<'a> {
    pub(super) members: Members<'a>,
    pub(super) len: usize,
}

/// Where a selection reads its members.
pub(super) enum Members<'a> {
    /// Taken from the back.
    Listed(SmallVec<[Member<'a>; 4]>),
    Trie(Scan<'a, Packed>),
    Tree(TreeScan<'a>),
    Runs(Walk<'a>),
    Mixed(Box<dyn Iterator<Item = Entry<'a>> + 'a>),
}

impl<'a> Selection<'a> {
    pub fn empty() -> Self {
        Self::listed(std::iter::empty(), Direction::Forward)
    }

    /// `members` are in ascending order.
    #[inline]
    pub(super) fn listed(members: impl Iterator<Item = Member<'a>>, direction: Direction) -> Self {
        let mut members: SmallVec<_> = members.collect();
        if direction == Direction::Forward {
            members.reverse();
        }
        Self { len: members.len(), members: Members::Listed(members) }
    }
}

impl<'a> Iterator for Selection<'a> {
    type Item = Member<'a>;

    #[inline(always)]
    fn next(&mut self) -> Option<Member<'a>> {
        self.len = self.len.checked_sub(1)?;
        let entry = match &mut self.members {
            Members::Listed(members) => return members.pop(),
            Members::Runs(walk) => return walk.next(),
            Members::Trie(scan) => scan.next(),
            Members::Tree(scan) => scan.next(),
            Members::Mixed(entries) => entries.next(),
        }?;
        Some(member_of(entry))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl ExactSizeIterator for Selection<'_> {}

impl SortedSet {
    pub fn select(&self, range: &Range<'_>) -> Selection<'_> {
        match (self.view(), &range.bounds) {
            (View::Flat(flat), Bounds::Members(..)) => flat.select_members(range),
            (View::Flat(flat), _) => flat.select_ranks(self.ranks(range), range.direction),
            (View::Trie(set), Bounds::Members(lower, upper)) => set
                .select_short(range, lower, upper)
                .unwrap_or_else(|| set.in_member_order(self.ranks(range), range.direction)),
            (View::Trie(set), _) => set.in_score_order(self.ranks(range), range.direction),
            (View::Runs(_), Bounds::Members(..)) => unordered::select(self.members(), range),
            (View::Runs(set), _) => set.in_score_order(self.ranks(range), range.direction),
        }
    }

    /// Every member: in score order if the set is runs, and otherwise in member order.
    pub fn members(&self) -> Selection<'_> {
        match self.view() {
            View::Runs(set) => set.in_score_order(0..set.len(), Direction::Forward),
            _ => self.select(&Range::new(Bounds::ALL_MEMBERS)),
        }
    }

    pub fn count(&self, range: &Range<'_>) -> usize {
        self.ranks(range).len()
    }

    /// A page of the members that start with `prefix`, in score order.
    pub fn prefix_by_score(
        &self,
        prefix: &[u8],
        direction: Direction,
        offset: usize,
        limit: usize,
    ) -> Selection<'_> {
        let range = |bounds| Range { bounds, direction, offset, limit };
        let everything = Range::new(Bounds::prefix(prefix));
        match self.view() {
            _ if prefix.is_empty() => self.select(&range(Bounds::Ranks(0, -1))),
            View::Trie(set) if set.has_equal_scores() => self.select(&range(everything.bounds)),
            View::Trie(set) => {
                let count = offset.saturating_add(limit);
                let best = set.trie().first_by_value(self.ranks(&everything), direction, count);
                Selection::listed(best.into_iter().skip(offset).map(member_of), Direction::Forward)
            }
            View::Flat(_) | View::Runs(_) => {
                let all = self.select(&Range::first(usize::MAX, direction));
                let matches = unordered::within(all, &everything.bounds);
                Selection::listed(matches.skip(offset).take(limit), Direction::Forward)
            }
        }
    }

    /// The ascending ranks of a range: in member order for a lex range, and else in score order.
    pub(super) fn ranks(&self, range: &Range<'_>) -> ops::Range<usize> {
        range.narrow(match (&range.bounds, self.view()) {
            (Bounds::Ranks(first, last), _) => {
                resolve_ranks(*first, *last, range.direction, self.len())
            }
            (Bounds::Scores(lower, upper), View::Trie(set)) => {
                set.before_score(*lower)..set.before_score(*upper)
            }
            (Bounds::Members(lower, upper), View::Trie(set)) => {
                set.before_member(lower)..set.before_member(upper)
            }
            (Bounds::Scores(lower, upper), View::Flat(flat)) => {
                let scores = flat
                    .entries()
                    .map(|entry| entry.score())
                    .take_while(|&score| upper.is_after(score));
                scores.fold(0..0, |ranks, score| {
                    ranks.start + usize::from(lower.is_after(score))..ranks.end + 1
                })
            }
            (Bounds::Members(lower, upper), View::Flat(flat)) => {
                unordered::ranks_between(flat.members(), lower, upper)
            }
            (Bounds::Scores(lower, upper), View::Runs(set)) => {
                set.before_score(*lower)..set.before_score(*upper)
            }
            (Bounds::Members(lower, upper), View::Runs(_)) => {
                unordered::ranks_between(self.members(), lower, upper)
            }
        })
    }
}

impl Flat {
    fn select_ranks(&self, ranks: ops::Range<usize>, direction: Direction) -> Selection<'_> {
        // The count tells the list how much room it needs.
        let mut entries = self.entries().skip(ranks.start);
        let mut next = || entries.next().map(|entry| entry.member()).unwrap_or_default();
        Selection::listed(ranks.map(|_| next()), direction)
    }

    fn select_members(&self, range: &Range<'_>) -> Selection<'_> {
        let mut within = Vec::with_capacity(self.len());
        within.extend(unordered::within(self.members(), &range.bounds));
        if within.first().map(|first| first.1) != within.last().map(|last| last.1) {
            return unordered::select(within.into_iter(), range);
        }
        Selection::listed(within[range.narrow(0..within.len())].iter().copied(), range.direction)
    }
}

impl Indexed {
    /// Selects a lex range without ranks, unless it turns out long.
    fn select_short(
        &self,
        range: &Range<'_>,
        lower: &MemberCut<'_>,
        upper: &MemberCut<'_>,
    ) -> Option<Selection<'_>> {
        let is_forward = range.direction == Direction::Forward;
        let (near, far) = if is_forward { (lower, upper) } else { (upper, lower) };
        let start = near.leaving(range.direction).filter(|_| range.offset == 0)?;
        let mut scan = self.trie().scan(start, range.direction);
        let most = range.limit.min(SHORT_RANGE + 1);
        let mut members = SmallVec::with_capacity(if most > SHORT_RANGE { 0 } else { most });
        while members.len() < most
            && let Some(entry) = scan.next()
            && let member = member_of(entry)
            && far.is_after(member.0) == is_forward
        {
            members.push(member);
        }
        members.reverse();
        let len = members.len();
        (len <= SHORT_RANGE).then_some(Selection { members: Members::Listed(members), len })
    }
}
