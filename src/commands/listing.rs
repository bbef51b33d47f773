//! Writing members into a reply.

use crate::host::Reply;
use crate::set::{Key, Member};

/// Most members are put together on the stack, in a buffer of this size.
const BUFFER_LEN: usize = 128;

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
    pub fn start<'a>(self, reply: &mut Reply<'_>, members: usize) -> Listing<'a> {
        reply.array(if self == Self::Flat { 2 * members } else { members });
        Listing::new(self)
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

/// Joins the two parts of each member. Neighbours share a prefix, which is copied only once.
pub struct Listing<'a> {
    shape: Shape,
    prefix: &'a [u8],
    buffer: [u8; BUFFER_LEN],
}

impl<'a> Listing<'a> {
    #[inline]
    pub fn new(shape: Shape) -> Self {
        Self { shape, prefix: &[], buffer: [0; BUFFER_LEN] }
    }

    #[inline(always)]
    pub fn add(&mut self, reply: &mut Reply<'_>, (member, score): Member<'a>) {
        if self.shape == Shape::Pairs {
            reply.array(2);
        }
        self.add_member(reply, member);
        if self.shape != Shape::Members {
            reply.score(score);
        }
    }

    #[inline(always)]
    pub fn add_member(&mut self, reply: &mut Reply<'_>, member: Key<'a>) {
        let (prefix, suffix) = member.parts();
        match self.buffer.get_mut(..member.len()) {
            _ if prefix.is_empty() => reply.bytes(suffix),
            None => reply.bytes(&member.to_vec()),
            Some(joined) => {
                if !std::ptr::eq(prefix, self.prefix) {
                    joined[..prefix.len()].copy_from_slice(prefix);
                    self.prefix = prefix;
                }
                joined[prefix.len()..].copy_from_slice(suffix);
                reply.bytes(joined);
            }
        }
    }
}
