//! Removing members and ranges.

use std::ops;

use super::select::Selection;
use super::{Buffer, Encoded, MemberList, Range, Score, Settings, SortedSet};

impl SortedSet {
    /// Returns how many of the members there were.
    #[inline]
    pub fn remove_many(&mut self, members: &[&[u8]], settings: &Settings) -> usize {
        if self.has_deadlines() {
            return self.remove_timed(members, settings);
        }
        let removed = match self.0.get_mut() {
            Encoded::Flat(flat) => members.iter().filter(|member| flat.remove(member)).count(),
            Encoded::Large(set) => set.remove_many(members),
        };
        self.follow_removal(settings);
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
        if range.is_by_member() || self.has_deadlines() {
            read(self.select(range));
            return self.remove_range(range, settings);
        }
        let ranks = self.ranks(range);
        if ranks.len() == 1 {
            let mut member = Buffer::default();
            let score = self.take(ranks.start, &mut member, settings);
            read(Selection::listed([(member[..].into(), score)].into_iter(), range.direction));
            return 1;
        }
        read(self.select(range));
        self.remove_ranks(ranks, settings)
    }

    /// Removes the member with this rank in score order, which exists, and returns its score. The member
    /// is unpacked only once, into the empty `member`.
    #[inline]
    pub fn take(&mut self, rank: usize, member: &mut Vec<u8>, settings: &Settings) -> Score {
        if self.has_deadlines() {
            return self.take_timed_member(rank, member, settings);
        }
        let score = match self.0.get_mut() {
            Encoded::Large(set) => set.take(rank, member),
            Encoded::Flat(flat) => {
                let (key, score) = flat.entries().nth(rank).expect("the rank exists").member();
                key.append_to(member);
                flat.remove_ranks(rank..rank + 1);
                score
            }
        };
        self.follow_removal(settings);
        score
    }

    /// Removes a range and returns how many members it had.
    pub fn remove_range(&mut self, range: &Range<'_>, settings: &Settings) -> usize {
        if self.has_deadlines() {
            return self.remove_timed_range(range, settings);
        } else if !range.is_by_member() {
            return self.remove_ranks(self.ranks(range), settings);
        }
        let ranks = self.indexed().map(|_| self.ranks(range));
        let len = self.len();
        if let (Some(ranks), Encoded::Large(set)) = (ranks, self.0.get_mut())
            && let Some(trie) = set.sole_trie()
        {
            match ranks.len() {
                0 => {}
                count if count == len => *self = Self::default(),
                _ => trie.remove_ranks(ranks.clone(), true),
            }
            self.follow_removal(settings);
            return ranks.len();
        }
        let doomed: MemberList = self.select(range).collect();
        self.remove_many(&doomed.members(), settings)
    }

    /// Removes some ranks in score order.
    fn remove_ranks(&mut self, ranks: ops::Range<usize>, settings: &Settings) -> usize {
        let is_everything = ranks.len() == self.len();
        match self.0.get_mut() {
            _ if ranks.is_empty() => return 0,
            _ if is_everything => *self = Self::default(),
            Encoded::Flat(flat) => flat.remove_ranks(ranks.clone()),
            Encoded::Large(set) => set.remove_ranks(ranks.clone()),
        }
        self.follow_removal(settings);
        ranks.len()
    }

    #[inline]
    fn follow_removal(&mut self, settings: &Settings) {
        let Encoded::Large(set) = self.0.get_mut() else { return };
        set.steer(settings);
        if set.has_shrunk_to(settings.max_flat_members / 2) {
            self.flatten_if_fit(settings);
        }
    }
}
