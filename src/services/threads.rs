//! The module's own threads.

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::ffi::config::Number;
use crate::ffi::{MainCell, MainThread, log_warning, lower_priority};

/// Where cores are few, the server's own thread goes first.
const NICENESS: i32 = 5;

pub static WORKER_THREADS: Number = Number::new(c"worker-threads", 2, 64);

/// Threads start at the first long command.
static POOL: MainCell<Option<ThreadPool>> = MainCell::new(None);

/// Returns whether there are threads now.
pub(super) fn start(main: MainThread) -> bool {
    POOL.with(main, |pool| {
        *pool = pool.take().or_else(new_pool);
        pool.is_some()
    })
}

fn new_pool() -> Option<ThreadPool> {
    ThreadPoolBuilder::new()
        .num_threads(Some(WORKER_THREADS.get()).filter(|&threads| threads > 0)?)
        .thread_name(|_| "cuckootrie".into())
        .start_handler(|_| lower_priority(NICENESS))
        // The panic has been logged, and must not abort the server.
        .panic_handler(drop)
        .build()
        .inspect_err(|error| log_warning(&format!("cannot start worker threads: {error}")))
        .ok()
}

/// Without threads, the job is only dropped.
pub(super) fn spawn(main: MainThread, job: impl FnOnce() + Send + 'static) {
    POOL.with(main, |pool| pool.as_ref().map(|pool| pool.spawn_fifo(job)));
}

/// Frees something large, on a thread if any are running.
pub fn discard(main: MainThread, value: impl Send + 'static) {
    spawn(main, move || drop(value));
}

/// Follows the config. Threads that are let go finish their commands first.
pub fn resize(main: MainThread) {
    POOL.with(main, |pool| pool.take_if(|pool| pool.current_num_threads() != WORKER_THREADS.get()));
}
