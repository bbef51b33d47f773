//! The configs that decide how a set is stored.

use super::patterns;
use crate::ffi::MainThread;
use crate::ffi::config::Number;
use sorted_set::{MAX_FLAT_MEMBER_LEN, Settings};

/// Every operation on a flat set reads all of it.
const MAX_FLAT_MEMBERS: usize = 4096;

pub static FLAT_MEMBERS: Number =
    Number::new(c"max-flat-members", Settings::DEFAULT.max_flat_members, MAX_FLAT_MEMBERS);
pub static FLAT_MEMBER_LEN: Number = Number::new(
    c"max-flat-member-bytes",
    Settings::DEFAULT.max_flat_member_len,
    MAX_FLAT_MEMBER_LEN,
);
pub static HUGE_PAGES: Number = Number::switch(c"huge-pages", true);

#[inline]
pub fn for_key(main: MainThread, key: &[u8]) -> Settings {
    Settings {
        max_flat_members: FLAT_MEMBERS.get(),
        max_flat_member_len: FLAT_MEMBER_LEN.get(),
        favours_scores: patterns::is_chosen(main, key),
        trie: Settings::DEFAULT.trie.huge_pages(HUGE_PAGES.get() != 0),
    }
}
