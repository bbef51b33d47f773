//! The bound on the commands that are out with the threads.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::budget::Reservation;
use crate::ffi::MainThread;
use crate::services::threads::{self, WORKER_THREADS};

/// Each command that is out holds snapshots, and so memory.
const COMMANDS_PER_THREAD: usize = 8;

pub static COMMANDS_OUT: AtomicUsize = AtomicUsize::new(0);
pub static COMMANDS_SENT: AtomicUsize = AtomicUsize::new(0);
pub static QUEUE_FULL: AtomicUsize = AtomicUsize::new(0);

/// Room for one command. Only a `Seat` can be made to `run`.
pub(super) struct Seat {
    memory: Reservation,
    main: MainThread,
}

impl Seat {
    pub(super) fn find(main: MainThread, memory: Reservation) -> Option<Self> {
        let threads = WORKER_THREADS.get();
        if threads == 0 {
            return None;
        } else if COMMANDS_OUT.load(Ordering::Relaxed) >= COMMANDS_PER_THREAD * threads {
            QUEUE_FULL.fetch_add(1, Ordering::Relaxed);
            return None;
        }
        threads::start(main).then_some(Self { memory, main })
    }

    /// Runs `work` on a thread, frees the seat, and then gives `deliver` the outcome.
    pub(super) fn run<T>(
        self,
        work: impl FnOnce() -> T + Send + 'static,
        deliver: impl FnOnce(T) + Send + 'static,
    ) {
        let Self { memory, main } = self;
        COMMANDS_OUT.fetch_add(1, Ordering::Relaxed);
        COMMANDS_SENT.fetch_add(1, Ordering::Relaxed);
        threads::spawn(main, move || {
            let outcome = work();
            drop(memory);
            COMMANDS_OUT.fetch_sub(1, Ordering::Relaxed);
            deliver(outcome);
        });
    }
}
