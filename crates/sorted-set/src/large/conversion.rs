//! Copying a set into the other encoding while it is in use.
//!
//! The copy always holds exactly the set's lowest members in score order. So its length is the cursor,
//! a rank means the same in both, and a write goes to the copy too if it falls among those members.

use std::ops::Range;

use super::Form;
use crate::builder::TrieBuilder;
use crate::by_score::RunsBuilder;
use crate::{MemberList, Score, Settings, Update};

/// A step copies no more than this many members, and stops once it has this many bytes.
const STEP_MEMBERS: usize = 128;
const STEP_BYTES: usize = 32 << 10;

pub(super) struct Conversion {
    copy: Form,
}

impl Conversion {
    pub(super) fn away_from(source: &Form, settings: &Settings) -> Self {
        let copy = match source {
            Form::Trie(_) => Form::Runs(RunsBuilder::new(None).finish().expect("it is empty")),
            Form::Runs(_) => Form::Trie(TrieBuilder::new(settings).finish()),
        };
        Self { copy }
    }

    pub(super) fn bytes(&self) -> usize {
        self.copy.bytes()
    }

    pub(super) fn into_copy(self) -> Form {
        self.copy
    }

    /// Copies some more members. Returns whether the copy is then whole.
    pub(super) fn advance(&mut self, source: &Form) -> bool {
        let (start, mut batch) = (self.copy.len(), MemberList::default());
        for (member, score) in source.in_score_order(start..source.len().min(start + STEP_MEMBERS))
        {
            batch.push(member, score);
            if batch.bytes() >= STEP_BYTES {
                break;
            }
        }
        let members: Vec<_> = batch.iter().map(|(member, score)| (score, member)).collect();
        self.copy.add_many(&members, Update::default(), &mut drop);
        self.copy.len() == source.len()
    }

    /// The source has given a member this score.
    pub(super) fn follow_add(&mut self, member: &[u8], score: Score) {
        self.copy.remove_many(&[member]);
        let len = self.copy.len();
        let last = self.copy.in_score_order(len.saturating_sub(1)..len).next();
        if last
            .is_some_and(|(last, own)| own.cmp(&score).then_with(|| last.compare(member)).is_gt())
        {
            self.copy.add(member, score, Update::default());
        }
    }

    pub(super) fn follow_removals(&mut self, members: &[&[u8]]) {
        self.copy.remove_many(members);
    }

    /// The source has lost these ranks in score order.
    pub(super) fn follow_cut(&mut self, ranks: Range<usize>) {
        self.copy.remove_ranks(ranks.start..ranks.end.min(self.copy.len()));
    }
}
