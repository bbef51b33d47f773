//! Whether a command's scratch memory fits under `maxmemory`.
//!
//! On the main thread that memory is gone before the server next checks its limit. On a worker it
//! counts while other commands run, and would have keys evicted or writes refused.

use std::sync::atomic::{AtomicUsize, Ordering};

use crate::ffi::{MainThread, server};

/// What the commands that are out may take. Whatever they have taken so far is in `used_memory` too,
/// which errs on the safe side.
static RESERVED: AtomicUsize = AtomicUsize::new(0);

/// Bytes that are set aside until this is dropped.
pub(super) struct Reservation(usize);

impl Reservation {
    /// `bytes` is asked only if the server has a limit.
    pub(super) fn make(main: MainThread, bytes: impl FnOnce() -> usize) -> Option<Self> {
        let Some(free) = server::free_bytes(main) else { return Some(Self(0)) };
        let bytes = bytes();
        (bytes <= free.saturating_sub(RESERVED.load(Ordering::Relaxed))).then(|| {
            RESERVED.fetch_add(bytes, Ordering::Relaxed);
            Self(bytes)
        })
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        RESERVED.fetch_sub(self.0, Ordering::Relaxed);
    }
}
