//! Names that a served key has been renamed, copied or moved to.
//!
//! In a transaction a name is noted when its command arrives, since those that follow are filtered before
//! any runs. That command may yet fail, or wait for its `EXEC`. Any other command may be from a client that
//! the server is about to refuse, so its name is only expected until the set is seen to go.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::time::{Duration, Instant};

use crate::ffi::{MainCell, MainThread};
use crate::store::hooks;

/// A name that has no set is kept this long, unless so many bytes of others are noted first.
const PATIENCE: Duration = Duration::from_secs(60);
const PATIENCE_BYTES: u64 = 4 << 20;
/// What a name takes beside its bytes.
const ENTRY_BYTES: usize = 96;

struct Names {
    /// When each was last noted, by both clocks.
    noted: BTreeMap<Box<[u8]>, (Instant, u64)>,
    noted_bytes: u64,
}

static NAMES: MainCell<Names> = MainCell::new(Names { noted: BTreeMap::new(), noted_bytes: 0 });

#[cold]
pub fn note(main: MainThread, name: &[u8]) {
    let is_first = NAMES.with(main, |names| {
        names.noted_bytes += (name.len() + ENTRY_BYTES) as u64;
        let is_first = names.noted.is_empty();
        names.noted.insert(name.into(), (Instant::now(), names.noted_bytes));
        is_first
    });
    if is_first {
        (hooks::get().served_changed)(main);
    }
}

/// The old name and the new, of the last such command to arrive.
static EXPECTED: MainCell<Option<[Box<[u8]>; 2]>> = MainCell::new(None);

pub fn expect(main: MainThread, old: &[u8], new: &[u8]) {
    EXPECTED.with(main, |expected| *expected = Some([old.into(), new.into()]));
}

/// A set is leaving this key, or is being copied from it.
#[inline]
pub(in crate::store) fn note_departure(main: MainThread, key: &[u8]) {
    if let Some([_, new]) =
        EXPECTED.with(main, |expected| expected.take_if(|[old, _]| **old == *key))
    {
        note(main, &new);
    }
}

#[inline]
pub(super) fn has(main: MainThread, name: &[u8]) -> bool {
    NAMES.with(main, |names| names.noted.contains_key(name))
}

pub fn count(main: MainThread) -> usize {
    NAMES.with(main, |names| names.noted.len())
}

/// The next name in a ring of all.
pub fn after(main: MainThread, last: &[u8]) -> Option<Box<[u8]>> {
    NAMES.with(main, |Names { noted, .. }| {
        let mut later = noted.range::<[u8], _>((Bound::Excluded(last), Bound::Unbounded));
        later.next().or(noted.first_key_value()).map(|(name, _)| name.clone())
    })
}

/// Whether the command that noted it may have yet to run.
pub fn is_recent(main: MainThread, name: &[u8]) -> bool {
    NAMES.with(main, |Names { noted, noted_bytes }| {
        noted.get(name).is_some_and(|(time, bytes)| {
            time.elapsed() < PATIENCE && *noted_bytes - bytes < PATIENCE_BYTES
        })
    })
}

pub fn forget(main: MainThread, name: &[u8]) {
    if NAMES.with(main, |names| names.noted.remove(name).is_some() && names.noted.is_empty()) {
        (hooks::get().served_changed)(main);
    }
}
