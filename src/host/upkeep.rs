//! Finishing, in short slices between commands, the work that writes left half done.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::ffi::c_void;
use std::ops::Bound;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use redis_module::raw;

use super::timer::Timer;
use super::value::Value;
use super::{Context, fault, guarded, room, workers};
use sorted_set::{Progress, SortedSet};

const SLICE: Duration = Duration::from_micros(700);
const PAUSE_MS: i64 = 1;
const PAUSE_FOR_LATER_MS: i64 = 20;
/// While a child process saves, each page that upkeep wrote would have to be copied.
const PAUSE_FOR_CHILD_MS: i64 = 100;

/// The word of a large set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Waiting(*mut c_void);

// SAFETY: other threads only compare the address, to take it off the list.
unsafe impl Send for Waiting {}

/// Another thread takes a set off under this lock before it frees it, and a command before it ends. So
/// between commands, holding it keeps all of them alive.
static WAITING: Mutex<BTreeSet<Waiting>> = Mutex::new(BTreeSet::new());
/// True whenever the list is not empty, which saves most frees the lock.
static IS_TIMER_SET: AtomicBool = AtomicBool::new(false);

/// The time of all slices so far.
pub(super) static MICROSECONDS: AtomicUsize = AtomicUsize::new(0);

fn waiting() -> MutexGuard<'static, BTreeSet<Waiting>> {
    WAITING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn waiting_sets() -> usize {
    // A crash report may ask while this thread holds the lock.
    WAITING.try_lock().map_or(0, |waiting| waiting.len())
}

/// Puts a set on the list if it has work to finish.
#[inline]
pub(super) fn schedule(set: &Value) {
    if set.needs_upkeep() {
        enlist(set);
    }
}

fn enlist(set: &Value) {
    waiting().insert(Waiting(set.as_ptr()));
    if !IS_TIMER_SET.swap(true, Ordering::SeqCst) {
        set_timer(PAUSE_MS);
    }
}

pub(super) fn cancel(set: *mut c_void) {
    if IS_TIMER_SET.load(Ordering::SeqCst) {
        waiting().remove(&Waiting(set));
    }
}

/// Keeps a set on the list, if it is there, under its new word.
pub(super) fn follow(old: *mut c_void, set: &Value) {
    if IS_TIMER_SET.load(Ordering::SeqCst) {
        let mut waiting = waiting();
        if waiting.remove(&Waiting(old)) {
            waiting.insert(Waiting(set.as_ptr()));
        }
    }
}

fn set_timer(pause_ms: i64) {
    Timer::start(pause_ms, work_for_a_slice);
}

fn work_for_a_slice(context: Context) {
    if context.has_flag(raw::REDISMODULE_CTX_FLAGS_ACTIVE_CHILD) {
        return set_timer(PAUSE_FOR_CHILD_MS);
    }
    let start = Instant::now();
    take_steps(start + SLICE);
    MICROSECONDS.fetch_add(start.elapsed().as_micros() as usize, Ordering::Relaxed);
}

/// A conversion is never worth an eviction, or a refused write.
pub(super) fn room_to_convert() -> usize {
    room::free_bytes().unwrap_or(usize::MAX)
}

fn take_step(set: &mut SortedSet, room: &OnceCell<usize>) -> Progress {
    if let Some(spent) = set.take_spent() {
        workers::discard(spent);
    }
    // Only a conversion needs to know, and asking is slow.
    set.upkeep_step(if set.is_converting() { *room.get_or_init(room_to_convert) } else { 0 })
}

fn take_steps(deadline: Instant) {
    let room = OnceCell::new();
    let mut waiting = waiting();
    let mut passed = Bound::Unbounded;
    while let Some(&current @ Waiting(word)) = waiting.range((passed, Bound::Unbounded)).next() {
        if Instant::now() > deadline {
            return set_timer(PAUSE_MS);
        }
        let step = || {
            // SAFETY: the lock keeps the set alive. Timers run on the main thread between commands,
            // and all that another thread does with a set is free it. Upkeep leaves the word as it is.
            let progress = unsafe { take_step(Value::at(word).set_mut(), &room) };
            fault::panic_point("upkeep");
            progress
        };
        match guarded(step) {
            Some(Progress::More) => {}
            Some(Progress::Later) => passed = Bound::Excluded(current),
            Some(Progress::Done) | None => _ = waiting.remove(&current),
        }
    }
    if !waiting.is_empty() {
        return set_timer(PAUSE_FOR_LATER_MS);
    }
    IS_TIMER_SET.store(false, Ordering::SeqCst);
}
