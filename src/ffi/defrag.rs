//! Active defragmentation: moving a set out of the allocator's emptier pages.
//!
//! The set copies itself, and the server is offered each new allocation to move to a fuller page.

use std::cell::Cell;
use std::ffi::{c_ulong, c_void};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering};

use redis_module::raw::RedisModuleDefragCtx;

use super::OK;

/// Saves all other allocations the cost of a thread-local.
static IS_RUNNING: AtomicBool = AtomicBool::new(false);

thread_local! {
    static CONTEXT: Cell<*mut RedisModuleDefragCtx> = const { Cell::new(ptr::null_mut()) };
}

/// Where an allocation is to stay.
///
/// # Safety
///
/// `start` is from the server's allocator, and nothing else points at it.
#[inline]
pub(super) unsafe fn settle(start: *mut c_void) -> *mut c_void {
    // SAFETY: by the contract.
    if IS_RUNNING.load(Ordering::Relaxed) { unsafe { offer(start) } } else { start }
}

/// # Safety
///
/// As for `settle`.
#[cold]
unsafe fn offer(start: *mut c_void) -> *mut c_void {
    let context = CONTEXT.get();
    if context.is_null() || start.is_null() {
        return start;
    }
    // SAFETY: this thread is in the callback that was given the context.
    let moved = unsafe { api!(RedisModule_DefragAlloc)(context, start) };
    if moved.is_null() { start } else { moved }
}

/// Takes steps until `step` says that none follow, or the server says to stop. Returns whether it did
/// the latter, which it does only for a large set.
///
/// # Safety
///
/// `context` is that of the running callback.
pub(super) unsafe fn run(
    context: *mut RedisModuleDefragCtx,
    mut step: impl FnMut(usize) -> bool,
) -> bool {
    struct Offering;
    impl Drop for Offering {
        fn drop(&mut self) {
            IS_RUNNING.store(false, Ordering::Relaxed);
            CONTEXT.set(ptr::null_mut());
        }
    }
    CONTEXT.set(context);
    IS_RUNNING.store(true, Ordering::Relaxed);
    let (_offering, mut cursor, mut is_stopped) = (Offering, 0 as c_ulong, false);
    // SAFETY: the context is live.
    unsafe {
        let can_resume = api!(RedisModule_DefragCursorGet)(context, &mut cursor) == OK;
        while !is_stopped && step(cursor as usize) {
            cursor += 1;
            is_stopped = can_resume
                && api!(RedisModule_DefragShouldStop)(context) != 0
                && api!(RedisModule_DefragCursorSet)(context, cursor) == OK;
        }
    }
    is_stopped
}
