//! Patterns that are no longer in force.

use std::mem;
use std::time::{Duration, Instant};

use crate::ffi::{MainCell, MainThread, counts};
use crate::store::hooks;
use crate::store::patterns::{Rule, is_chosen};

/// With no set left, this many are remembered. One may yet come from a primary or another node.
const MAX_IDLE_RULES: usize = 16;

/// How long a `ZSCAN` may go on after its last page from a cuckooset.
const SCAN_PATIENCE: Duration = Duration::from_secs(600);

struct Withdrawn {
    rules: Vec<Rule>,
    are_in_use: bool,
    /// Whether a search of the keyspace may have missed a set.
    is_disturbed: bool,
}

static WITHDRAWN: MainCell<Withdrawn> =
    MainCell::new(Withdrawn { rules: Vec::new(), are_in_use: false, is_disturbed: false });

static LAST_CURSOR: MainCell<Option<Instant>> = MainCell::new(None);

/// A `ZSCAN` has been given a cursor that only the module can read.
pub fn note_cursor(main: MainThread) {
    LAST_CURSOR.with(main, |last| *last = Some(Instant::now()));
}

/// Whether such a cursor may yet come back, even though its set has been exported.
pub fn is_cursor_out(main: MainThread) -> bool {
    LAST_CURSOR.with(main, |last| last.is_some_and(|time| time.elapsed() < SCAN_PATIENCE))
}

/// `old` has given way to `new`.
pub fn add(main: MainThread, old: Rule, new: &Rule) {
    WITHDRAWN.with(main, |withdrawn| {
        withdrawn.rules.retain(|rule| !new.covers(rule) && !old.covers(rule));
        if !new.covers(&old) {
            withdrawn.rules.push(old);
            withdrawn.are_in_use |= counts::has_any() || is_cursor_out(main);
        }
        withdrawn.are_in_use &= !withdrawn.rules.is_empty();
        withdrawn.is_disturbed = true;
    });
}

pub fn are_in_use(main: MainThread) -> bool {
    WITHDRAWN.with(main, |withdrawn| withdrawn.are_in_use)
}

#[inline]
pub fn matches(main: MainThread, key: &[u8]) -> bool {
    WITHDRAWN.with(main, |it| it.are_in_use && it.rules.iter().any(|rule| rule.matches(key)))
}

/// A cuckooset is being made or loaded under this name.
#[inline]
pub(in crate::store) fn note_arrival(main: MainThread, key: &[u8]) {
    let is_needed_again = WITHDRAWN.with(main, |withdrawn| {
        let is_former = withdrawn.rules.iter().any(|it| it.matches(key)) && !is_chosen(main, key);
        withdrawn.is_disturbed |= is_former;
        is_former && !mem::replace(&mut withdrawn.are_in_use, true)
    });
    if is_needed_again {
        (hooks::get().served_changed)(main);
    }
}

pub fn disturb(main: MainThread) {
    WITHDRAWN.with(main, |withdrawn| withdrawn.is_disturbed = true);
}

/// Whether a search may have missed a set since this was last asked.
pub fn take_disturbance(main: MainThread) -> bool {
    WITHDRAWN.with(main, |withdrawn| mem::take(&mut withdrawn.is_disturbed))
}

/// No set is left that only these patterns match.
pub fn retire(main: MainThread) {
    WITHDRAWN.with(main, |withdrawn| {
        withdrawn.are_in_use = false;
        withdrawn.rules.drain(..withdrawn.rules.len().saturating_sub(MAX_IDLE_RULES));
    });
    (hooks::get().served_changed)(main);
}
