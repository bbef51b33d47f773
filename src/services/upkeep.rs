//! Finishing, in short slices between commands, the work that writes left half done.

use std::cell::LazyCell;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::threads;
use crate::ffi::{Context, Flags, MainThread, Timer, fault, unfinished};
use crate::store::room_to_convert;
use sorted_set::Progress;

const SLICE: Duration = Duration::from_micros(700);
const PAUSE_MS: i64 = 1;
const PAUSE_FOR_LATER_MS: i64 = 20;
/// While a child process saves, each page that upkeep wrote would have to be copied.
const PAUSE_FOR_CHILD_MS: i64 = 100;

/// The time of all slices so far.
pub static MICROSECONDS: AtomicUsize = AtomicUsize::new(0);

pub fn start() {
    unfinished::on_first(|main| set_timer(main, PAUSE_MS));
}

fn set_timer(main: MainThread, pause_ms: i64) {
    Timer::start(main, pause_ms, work_for_a_slice);
}

fn work_for_a_slice(context: Context<'_>) {
    let main = context.main();
    if context.has_flag(Flags::HAS_CHILD) {
        return set_timer(main, PAUSE_FOR_CHILD_MS);
    }
    // Only a conversion needs to know the room, and asking is slow.
    let (start, room) = (Instant::now(), LazyCell::new(|| room_to_convert(main)));
    let progress = unfinished::work_on(
        main,
        || start.elapsed() <= SLICE,
        |set| {
            if let Some(spent) = set.take_spent() {
                threads::discard(main, spent);
            }
            let progress = set.upkeep_step(if set.needs_room() { *room } else { 0 });
            fault::panic_point("upkeep");
            progress
        },
    );
    match progress {
        Progress::More => set_timer(main, PAUSE_MS),
        Progress::Later => set_timer(main, PAUSE_FOR_LATER_MS),
        Progress::Done => {}
    }
    MICROSECONDS.fetch_add(start.elapsed().as_micros() as usize, Ordering::Relaxed);
}
