//! A command's name, as one string that many calls share.

use std::ffi::CStr;
use std::ptr;
use std::sync::atomic::{AtomicPtr, AtomicU32, Ordering};

use redis_module::raw::RedisModuleString;

use crate::host::string::{OwnedString, bytes_of};
use crate::host::timer::Timer;

/// A script or a transaction holds a few references for each of its commands until it ends, and
/// Redis 8.8 counts a string's references in 23 bits.
const USES_OF_ONE_STRING: u32 = 1 << 16;

/// Only the main thread uses it.
pub(super) struct SharedName {
    string: AtomicPtr<RedisModuleString>,
    uses: AtomicU32,
}

impl SharedName {
    pub(super) const fn unset() -> Self {
        Self { string: AtomicPtr::new(ptr::null_mut()), uses: AtomicU32::new(0) }
    }

    pub(super) fn set(&self, name: &CStr) {
        self.string.store(OwnedString::new(name.to_bytes()).leak(), Ordering::Relaxed);
    }

    /// The string lives until the running command, script or transaction ends.
    #[inline]
    pub(super) fn get(&self) -> *mut RedisModuleString {
        let uses = self.uses.load(Ordering::Relaxed) + 1;
        self.uses.store(uses % USES_OF_ONE_STRING, Ordering::Relaxed);
        if uses == USES_OF_ONE_STRING {
            self.renew();
        }
        self.string.load(Ordering::Relaxed)
    }

    #[cold]
    fn renew(&self) {
        let old = self.string.load(Ordering::Relaxed);
        // SAFETY: the name was set at load, and the reference is the one that it has held since.
        let (new, old) = unsafe { (OwnedString::new(bytes_of(old)), OwnedString::adopt(old)) };
        self.string.store(new.leak(), Ordering::Relaxed);
        // A command further up the stack may be using it without a reference.
        Timer::start(0, move |_| drop(old));
    }
}
