//! Removing members and ranges.

use std::ops;

use super::select::Selection;
use super::{Bounds, Buffer, Encoded, Key, MemberList, Range, Score, Settings, SortedSet};

/// A removal that goes member by member copies out this many at a time.
const BATCH: usize = 256;

impl SortedSet {
    /// Returns how many of the members there were.
    #[inline]
    pub fn remove_many(&mut self, members: &[&[u8]], settings: &Settings) -> usize {
        let removed = match (self.0.get_mut(), members) {
            (Encoded::Flat(flat), _) => {
                return members.iter().filter(|member| flat.remove(member)).count();
            }
            (Encoded::Indexed(set), [member]) => set.remove(member, Default::default()).into(),
            (Encoded::Indexed(set), _) => set.remove_many(members),
        };
        self.demote_if_small(settings);
        removed
    }

    /// Shows a range to `read`, removes it, and returns how many members it had.
    #[inline]
    pub fn take_range(
        &mut self,
        range: &Range<'_>,
        settings: &Settings,
        read: impl FnOnce(Selection<'_>),
    ) -> usize {
        let ranks = self.ranks(range);
        if ranks.len() == 1 && !range.is_by_member() {
            let mut member = Buffer::default();
            let score = self.take(ranks.start, &mut member, settings);
            read(Selection::listed([(member[..].into(), score)].into_iter(), range.direction));
            return 1;
        }
        read(self.select(range));
        self.remove_ranks(ranks, range.is_by_member(), settings)
    }

    /// Removes the member with this rank in score order, which exists, and returns its score. The member
    /// is unpacked only once, into the empty `member`.
    #[inline]
    pub fn take(&mut self, rank: usize, member: &mut Vec<u8>, settings: &Settings) -> Score {
        let score = match self.0.get_mut() {
            Encoded::Indexed(set) => set.take(rank, member),
            Encoded::Flat(flat) => {
                let (key, score) = flat.entries().nth(rank).expect("the rank exists").member();
                key.append_to(member);
                flat.remove_ranks(rank..rank + 1);
                score
            }
        };
        self.demote_if_small(settings);
        score
    }

    /// Removes a range and returns how many members it had.
    pub fn remove_range(&mut self, range: &Range<'_>, settings: &Settings) -> usize {
        self.remove_ranks(self.ranks(range), range.is_by_member(), settings)
    }

    fn remove_ranks(
        &mut self,
        ranks: ops::Range<usize>,
        by_member: bool,
        settings: &Settings,
    ) -> usize {
        let is_everything = ranks.len() == self.len();
        match self.0.get_mut() {
            _ if ranks.is_empty() => return 0,
            _ if is_everything => *self = Self::default(),
            Encoded::Flat(flat) if !by_member => flat.remove_ranks(ranks.clone()),
            Encoded::Indexed(set) if ranks.len() == 1 && !by_member => {
                set.take(ranks.start, &mut Buffer::default());
            }
            Encoded::Indexed(set) if !set.has_backlog() => {
                set.remove_ranks(ranks.clone(), by_member)
            }
            _ => {
                let bounds = if by_member { Bounds::ALL_MEMBERS } else { Bounds::Ranks(0, -1) };
                let mut front = Range { offset: ranks.start, ..Range::new(bounds) };
                for start in ranks.clone().step_by(BATCH) {
                    front.limit = BATCH.min(ranks.end - start);
                    let doomed: MemberList = self.select(&front).collect();
                    self.remove_many(
                        &doomed.iter().map(|(member, _)| member).collect::<Vec<_>>(),
                        settings,
                    );
                }
            }
        }
        self.demote_if_small(settings);
        ranks.len()
    }

    #[inline]
    fn demote_if_small(&mut self, settings: &Settings) {
        if let Encoded::Indexed(set) = self.0.get_mut()
            && set.has_shrunk_to(settings.max_flat_members / 2)
        {
            self.demote(settings);
        }
    }

    #[cold]
    fn demote(&mut self, settings: &Settings) {
        let mut buffer = Buffer::default();
        let fits =
            |member: Key<'_>| settings.allows_flat(self.len(), member.joined(&mut buffer).len());
        if self.members().map(|(member, _)| member).all(fits) {
            *self = self.duplicate(settings);
        }
    }
}
