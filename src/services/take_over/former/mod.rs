//! Looking, in slices between commands, for cuckoosets whose keys match no pattern.
//!
//! That ends the serving of [former keys](crate::store::former) once no set needs it, and tells the log
//! of those that a restart would stop serving, or has.

mod loaded;
mod renamed;
mod warning;
mod withdrawn;

use std::mem;
use std::time::{Duration, Instant};

use crate::ffi::{Context, MainCell, MainThread, Timer};
use crate::store::former;

const SLICE: Duration = Duration::from_micros(500);
const BUSY_PAUSE_MS: i64 = 2;
const IDLE_PAUSE_MS: i64 = 100;

static IS_TIMER_SET: MainCell<bool> = MainCell::new(false);

/// There may be former keys to watch.
pub fn wake(main: MainThread) {
    if former::has_any(main) {
        set_timer(main, BUSY_PAUSE_MS);
    }
}

/// Databases have been swapped, or are being loaded.
pub fn follow_new_data(main: MainThread, is_loaded: bool) {
    former::withdrawn::disturb(main);
    if is_loaded {
        loaded::begin(main);
        set_timer(main, 0);
    }
}

fn set_timer(main: MainThread, pause_ms: i64) {
    if !IS_TIMER_SET.with(main, |is_set| mem::replace(is_set, true)) {
        Timer::start(main, pause_ms, work_for_a_slice);
    }
}

fn work_for_a_slice(context: Context<'_>) {
    let (main, deadline) = (context.main(), Instant::now() + SLICE);
    let is_busy = renamed::review(context, deadline)
        | withdrawn::review(context, deadline)
        | loaded::count(context, deadline);
    IS_TIMER_SET.with(main, |is_set| *is_set = false);
    if is_busy || former::has_any(main) {
        set_timer(main, if is_busy { BUSY_PAUSE_MS } else { IDLE_PAUSE_MS });
    }
}
