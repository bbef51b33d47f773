//! The encoding of small sets: one buffer of exactly the right size, with a header and then their
//! entries in score order. The header is twice their number, plus one if the set has been asked by name.

mod entry;

use std::hash::{Hash, Hasher};
use std::ops::Range;

use super::encoding::ThinBytes;
use super::{Buffer, FLAT_ENTRY_BYTES, Member, Outcome, Score, Update};
use entry::{FlatEntry, Stored};

/// A buffer up to this long has one byte for its header, and a longer one two.
const SHORT: usize = u8::MAX as usize;

/// An empty set has no bytes.
#[derive(Default)]
#[repr(transparent)]
pub struct Flat(ThinBytes);

impl Clone for Flat {
    fn clone(&self) -> Self {
        Self(ThinBytes::joined([self.0.get()]))
    }
}

impl Hash for Flat {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.get().hash(state);
    }
}

impl Flat {
    /// This set with `len` members instead, whose entries are these parts end to end.
    #[inline]
    fn with<const N: usize>(&self, len: usize, parts: [&[u8]; N]) -> Self {
        Self::joined(2 * len + usize::from(self.is_asked_by_name()), parts)
    }

    #[inline]
    fn joined<const N: usize>(header: usize, parts: [&[u8]; N]) -> Self {
        let count = u16::try_from(header).expect("a flat set is small").to_le_bytes();
        let body_len: usize = parts.iter().map(|part| part.len()).sum();
        let mut all: [&[u8]; 8] = Default::default();
        all[0] = &count[..usize::from(body_len > 0) + usize::from(body_len >= SHORT)];
        all[1..=N].copy_from_slice(&parts);
        Self(ThinBytes::joined(all))
    }

    /// `members` are distinct and short enough.
    pub(super) fn from_members(mut members: Vec<(Score, &[u8])>) -> Self {
        members.sort_unstable();
        let (mut bytes, mut codes) = (Vec::new(), Buffer::default());
        bytes.reserve(members.iter().map(|(_, member)| member.len() + FLAT_ENTRY_BYTES).sum());
        for &(score, member) in &members {
            let stored = Stored::new(member, &mut codes);
            let (before, after) = stored.surroundings(score);
            [&before, stored.bytes(), &after].iter().for_each(|part| bytes.extend_from_slice(part));
        }
        Self::joined(2 * members.len(), [&bytes])
    }

    /// The number of members, and their entries.
    #[inline]
    fn parts(&self) -> (usize, &[u8]) {
        match self.0.get() {
            all @ [low, high, body @ ..] if all.len() > SHORT => {
                (usize::from(u16::from_le_bytes([*low, *high])) / 2, body)
            }
            [count, body @ ..] => (usize::from(*count) / 2, body),
            [] => (0, &[]),
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.parts().0
    }

    #[inline]
    pub(super) fn is_asked_by_name(&self) -> bool {
        self.0.get().first().is_some_and(|header| header % 2 == 1)
    }

    pub(super) fn note_asked_by_name(&mut self) {
        let (len, body) = self.parts();
        *self = Self::joined(2 * len + 1, [body]);
    }

    #[inline]
    pub(super) fn entry_bytes(&self) -> usize {
        self.parts().1.len()
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.allocated_bytes()
    }

    /// The entries in score order, with where each lies.
    #[inline]
    fn spans(&self) -> impl Iterator<Item = (FlatEntry<'_>, Range<usize>)> + Clone {
        let (mut rest, len) = (self.parts().1, self.parts().1.len());
        std::iter::from_fn(
            #[inline(always)]
            move || {
                let start = len - rest.len();
                Some((FlatEntry::take(&mut rest)?, start..len - rest.len()))
            },
        )
    }

    #[inline]
    pub(super) fn entries(&self) -> impl Iterator<Item = FlatEntry<'_>> + Clone {
        self.spans().map(|(entry, _)| entry)
    }

    /// The members in score order.
    #[inline]
    pub(super) fn members(&self) -> impl ExactSizeIterator<Item = Member<'_>> {
        let mut entries = self.entries();
        (0..self.len()).map(move |_| entries.next().map(|entry| entry.member()).unwrap_or_default())
    }

    pub(super) fn member_lens(&self) -> impl ExactSizeIterator<Item = usize> {
        let mut buffer = Buffer::default();
        self.members().map(move |(member, _)| member.joined(&mut buffer).len())
    }

    /// A member's rank and score.
    #[inline]
    pub(super) fn find(&self, member: &[u8]) -> Option<(usize, Score)> {
        let mut codes = Buffer::default();
        let stored = Stored::new(member, &mut codes);
        let (rank, entry) = self.entries().enumerate().find(|(_, entry)| entry.is(stored))?;
        Some((rank, entry.score()))
    }

    /// Returns `None`, with nothing changed, if the member would be added but there is no room.
    pub(super) fn add(
        &mut self,
        member: &[u8],
        given: Score,
        update: Update,
        has_room: bool,
    ) -> Option<Outcome> {
        let mut codes = Buffer::default();
        let (stored, (len, body)) = (Stored::new(member, &mut codes), self.parts());
        let mut last = None;
        let old = self.spans().find(|&(entry, _)| last.insert(entry).is(stored));
        let outcome = update.decide(old.as_ref().map(|(entry, _)| entry.score()), given);
        let (score, removed) = match outcome {
            Outcome::Added(_) if !has_room => return None,
            Outcome::Added(score) | Outcome::Changed(score) => {
                (score, old.map_or(0..0, |(_, span)| span))
            }
            _ => return Some(outcome),
        };
        let is_later = |entry: &FlatEntry<'_>| {
            entry.score().cmp(&score).then_with(|| entry.key().compare(member)).is_gt()
        };
        let is_newest = removed.is_empty() && !last.as_ref().is_some_and(is_later);
        let later = if is_newest { None } else { self.spans().find(|(entry, _)| is_later(entry)) };
        let at = later.map_or(body.len(), |(_, span)| span.start);
        let without_old = |part: Range<usize>| {
            let [start, end] =
                [removed.start, removed.end].map(|edge| edge.clamp(part.start, part.end));
            [&body[part.start..start], &body[end..part.end]]
        };
        let ([a, b], [c, d]) = (without_old(0..at), without_old(at..body.len()));
        let (before, after) = stored.surroundings(score);
        let parts = [a, b, &before, stored.bytes(), &after, c, d];
        *self = self.with(len + usize::from(removed.is_empty()), parts);
        Some(outcome)
    }

    pub(super) fn remove(&mut self, member: &[u8]) -> bool {
        let mut codes = Buffer::default();
        let stored = Stored::new(member, &mut codes);
        let Some((_, span)) = self.spans().find(|(entry, _)| entry.is(stored)) else {
            return false;
        };
        self.cut(span, 1);
        true
    }

    /// Removes a span of ranks in score order.
    pub(super) fn remove_ranks(&mut self, ranks: Range<usize>) {
        let spans = self.spans().take(ranks.end).skip(ranks.start).map(|(_, span)| span);
        if let Some(span) = spans.reduce(|all, next| all.start..next.end) {
            self.cut(span, ranks.len());
        }
    }

    fn cut(&mut self, span: Range<usize>, members: usize) {
        let (len, body) = self.parts();
        *self = self.with(len - members, [&body[..span.start], &body[span.end..]]);
    }
}
