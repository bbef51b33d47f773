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

/// What a trie takes for each member beyond what runs do, at most.
const TRIE_BYTES_EACH: usize = 48;
/// The room that must be left beyond what the copy is expected to take, since it grows in jumps.
const MARGIN_BYTES: usize = 256 << 10;

pub(super) struct Conversion {
    copy: Form,
    settings: Settings,
    /// What a whole copy would have taken, by the last that had to be dropped.
    seen_bytes: usize,
}

fn empty_opposite(source: &Form, settings: &Settings) -> Form {
    match source {
        Form::Trie(_) => Form::Runs(RunsBuilder::new(None).finish().expect("it is empty")),
        Form::Runs(_) => Form::Trie(TrieBuilder::new(settings).finish()),
    }
}

/// The whole set in the other encoding, in one step.
pub(super) fn converted(source: &Form, settings: &Settings) -> Form {
    let Form::Trie(_) = source else {
        // Sorting by name would take all members unpacked, which can be many times the set.
        let mut conversion = Conversion::away_from(source, settings);
        while !conversion.advance(source) {}
        return conversion.into_copy();
    };
    let member_at = |rank, text: &mut Vec<u8>| {
        source.in_score_order(rank..rank + 1).for_each(|(member, _)| member.append_to(text))
    };
    let mut runs = RunsBuilder::trained_on(source.len(), source.bytes(), &member_at);
    let mut text = Vec::new();
    for (member, score) in source.in_score_order(0..source.len()) {
        runs.push(member.joined(&mut text), score, None);
    }
    Form::Runs(runs.finish().expect("a set has no member twice"))
}

impl Conversion {
    pub(super) fn away_from(source: &Form, settings: &Settings) -> Self {
        Self { copy: empty_opposite(source, settings), settings: *settings, seen_bytes: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.copy.len()
    }

    /// Whether the rest of the copy should fit in `room` bytes. Starting takes a quarter more, so that
    /// small changes of the room do not have it start over and over.
    pub(super) fn fits(&self, source: &Form, room: usize) -> bool {
        let extra = if let Form::Runs(_) = source { TRIE_BYTES_EACH * source.len() } else { 0 };
        let whole = self.seen_bytes.max(source.bytes() + extra);
        let needed =
            if self.len() == 0 { whole / 4 * 5 } else { whole.saturating_sub(self.bytes()) };
        needed + MARGIN_BYTES <= room
    }

    /// Goes back to the start, and returns what had been copied.
    pub(super) fn restart(&mut self, source: &Form) -> Form {
        // The first members say little, since a codec has yet to be learnt.
        if 2 * self.len() > source.len() {
            self.seen_bytes = self.bytes() / self.len() * source.len();
        }
        std::mem::replace(&mut self.copy, empty_opposite(source, &self.settings))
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
