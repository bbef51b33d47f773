//! Finding sets with deadlines that are no longer where they were.
//!
//! No event tells of every way in which a key can move, so the keys are scanned. Any write to such a
//! set, and any read that finds it with expired members, finds it sooner.

use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use crate::ffi::{Context, MainCell, MainThread, Timer};
use crate::services::search::Search;
use crate::store;
use sorted_set::Appointment;

const SLICE: Duration = Duration::from_micros(500);
const PAUSE_MS: i64 = 2;
/// A set that is being freed on another thread seems lost for a moment.
const PAUSE_BEFORE_PASS_MS: i64 = 100;

/// A search is under way while this is not empty.
static LOST: MainCell<Vec<Weak<Appointment>>> = MainCell::new(Vec::new());

pub(super) fn look_for(main: MainThread, appointment: &Arc<Appointment>) {
    let is_first = LOST.with(main, |lost| {
        lost.push(Arc::downgrade(appointment));
        lost.len() == 1
    });
    if is_first {
        start_pass(main);
    }
}

fn start_pass(main: MainThread) {
    Timer::start(main, PAUSE_BEFORE_PASS_MS, |context| scan(context, Search::default()));
}

fn is_any_lost(main: MainThread) -> bool {
    let is_lost =
        |it: &Weak<Appointment>| it.upgrade().is_some_and(|it| it.time() == Appointment::NONE);
    LOST.with(main, |lost| {
        lost.truncate(lost.iter().rposition(is_lost).map_or(0, |last| last + 1));
        !lost.is_empty()
    })
}

fn scan(context: Context<'_>, mut search: Search) {
    let main = context.main();
    if !is_any_lost(main) {
        return;
    }
    let has_more = search.advance(context, Instant::now() + SLICE, |name, set| {
        store::make_appointment(main, context.db(), name.bytes(), set)
    });
    if has_more {
        Timer::start(main, PAUSE_MS, move |context| scan(context, search));
    } else {
        start_pass(main);
    }
}
