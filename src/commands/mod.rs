//! The commands: one table, and a file of handlers for each family.
//!
//! A handler parses and checks all that it needs before it changes anything.

mod algebra;
mod convert;
mod info;
mod params;
mod point;
mod pop;
mod range;
mod sample;
mod scan;
mod syntax;
mod table;

pub use table::TABLE;

use std::ffi::CStr;

use crate::host::{Call, Error, Reply};
use crate::set::{MAX_MEMBERS, Member, Refusal, SortedSet};

type Done = Result<(), Error>;

/// The index of the key in most commands.
const KEY: usize = 1;

/// How members are laid out in a reply.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Members,
    /// Each member, then its score.
    Flat,
    Pairs,
}

impl Shape {
    /// The usual shape: scores make pairs under RESP3 and a flat list under RESP2.
    #[inline]
    fn new(with_scores: bool, reply: &mut Reply<'_>) -> Self {
        match with_scores {
            false => Self::Members,
            true if reply.is_resp3() => Self::Pairs,
            true => Self::Flat,
        }
    }

    #[inline]
    fn start(self, reply: &mut Reply<'_>, members: usize) {
        reply.array(if self == Self::Flat { 2 * members } else { members });
    }

    #[inline(always)]
    fn add(self, reply: &mut Reply<'_>, (member, score): Member<'_>) {
        if self == Self::Pairs {
            reply.array(2);
        }
        reply.member(member);
        if self != Self::Members {
            reply.score(score);
        }
    }

    #[inline]
    fn list<'a>(self, reply: &mut Reply<'_>, members: impl ExactSizeIterator<Item = Member<'a>>) {
        self.start(reply, members.len());
        members.for_each(|member| self.add(reply, member));
    }
}

fn refused(refusal: Refusal) -> Error {
    match refusal {
        Refusal::MemberTooLong => syntax::add::member_too_long(),
        Refusal::TooManyMembers => {
            format!("ERR set would pass the limit of {MAX_MEMBERS} members").into()
        }
        Refusal::OutOfOrder => "ERR members are out of order".into(),
    }
}

/// Ends a command that stores its result in its first key.
fn store(call: &mut Call<'_>, set: SortedSet, event: &CStr) {
    call.reply.count(set.len());
    if call.keys.replace(KEY, set, event) {
        call.replicate();
    }
}
