//! The threads, and the bound on what waits for them.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use super::budget::Reservation;
use crate::host::server::MainThread;
use crate::host::{config, log_warning};

/// Each command that is out holds snapshots, and so memory.
const COMMANDS_PER_THREAD: usize = 8;
/// Where cores are few, the server's own thread goes first.
const NICENESS: i32 = 5;

/// Threads start at the first long command.
static POOL: MainThread<Option<ThreadPool>> = MainThread::new(None);

pub(in crate::host) static COMMANDS_OUT: AtomicUsize = AtomicUsize::new(0);
pub(in crate::host) static COMMANDS_SENT: AtomicUsize = AtomicUsize::new(0);
pub(in crate::host) static QUEUE_FULL: AtomicUsize = AtomicUsize::new(0);

/// Room for one command. Only a `Seat` can be made to `run`.
pub(super) struct Seat(Reservation);

impl Seat {
    pub(super) fn find(memory: Reservation) -> Option<Self> {
        let threads = config::worker_threads();
        if threads == 0 {
            return None;
        } else if COMMANDS_OUT.load(Ordering::Relaxed) >= COMMANDS_PER_THREAD * threads {
            QUEUE_FULL.fetch_add(1, Ordering::Relaxed);
            return None;
        }
        POOL.with(|pool| {
            *pool = pool.take().or_else(|| start(threads));
            pool.as_ref().map(|_| Self(memory))
        })
    }

    /// Runs `work` on a thread, frees the seat, and then gives `deliver` the outcome.
    pub(super) fn run<T>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
        deliver: impl FnOnce(T) + Send + 'static,
    ) {
        COMMANDS_OUT.fetch_add(1, Ordering::Relaxed);
        COMMANDS_SENT.fetch_add(1, Ordering::Relaxed);
        spawn(move || {
            let outcome = work();
            drop(self.0);
            COMMANDS_OUT.fetch_sub(1, Ordering::Relaxed);
            deliver(outcome);
        });
    }
}

fn start(threads: usize) -> Option<ThreadPool> {
    ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|_| "cuckootrie".into())
        // SAFETY: it takes a plain number. On Linux it applies to the calling thread alone.
        .start_handler(|_| _ = cfg!(target_os = "linux").then(|| unsafe { libc::nice(NICENESS) }))
        // The panic has been logged, and must not abort the server.
        .panic_handler(drop)
        .build()
        .inspect_err(|error| log_warning(&format!("cannot start worker threads: {error}")))
        .ok()
}

/// Without threads, the job is only dropped.
fn spawn(job: impl FnOnce() + Send + 'static) {
    POOL.with(|pool| pool.as_ref().map(|pool| pool.spawn_fifo(job)));
}

pub(in crate::host) fn is_this_thread() -> bool {
    rayon_core::current_thread_index().is_some()
}

/// Frees something large, on a thread if any are running.
pub(in crate::host) fn discard(value: impl Send + 'static) {
    spawn(move || drop(value));
}

/// Follows the config. Threads that are let go finish their commands first.
pub(in crate::host) fn resize() {
    POOL.with(|pool| pool.take_if(|pool| pool.current_num_threads() != config::worker_threads()));
}
