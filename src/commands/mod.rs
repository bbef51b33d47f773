//! The commands: one table, and a file of handlers for each family.
//!
//! A handler parses and checks all that it needs before it changes anything, and replies last.

mod algebra;
mod convert;
mod deadlines;
mod generic;
mod info;
mod listing;
mod moves;
mod params;
mod point;
mod pop;
mod range;
mod sample;
mod scan;
mod sort;
mod syntax;
mod table;
mod take;

pub use table::TABLE;

use std::ffi::CStr;

use crate::call::{Call, Done};
use crate::ffi::{Error, server};
use crate::services::take_over;
use listing::{Listing, Shape};
use sorted_set::{MAX_MEMBERS, Refusal, SortedSet};
use syntax::Dialect;

/// The index of the key in most commands.
const KEY: usize = 1;

#[inline]
fn dialect(call: &Call<'_>) -> Dialect {
    match call.is_stand_in() {
        false => Dialect::Own,
        true if server::is_redis_7_0() => Dialect::Redis70,
        true if server::is_valkey_from(9, 2) => Dialect::Valkey92,
        true if server::is_valkey() => Dialect::Valkey,
        true if server::is_redis_from(8, 8) => Dialect::Redis88,
        true => Dialect::Redis,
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
    let len = set.len();
    if !set.is_empty() && take_over::stores_natively(call) {
        call.keys.replace_natively(KEY, &set, event);
        call.replicate(1);
        call.replicate_on_key(c"CT.EXPORT", KEY);
    } else if call.keys.replace(KEY, set, event) {
        call.replicate(1);
    }
    call.reply.count(len);
}
