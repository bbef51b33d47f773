//! A value that readers use without a lock while writers replace it.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering;
use std::sync::{Mutex, PoisonError};

use crossbeam_epoch::{self as epoch, Atomic, Guard, Owned};

pub(super) struct Published<T> {
    /// Never null.
    current: Atomic<T>,
    replacing: Mutex<()>,
}

/// Keeps every value that it has loaded alive.
pub(super) struct Reader<'a, T> {
    published: &'a Published<T>,
    guard: Guard,
}

impl<T: Send + Sync + 'static> Published<T> {
    pub(super) fn new(value: T) -> Self {
        Self { current: Atomic::new(value), replacing: Mutex::new(()) }
    }

    #[inline]
    pub(super) fn reader(&self) -> Reader<'_, T> {
        Reader { published: self, guard: epoch::pin() }
    }
}

impl<T: Send + Sync + 'static> Reader<'_, T> {
    #[inline(always)]
    pub(super) fn load(&self) -> &T {
        let current = self.published.current.load(Ordering::SeqCst, &self.guard);
        // SAFETY: it is not null. A replaced value is freed only after all guards that could have
        // loaded it are gone, and the last one only by `drop`, which our borrow rules out.
        unsafe { current.deref() }
    }

    /// Publishes a successor of the current value.
    pub(super) fn replace(&self, successor: impl FnOnce(&T) -> T) {
        let replacing = self.published.replacing.lock().unwrap_or_else(PoisonError::into_inner);
        let new = Owned::new(successor(self.load()));
        let old = self.published.current.swap(new, Ordering::SeqCst, &self.guard);
        drop(replacing);
        // SAFETY: the swap made it unreachable for new readers and gave it to this call alone.
        // `T` may be dropped on any thread at any later time.
        unsafe { self.guard.defer_destroy(old) };
        // The old value is big, so do not let it wait in this thread's bag.
        self.guard.flush();
    }
}

impl<T> Drop for Published<T> {
    fn drop(&mut self) {
        // SAFETY: it is not null, and every reader borrows `self`, so there is none.
        drop(unsafe { std::mem::take(&mut self.current).into_owned() });
    }
}
