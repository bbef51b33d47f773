//! What set algebra reads, and the two ways to look members up in it.

use std::cmp::Ordering;
use std::iter::Peekable;
use std::ops::ControlFlow;
use std::sync::Arc;

use cuckoo_trie::codec::Codec;

use super::{Key, Member, Score, SortedSet, View};

/// An input is merged with ascending lookups if it has up to this many members for each.
const STEPS_PER_LOOKUP: usize = 4;
/// One that is slow to search is better read whole, up to this many members for each lookup.
pub const READS_PER_LOOKUP: usize = 8;

/// Members in ascending order.
pub type InOrder<'a> = Box<dyn Iterator<Item = Member<'a>> + 'a>;

/// Anything with scored members.
pub trait Input {
    fn len(&self) -> usize;

    fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Visits the members until `each` breaks.
    fn visit(&self, each: &mut dyn FnMut(Key<'_>, Score) -> ControlFlow<()>);
    fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>));

    fn visits_in_order(&self) -> bool;
    /// All members, if they are kept in order.
    fn in_order(&self) -> Option<InOrder<'_>>;
    /// What most members are packed with.
    fn codec(&self) -> Option<&Arc<Codec>>;

    /// Whether each call of `scores` has a high price.
    fn is_slow_to_search(&self) -> bool {
        false
    }

    /// Whether a call of `scores` with so many members reads the whole input.
    fn is_read_to_search(&self, _lookups: usize) -> bool {
        false
    }
}

impl Input for SortedSet {
    fn len(&self) -> usize {
        self.len()
    }

    fn visit(&self, each: &mut dyn FnMut(Key<'_>, Score) -> ControlFlow<()>) {
        _ = self.members().try_for_each(|(member, score)| each(member, score));
    }

    fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>)) {
        self.scores(members, each);
    }

    fn visits_in_order(&self) -> bool {
        !matches!(self.view(), View::Runs(_))
    }

    fn in_order(&self) -> Option<InOrder<'_>> {
        self.indexed().map(|_| Box::new(self.members()) as InOrder<'_>)
    }

    fn codec(&self) -> Option<&Arc<Codec>> {
        self.codec()
    }
}

/// A series of lookups in one input.
pub(super) enum Search<'a> {
    Asking(&'a dyn Input),
    /// The members that are not before the last one sought.
    Merging(Peekable<InOrder<'a>>),
}

impl<'a> Search<'a> {
    pub(super) fn new(input: &'a dyn Input, lookups: usize, are_in_order: bool) -> Self {
        let is_dense = are_in_order && input.len() <= lookups * STEPS_PER_LOOKUP;
        let scan = is_dense.then(|| input.in_order()).flatten();
        scan.map_or(Self::Asking(input), |scan| Self::Merging(scan.peekable()))
    }

    /// Calls `each` with the score of each member.
    pub(super) fn scores(&mut self, members: &[&[u8]], mut each: impl FnMut(Option<Score>)) {
        match self {
            Self::Asking(input) => input.scores(members, &mut each),
            Self::Merging(rest) => members.iter().for_each(|member| each(pass(rest, member))),
        }
    }
}

/// Drops all up to `member`, and returns its score if it was there.
#[inline]
fn pass(rest: &mut Peekable<InOrder<'_>>, member: &[u8]) -> Option<Score> {
    loop {
        match rest.peek()?.0.compare(member) {
            Ordering::Less => _ = rest.next(),
            Ordering::Equal => return rest.next().map(|(_, score)| score),
            Ordering::Greater => return None,
        }
    }
}
