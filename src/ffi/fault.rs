//! What becomes of a panic.
//!
//! One that has changed no key is survived. After any other a set may be torn, or differ from what
//! replicas and the AOF have, and the module API has no way to keep one key out of a save. So the
//! server stops, as it does when an assertion of its own fails, and the good copies stay good.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::log::log_warning;
use super::{Error, thread};

pub const INTERNAL_ERROR: Error =
    Error::Borrowed("ERR internal error in the cuckootrie module; see the server's log");

/// How many writes have begun. Only the main thread changes it.
static WRITES: AtomicUsize = AtomicUsize::new(0);

/// Comes before any change to a key or its set.
#[inline]
pub(super) fn begin_write() {
    WRITES.store(WRITES.load(Ordering::Relaxed).wrapping_add(1), Ordering::Relaxed);
}

/// Runs `work`, or returns `None` if it panics before it has begun a write.
#[inline]
pub fn guarded<T>(work: impl FnOnce() -> T) -> Option<T> {
    let writes = WRITES.load(Ordering::Relaxed);
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| stop_if_written_since(writes)).ok()
}

#[cold]
fn stop_if_written_since(writes: usize) {
    if WRITES.load(Ordering::Relaxed) != writes && !thread::is_worker() {
        log_warning("stopping the server, since a write was cut short and its set is in doubt");
        std::process::abort();
    }
}

/// For tests: a debug build panics here if `CUCKOOTRIE_PANIC_AT` names this point.
#[inline]
pub fn panic_point(point: &str) {
    #[cfg(debug_assertions)]
    {
        use std::sync::LazyLock;
        static CHOSEN: LazyLock<Option<String>> =
            LazyLock::new(|| std::env::var("CUCKOOTRIE_PANIC_AT").ok());
        assert!(CHOSEN.as_deref() != Some(point), "injected at {point}");
    }
    _ = point;
}
