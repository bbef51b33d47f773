//! The module's section of `INFO`.

use std::ffi::{CStr, c_int};

use redis_module::raw::RedisModuleInfoCtx;

use super::load::Loading;
use super::{OK, registered};

impl Loading<'_> {
    /// `fields` captures nothing. A crash report calls it too, on any thread.
    pub fn register_info<F, const N: usize>(self, _fields: F) -> Option<()>
    where
        F: Fn() -> [(&'static CStr, usize); N] + Copy,
    {
        let context = self.context().as_ptr();
        // SAFETY: the context is that of loading.
        (unsafe { api!(RedisModule_RegisterInfoFunc)(context, Some(on_info::<F, N>)) } == OK)
            .then_some(())
    }
}

unsafe extern "C" fn on_info<F, const N: usize>(
    info: *mut RedisModuleInfoCtx,
    _for_crash_report: c_int,
) where
    F: Fn() -> [(&'static CStr, usize); N] + Copy,
{
    // SAFETY: the closure was given, and `info` is live. An empty name gives the section the module's.
    unsafe {
        api!(RedisModule_InfoAddSection)(info, c"".as_ptr());
        for (name, value) in registered::<F>()() {
            api!(RedisModule_InfoAddFieldULongLong)(info, name.as_ptr(), value as u64);
        }
    }
}
