//! The server's sets that have work left to do, reached without their keys.

use std::collections::BTreeSet;
use std::ffi::c_void;
use std::ops::Bound;
use std::ptr::NonNull;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use super::counts::Share;
use super::fault::{self, guarded};
use super::thread::{MainCell, MainThread};
use sorted_set::{Progress, SortedSet};

/// The word of a large set.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Word(NonNull<c_void>);

// SAFETY: other threads only compare the address, to take it off the list.
unsafe impl Send for Word {}

/// Another thread takes a set off under this lock before it frees it, and a command before it closes
/// the key. So while no key is open, holding it keeps all of them alive.
static LIST: Mutex<BTreeSet<Word>> = Mutex::new(BTreeSet::new());
/// True whenever the list is not empty, which saves most frees the lock.
static IS_IN_USE: AtomicBool = AtomicBool::new(false);
static ON_FIRST: OnceLock<fn(MainThread)> = OnceLock::new();
static OPEN_KEYS: MainCell<usize> = MainCell::new(0);

fn list() -> MutexGuard<'static, BTreeSet<Word>> {
    LIST.lock().unwrap_or_else(PoisonError::into_inner)
}

/// `hook` is called when there is work again after [`work_on`] has said that none is left.
pub fn on_first(hook: fn(MainThread)) {
    ON_FIRST.get_or_init(|| hook);
}

pub fn count() -> usize {
    // A crash report may ask while this thread holds the lock.
    LIST.try_lock().map_or(0, |list| list.len())
}

#[inline]
pub(super) fn key_opened(main: MainThread) {
    OPEN_KEYS.with(main, |open| *open += 1);
}

#[inline]
pub(super) fn key_closed(main: MainThread) {
    OPEN_KEYS.with(main, |open| *open -= 1);
}

/// Puts a set on the list if it has work to finish.
///
/// # Safety
///
/// It is the value of a key, so that [`forget`] is called before it is freed.
#[inline]
pub(super) unsafe fn note(main: MainThread, set: &SortedSet) {
    if set.needs_upkeep() {
        add(main, Word(set.as_raw()));
    }
}

fn add(main: MainThread, word: Word) {
    list().insert(word);
    if !IS_IN_USE.swap(true, Ordering::SeqCst) {
        ON_FIRST.get().inspect(|hook| hook(main));
    }
}

pub(super) fn forget(word: NonNull<c_void>) {
    if IS_IN_USE.load(Ordering::SeqCst) {
        list().remove(&Word(word));
    }
}

/// Keeps a set on the list, if it is there, under its new word.
///
/// # Safety
///
/// As for [`note`].
pub(super) unsafe fn follow(old: NonNull<c_void>, set: &SortedSet) {
    if IS_IN_USE.load(Ordering::SeqCst) {
        let mut list = list();
        if list.remove(&Word(old)) {
            list.insert(Word(set.as_raw()));
        }
    }
}

/// Has `step` work on each set in turn for as long as it has more to do, and while `has_time`. It must
/// open no key. Returns `More` if time ran out, and `Later` if every set that is left has said that.
pub fn work_on(
    main: MainThread,
    has_time: impl Fn() -> bool,
    mut step: impl FnMut(&mut SortedSet) -> Progress,
) -> Progress {
    // Staying in the cell makes opening a key panic.
    OPEN_KEYS.with(main, |open| {
        assert_eq!(*open, 0, "a set may be borrowed");
        let (mut list, mut passed) = (list(), Bound::Unbounded);
        while let Some(&current @ Word(word)) = list.range((passed, Bound::Unbounded)).next() {
            if !has_time() {
                return Progress::More;
            }
            let progress = guarded(|| {
                fault::begin_write();
                // SAFETY: the lock keeps the set alive. No key is open, and all that another thread
                // does with a set is free it.
                let mut set = unsafe { SortedSet::from_raw(word) };
                let (share, progress) = (Share::of(&set), step(&mut set));
                share.follow(main, &set);
                assert_eq!(set.as_raw(), word, "the server would keep a stale word");
                progress
            });
            match progress {
                Some(Progress::More) => {}
                Some(Progress::Later) => passed = Bound::Excluded(current),
                Some(Progress::Done) | None => _ = list.remove(&current),
            }
        }
        IS_IN_USE.store(!list.is_empty(), Ordering::SeqCst);
        if list.is_empty() { Progress::Done } else { Progress::Later }
    })
}
