//! The encoding of small sets: one buffer of exactly the right size, in score order.
//!
//! ```text
//! | members:2 | header:1 | member length:0 or 1 | score length:0 or 1 | member | score | header ...
//!
//! header   | score length:2 | member length:6 |
//! ```
//!
//! A score is its big-endian bits without trailing zero bytes, so whole numbers take few. A length
//! that the header cannot hold follows it.

use std::ops::Range;

use arrayvec::ArrayVec;

use super::{Outcome, Score, Update};

/// The longest member that the encoding can hold.
pub const MAX_MEMBER_LEN: usize = u8::MAX as usize;
const COUNT_LEN: usize = 2;
const LONG_MEMBER: u8 = 63;
/// The score lengths that a header holds. Its fourth value is for the others.
const SCORE_LENS: [u8; 3] = [0, 2, 3];

/// An empty set has no bytes.
#[derive(Clone, Default, Hash)]
pub struct Flat(Box<[u8]>);

#[derive(Clone, Copy)]
pub(super) struct FlatEntry<'a> {
    pub(super) member: &'a [u8],
    score: &'a [u8],
    span: (usize, usize),
}

impl FlatEntry<'_> {
    #[inline]
    pub(super) fn score(&self) -> Score {
        let placed = self
            .score
            .iter()
            .zip((0..8).rev())
            .map(|(&byte, place)| u64::from(byte) << (8 * place));
        Score::new(f64::from_bits(placed.sum())).unwrap_or_default()
    }

    fn span(&self) -> Range<usize> {
        self.span.0..self.span.1
    }
}

/// What comes before a member, and what comes after.
fn surroundings(member: &[u8], score: Score) -> (ArrayVec<u8, 3>, ArrayVec<u8, 8>) {
    let (bits, member_len) = (score.get().to_bits(), member.len() as u8);
    let score_len = 8 - bits.trailing_zeros() as u8 / 8;
    let code = SCORE_LENS.iter().position(|&len| len >= score_len);
    let header = (code.unwrap_or(SCORE_LENS.len()) as u8) << 6 | member_len.min(LONG_MEMBER);
    let lengths =
        [(member_len >= LONG_MEMBER).then_some(member_len), code.is_none().then_some(score_len)];
    let score_bytes =
        bits.to_be_bytes().into_iter().take(code.map_or(score_len, |code| SCORE_LENS[code]).into());
    ([header].into_iter().chain(lengths.into_iter().flatten()).collect(), score_bytes.collect())
}

impl Flat {
    /// A set of `len` members whose entries are these parts end to end.
    fn joined(len: usize, parts: &[&[u8]]) -> Self {
        if len == 0 {
            return Self::default();
        }
        let mut bytes =
            Vec::with_capacity(COUNT_LEN + parts.iter().map(|part| part.len()).sum::<usize>());
        bytes.extend_from_slice(&u16::try_from(len).expect("a flat set is small").to_le_bytes());
        parts.iter().filter(|part| !part.is_empty()).for_each(|part| bytes.extend_from_slice(part));
        Self(bytes.into())
    }

    /// `members` are distinct and short enough.
    pub(super) fn from_members(mut members: Vec<(Score, &[u8])>) -> Self {
        members.sort_unstable();
        let mut bytes =
            Vec::with_capacity(members.iter().map(|(_, member)| member.len() + 11).sum());
        for &(score, member) in &members {
            let (before, after) = surroundings(member, score);
            [&before, member, &after].into_iter().for_each(|part| bytes.extend_from_slice(part));
        }
        Self::joined(members.len(), &[&bytes])
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.0.first_chunk().map_or(0, |&count| u16::from_le_bytes(count).into())
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn body(&self) -> &[u8] {
        self.0.get(COUNT_LEN..).unwrap_or_default()
    }

    /// The entries in score order.
    #[inline]
    pub(super) fn entries(&self) -> impl Iterator<Item = FlatEntry<'_>> + Clone {
        let (mut rest, len) = (self.body(), self.body().len());
        std::iter::from_fn(move || {
            let (start, header) = (len - rest.len(), *rest.split_off_first()?);
            let member_len = match header & LONG_MEMBER {
                LONG_MEMBER => *rest.split_off_first()?,
                short => short,
            };
            let score_len =
                *SCORE_LENS.get(usize::from(header >> 6)).or_else(|| rest.split_off_first())?;
            let (member, score) = (
                rest.split_off(..usize::from(member_len))?,
                rest.split_off(..usize::from(score_len))?,
            );
            Some(FlatEntry { member, score, span: (start, len - rest.len()) })
        })
    }

    /// A member's rank and entry.
    #[inline]
    pub(super) fn find(&self, member: &[u8]) -> Option<(usize, FlatEntry<'_>)> {
        // Members often differ only near their end, and this test saves most calls of memcmp.
        let is_it =
            |entry: &FlatEntry<'_>| entry.member.last() == member.last() && entry.member == member;
        self.entries().enumerate().find(|(_, entry)| is_it(entry))
    }

    /// Returns `None`, with nothing changed, if the member would be added but `has_room` is false.
    pub(super) fn add(
        &mut self,
        member: &[u8],
        given: Score,
        update: Update,
        has_room: bool,
    ) -> Option<Outcome> {
        let old = self.find(member).map(|(_, entry)| entry);
        let outcome = update.decide(old.map(|entry| entry.score()), given);
        let (score, removed) = match outcome {
            Outcome::Added(_) if !has_room => return None,
            Outcome::Added(score) | Outcome::Changed(score) => {
                (score, old.map_or(0..0, |entry| entry.span()))
            }
            _ => return Some(outcome),
        };
        let later = self.entries().find(|entry| (entry.score(), entry.member) > (score, member));
        let (body, (before, after)) = (self.body(), surroundings(member, score));
        let at = later.map_or(body.len(), |entry| entry.span().start);
        let without_old = |part: Range<usize>| {
            let [start, end] =
                [removed.start, removed.end].map(|edge| edge.clamp(part.start, part.end));
            [&body[part.start..start], &body[end..part.end]]
        };
        let ([a, b], [c, d]) = (without_old(0..at), without_old(at..body.len()));
        *self = Self::joined(
            self.len() + usize::from(removed.is_empty()),
            &[a, b, &before, member, &after, c, d],
        );
        Some(outcome)
    }

    pub(super) fn remove(&mut self, member: &[u8]) -> bool {
        let Some(span) = self.find(member).map(|(_, entry)| entry.span()) else {
            return false;
        };
        self.cut(span, 1);
        true
    }

    /// Removes a run of ranks in score order.
    pub(super) fn remove_ranks(&mut self, ranks: Range<usize>) {
        let spans = self.entries().take(ranks.end).skip(ranks.start).map(|entry| entry.span());
        if let Some(span) = spans.reduce(|all, next| all.start..next.end) {
            self.cut(span, ranks.len());
        }
    }

    fn cut(&mut self, span: Range<usize>, members: usize) {
        *self = Self::joined(
            self.len() - members,
            &[&self.body()[..span.start], &self.body()[span.end..]],
        );
    }
}
