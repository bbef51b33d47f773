//! Writing members into a reply.

use crate::ffi::Reply;
use sorted_set::{Buffer, Key, Member, Score};

/// How members are laid out in a reply.
#[derive(Clone, Copy, PartialEq)]
pub enum Shape {
    Members,
    /// Each member, then its score.
    Flat,
    Pairs,
}

impl Shape {
    /// The usual shape: scores make pairs under RESP3 and a flat list under RESP2.
    #[inline]
    pub fn new(with_scores: bool, reply: &mut Reply<'_>) -> Self {
        match with_scores {
            false => Self::Members,
            true if reply.is_resp3() => Self::Pairs,
            true => Self::Flat,
        }
    }

    /// Starts an array for this many members.
    #[inline]
    pub fn open(self, reply: &mut Reply<'_>, members: usize) {
        reply.array(if self == Self::Flat { 2 * members } else { members });
    }

    /// The same for members that have yet to be unpacked.
    #[inline]
    pub fn start(self, reply: &mut Reply<'_>, members: usize) -> Listing {
        self.open(reply, members);
        Listing::new(self)
    }

    #[inline]
    pub fn add(self, reply: &mut Reply<'_>, member: &[u8], score: Score) {
        if self == Self::Pairs {
            reply.array(2);
        }
        reply.bytes(member);
        if self != Self::Members {
            reply.score(score);
        }
    }

    #[inline]
    pub fn list<'a>(
        self,
        reply: &mut Reply<'_>,
        members: impl ExactSizeIterator<Item = Member<'a>>,
    ) {
        let mut listing = self.start(reply, members.len());
        for member in members {
            listing.add(reply, member);
        }
    }
}

/// Unpacks each member on its way into a reply.
pub struct Listing {
    shape: Shape,
    buffer: Buffer,
}

impl Listing {
    #[inline]
    pub fn new(shape: Shape) -> Self {
        Self { shape, buffer: Buffer::default() }
    }

    #[inline]
    pub fn add(&mut self, reply: &mut Reply<'_>, (member, score): Member<'_>) {
        self.shape.add(reply, member.joined(&mut self.buffer), score);
    }

    #[inline]
    pub fn add_member(&mut self, reply: &mut Reply<'_>, member: Key<'_>) {
        reply.bytes(member.joined(&mut self.buffer));
    }
}
