//! Telling the server's main thread from the others.

use std::cell::RefCell;
use std::marker::PhantomData;

/// Proof that the code runs on the server's main thread, or on one that holds the server's global
/// lock in its place. It cannot be sent to another thread.
#[derive(Clone, Copy)]
pub struct MainThread(PhantomData<*const ()>);

impl MainThread {
    /// # Safety
    ///
    /// The server has called the module under its global lock.
    #[inline]
    pub(super) unsafe fn assume() -> Self {
        debug_assert!(!is_worker());
        Self(PhantomData)
    }
}

/// A static that only the main thread can reach.
pub struct MainCell<T>(RefCell<T>);

// SAFETY: each use takes a `MainThread`, so the server's lock keeps them apart.
unsafe impl<T> Sync for MainCell<T> {}

impl<T> MainCell<T> {
    pub const fn new(value: T) -> Self {
        Self(RefCell::new(value))
    }

    /// Panics if `work` comes back to the same cell.
    #[inline]
    pub fn with<R>(&self, _: MainThread, work: impl FnOnce(&mut T) -> R) -> R {
        work(&mut self.0.borrow_mut())
    }
}

/// Whether this is one of the module's own threads.
pub(super) fn is_worker() -> bool {
    rayon_core::current_thread_index().is_some()
}

/// Makes the calling thread nicer by this much, where that can be done for one thread.
pub fn lower_priority(niceness: i32) {
    if cfg!(target_os = "linux") {
        // SAFETY: it takes a plain number.
        unsafe { libc::nice(niceness) };
    }
}
