//! What the trie's code calls so that a controlled scheduler can drive it.
//!
//! The scheduler runs all its threads on the test's own, so thread-local switches reach them all
//! and leave other tests alone.

use std::cell::Cell;

/// A version check to take out, to show that the tests notice.
#[derive(Clone, Copy, PartialEq, Debug)]
pub(crate) enum Fault {
    ReadersSkipValidation,
    WritersSkipValidation,
}

thread_local! {
    pub(super) static SCHEDULED: Cell<bool> = const { Cell::new(false) };
    pub(super) static FAULT: Cell<Option<Fault>> = const { Cell::new(None) };
}

fn is_scheduled() -> bool {
    SCHEDULED.get() && !std::thread::panicking()
}

pub(crate) fn switch_point() {
    if is_scheduled() {
        shuttle::thread::sleep(std::time::Duration::ZERO);
    }
}

pub(crate) fn yielded_to_scheduler() -> bool {
    if is_scheduled() {
        shuttle::thread::yield_now();
    }
    SCHEDULED.get()
}

pub(crate) fn skips_version_check(is_writer: bool) -> bool {
    FAULT.get()
        == Some(if is_writer { Fault::WritersSkipValidation } else { Fault::ReadersSkipValidation })
}
