//! Which keys are taken over.

use std::ffi::CStr;

use crate::ffi::config::Text;
use crate::ffi::{MainCell, MainThread, log_warning};
use crate::glob::Pattern;

const INCLUDED: &CStr = c"take-over";
const EXCEPTED: &CStr = c"take-over-except";

pub static TAKE_OVER: Text = Text::new(INCLUDED, |main, list| {
    CONFIGURED.with(main, |rule| rule.included = parse(INCLUDED, list))
});
pub static TAKE_OVER_EXCEPT: Text = Text::new(EXCEPTED, |main, list| {
    CONFIGURED.with(main, |rule| rule.excepted = parse(EXCEPTED, list))
});

/// One `CONFIG SET` may change both lists, and they come into force together.
static CONFIGURED: MainCell<Rule> = MainCell::new(Rule::NONE);
static IN_FORCE: MainCell<Rule> = MainCell::new(Rule::NONE);

#[derive(Clone, PartialEq)]
pub struct Rule {
    included: Vec<Pattern>,
    excepted: Vec<Pattern>,
}

impl Rule {
    const NONE: Self = Self { included: Vec::new(), excepted: Vec::new() };

    #[inline]
    pub(super) fn matches(&self, key: &[u8]) -> bool {
        self.included.iter().any(|pattern| pattern.matches(key))
            && !self.excepted.iter().any(|pattern| pattern.matches(key))
    }

    /// Whether the lists alone show that it matches every key that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        other.included.is_empty()
            || other.included.iter().all(|pattern| self.included.contains(pattern))
                && self.excepted.iter().all(|pattern| other.excepted.contains(pattern))
    }
}

fn parse(config: &CStr, list: &[u8]) -> Vec<Pattern> {
    let words = list.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    let patterns: Vec<_> = words.map(Pattern::new).collect();
    if patterns.iter().any(|pattern| pattern.has_bare(b',')) {
        log_warning(&format!(
            "cuckootrie.{} has a comma, which is matched as part of a key's name; \
             patterns are separated by spaces",
            config.to_string_lossy()
        ));
    }
    patterns
}

/// Puts the configs into force. Returns the old rule and the new.
pub fn apply(main: MainThread) -> (Rule, Rule) {
    let new = CONFIGURED.with(main, |rule| rule.clone());
    (IN_FORCE.with(main, |rule| std::mem::replace(rule, new.clone())), new)
}

pub fn has_patterns(main: MainThread) -> bool {
    IN_FORCE.with(main, |rule| !rule.included.is_empty())
}

/// Whether a new sorted set of this name is to be a cuckooset.
#[inline]
pub fn is_chosen(main: MainThread, key: &[u8]) -> bool {
    IN_FORCE.with(main, |rule| rule.matches(key))
}
