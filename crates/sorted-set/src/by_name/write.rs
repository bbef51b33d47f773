//! Writes to an indexed set, which keep the trie and the score order in step.

use std::ops::Range;

use arrayvec::ArrayVec;
use cuckoo_trie::Direction;
use smallvec::SmallVec;

use super::Indexed;
use super::score_order::ScoreOrder;
use super::scores::Scores;
use crate::{Buffer, MemberList, Outcome, Score, Update};

/// A smaller set is likely to be in the cache, so nothing is fetched for its next pops.
const PREFETCHED_FROM: usize = 4096;
/// A removal of many members copies out, or collects the tags of, this many at a time.
const LISTED: usize = 256;
/// After this many adds in a row found their member present, the next is looked up first, which is
/// quicker than an insert that finds it. Without that, updates take 5% longer.
const REPEATS: u8 = 4;

#[inline]
fn is_change(outcome: Outcome) -> bool {
    matches!(outcome, Outcome::Added(_) | Outcome::Changed(_))
}

impl Indexed {
    pub(crate) fn add(&mut self, member: &[u8], given: Score, update: Update) -> Outcome {
        let route = self.scores.route((given, member), update);
        let is_expected = update.only_existing || update.increments || self.repeats >= REPEATS;
        let inserted = match is_expected.then(|| self.trie.find(member)).flatten() {
            Some(entry) => Err(self.trie.handle(&entry)),
            None if update.only_existing => return Outcome::Skipped,
            None => self.trie.try_insert(member, given.to_bits()),
        };
        self.repeats = if inserted.is_ok() { 0 } else { self.repeats.saturating_add(1) };
        let outcome =
            self.scores.finish_add(&mut self.trie, (given, member), update, route, inserted);
        self.changes += u64::from(is_change(outcome));
        outcome
    }

    /// Adds members in order, with their memory reads overlapped.
    pub(crate) fn add_many(
        &mut self,
        members: &[(Score, &[u8])],
        update: Update,
        each: &mut dyn FnMut(Outcome),
    ) {
        if update.only_existing {
            return members
                .iter()
                .for_each(|&(score, member)| each(self.add(member, score, update)));
        }
        let entries: SmallVec<[_; 16]> =
            members.iter().map(|&(score, member)| (member, score.to_bits())).collect();
        // Each member's leaf is on its way while the trie inserts it.
        let route_to = |scores: &Scores, index: usize| {
            members.get(index).map(|&scored| scores.route(scored, update)).unwrap_or_default()
        };
        let (mut index, mut route) = (0, route_to(&self.scores, 0));
        self.trie.try_insert_many(&entries, |trie, inserted| {
            let outcome = self.scores.finish_add(trie, members[index], update, route, inserted);
            index += 1;
            route = route_to(&self.scores, index);
            self.changes += u64::from(is_change(outcome));
            each(outcome);
        });
    }

    fn remove(&mut self, member: &[u8]) -> bool {
        let Some((bits, tag)) = self.trie.remove_tagged(member) else { return false };
        self.scores.follow_moves(&mut self.trie);
        if let Some(order) = self.scores.order_mut() {
            order.remove(&mut self.trie, (Score::from_bits(bits), member), tag);
        }
        self.count_removals(1);
        true
    }

    /// Returns how many of the members there were.
    #[inline]
    pub(crate) fn remove_many(&mut self, members: &[&[u8]]) -> usize {
        // Tags alone cannot take members out of a backlog.
        if members.len() == 1 || self.has_backlog() {
            return members.iter().filter(|member| self.remove(member)).count();
        }
        members.chunks(LISTED).map(|batch| self.remove_batch(batch)).sum()
    }

    fn remove_batch(&mut self, members: &[&[u8]]) -> usize {
        let mut tags = ArrayVec::<_, LISTED>::new();
        self.trie.remove_many_tagged(members, |removed| tags.extend(removed.map(|(_, tag)| tag)));
        self.drop_tags(&tags);
        self.count_removals(tags.len());
        tags.len()
    }

    /// Takes entries that the trie has lost out of a score order that has no backlog.
    fn drop_tags(&mut self, tags: &[u32]) {
        self.scores.follow_moves(&mut self.trie);
        if let Some(tree) = self.scores.whole_tree() {
            tree.remove_many(&mut self.trie, tags);
        }
    }

    /// Removes the member with this rank in score order, and returns its score. The member is left
    /// in `member`.
    pub(crate) fn take(&mut self, rank: usize, member: &mut Vec<u8>) -> Score {
        let tree = self.scores.whole_tree();
        let Some(handle) = tree.map(|tree| tree.take_at(&mut self.trie, rank)) else {
            let found = self.in_score_order(rank..rank + 1, Direction::Forward).next();
            let (key, score) = found.expect("the rank exists");
            key.append_to(member);
            self.remove(member);
            return score;
        };
        let score = Score::from_bits(self.trie.remove_handle(handle, member));
        self.scores.follow_moves(&mut self.trie);
        self.count_removals(1);
        if self.trie.len() >= PREFETCHED_FROM {
            self.prefetch_next_pops(rank);
        }
        score
    }

    /// After a pop, the next are likely at the same end. Without fetching for them, pops of UUIDs take
    /// 19% longer.
    #[inline]
    fn prefetch_next_pops(&mut self, popped: usize) {
        let Some(tree) = self.scores.order().and_then(ScoreOrder::whole) else { return };
        let ranks = match popped {
            0 => [0, 1, 2],
            _ if popped == self.trie.len() => [popped - 1, popped - 2, popped - 3],
            _ => return,
        };
        if let [Some(next), Some(second), Some(third)] = ranks.map(|rank| tree.handle_at(rank)) {
            self.trie.prefetch_removals([next, second, third]);
        }
    }

    /// Removes a span of ranks in member order or in score order.
    pub(crate) fn remove_ranks(&mut self, ranks: Range<usize>, by_member: bool) {
        if ranks.len() == 1 && !by_member {
            self.take(ranks.start, &mut Buffer::default());
        } else if self.has_backlog() {
            self.remove_by_listing(ranks, by_member);
        } else {
            self.remove_whole_ranks(ranks, by_member);
        }
    }

    fn remove_by_listing(&mut self, ranks: Range<usize>, by_member: bool) {
        for start in ranks.clone().step_by(LISTED) {
            let front = ranks.start..ranks.start + LISTED.min(ranks.end - start);
            let doomed: MemberList = match by_member {
                true => self.in_member_order(front, Direction::Forward).collect(),
                false => self.in_score_order(front, Direction::Forward).collect(),
            };
            self.remove_many(&doomed.members());
        }
    }

    /// There is no backlog.
    fn remove_whole_ranks(&mut self, ranks: Range<usize>, by_member: bool) {
        match self.scores.whole_tree() {
            None => self.trie.remove_ranks(ranks.clone()),
            Some(_) if by_member => {
                let doomed =
                    self.trie.scan_from_rank(ranks.start, Direction::Forward).take(ranks.len());
                let tags: Vec<_> =
                    doomed.map(|entry| self.trie.tag(self.trie.handle(&entry))).collect();
                self.trie.remove_ranks(ranks.clone());
                self.drop_tags(&tags);
            }
            Some(tree) => {
                let handles = tree.remove_ranks(&mut self.trie, ranks.clone());
                self.trie.remove_handles(handles);
            }
        }
        self.scores.follow_moves(&mut self.trie);
        self.count_removals(ranks.len());
    }

    #[inline]
    fn count_removals(&mut self, count: usize) {
        self.changes += count as u64;
        self.removals.tick(count);
        self.scores.finish_removal(&mut self.trie);
    }
}
