//! Which keys are taken over.

use crate::ffi::config::Text;
use crate::ffi::{MainCell, MainThread};
use crate::glob::Pattern;

pub static TAKE_OVER: Text = Text::new(c"take-over", set_patterns);

static PATTERNS: MainCell<Vec<Pattern>> = MainCell::new(Vec::new());

fn set_patterns(main: MainThread, list: &[u8]) {
    let words = list.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    PATTERNS.with(main, |patterns| *patterns = words.map(Pattern::new).collect());
}

pub fn has_patterns(main: MainThread) -> bool {
    PATTERNS.with(main, |patterns| !patterns.is_empty())
}

#[inline]
pub fn is_chosen(main: MainThread, key: &[u8]) -> bool {
    PATTERNS.with(main, |patterns| patterns.iter().any(|pattern| pattern.matches(key)))
}
