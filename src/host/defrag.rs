//! Active defragmentation: moving a set out of the allocator's emptier pages.
//!
//! The set copies itself, and the server is offered each new allocation to move to a fuller page.

use std::cell::Cell;
use std::ffi::{c_int, c_ulong, c_void};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering};

use redis_module::raw::{RedisModuleDefragCtx, RedisModuleString};

use super::value::Value;
use super::{OK, config, guarded, upkeep};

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

/// Returns whether the server must call again. It gives a cursor only for a large set.
pub(super) unsafe extern "C" fn defrag(
    context: *mut RedisModuleDefragCtx,
    _: *mut RedisModuleString,
    value: *mut *mut c_void,
) -> c_int {
    CONTEXT.set(context);
    IS_RUNNING.store(true, Ordering::Relaxed);
    // SAFETY: the context is live. The value is a set that no command is using, and the
    // server takes its new word from the same place.
    let is_unfinished = guarded(|| unsafe {
        let (mut step, mut set) = (0, Value::at(*value));
        let can_resume = api!(RedisModule_DefragCursorGet)(context, &mut step) == OK;
        // A set keeps its encoding here, so its key does not matter.
        let (mut is_unfinished, settings) = (false, config::settings(&[]));
        while !is_unfinished && set.set_mut().reallocate(step as usize, &settings) {
            step += 1 as c_ulong;
            is_unfinished = can_resume
                && api!(RedisModule_DefragShouldStop)(context) != 0
                && api!(RedisModule_DefragCursorSet)(context, step) == OK;
        }
        upkeep::follow(value.replace(set.as_ptr()), &set);
        is_unfinished
    });
    IS_RUNNING.store(false, Ordering::Relaxed);
    CONTEXT.set(ptr::null_mut());
    c_int::from(is_unfinished == Some(true))
}
