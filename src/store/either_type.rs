//! Reading and changing a key that holds a cuckooset or a native sorted set.

use super::write_key::WriteKey;
use sorted_set::{Deadline, MemberList, Outcome, Range, Score, Settings, SortedSet, Update};

impl WriteKey<'_> {
    pub fn len(&self) -> usize {
        self.set().map_or_else(|| self.key().native_len(), SortedSet::len)
    }

    pub fn score(&self, member: &[u8]) -> Option<Score> {
        self.set().map_or_else(|| self.key().native_score(member), |set| set.score(member))
    }

    /// `range` is of scores, and has no offset.
    pub fn select(&self, range: &Range<'_>) -> MemberList {
        self.set()
            .map_or_else(|| self.key().select_natively(range), |set| set.select(range).collect())
    }

    /// The deadline of each member, or an empty list if the set has none.
    pub fn deadlines_of(&self, members: &MemberList) -> Vec<Option<Deadline>> {
        let Some(set) = self.set().filter(|set| set.has_deadlines()) else { return Vec::new() };
        members.iter().map(|(member, _)| set.deadline(member)).collect()
    }

    pub fn remove(&mut self, members: &MemberList, settings: &Settings) {
        let members: Vec<_> = members.iter().map(|(member, _)| member).collect();
        if self.set_mut().map(|mut set| set.remove_many(&members, settings)).is_none() {
            members.iter().for_each(|member| _ = self.open().remove_natively(member));
        }
    }

    pub fn put_natively(&mut self, members: &[(Score, &[u8])]) {
        members.iter().for_each(|&(score, member)| self.open().add_natively(member, score));
    }

    /// Gives members of a cuckooset these scores, and the deadlines that [`Self::deadlines_of`] gave.
    /// Returns the number of changes.
    pub fn put(
        &mut self,
        members: &[(Score, &[u8])],
        deadlines: &[Option<Deadline>],
        settings: &Settings,
    ) -> usize {
        let (mut set, mut changes) = (self.set_or_new(), 0);
        set.add_many(members, Update::default(), settings, |outcome| {
            changes += usize::from(matches!(outcome, Outcome::Added(_) | Outcome::Changed(_)));
        });
        for (index, (_, member)) in members.iter().enumerate() {
            changes += usize::from(set.set_deadline(
                member,
                deadlines.get(index).copied().flatten(),
                settings,
            ));
        }
        changes
    }
}
