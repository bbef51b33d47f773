//! Going through the server's databases and their keys.

use std::ffi::{c_int, c_void};

use redis_module::raw::{RedisModuleCtx, RedisModuleKey, RedisModuleString};

use super::context::Context;
use super::fault::guarded;
use super::native::ScanCursor;
use super::string::Str;
use super::value::{Value, set_type};
use sorted_set::SortedSet;

impl Context<'_> {
    /// Those that have keys. It leaves a timer's context in the last of all.
    pub fn databases(self) -> Vec<c_int> {
        // SAFETY: the context is live.
        let has_keys = |_: &c_int| unsafe { api!(RedisModule_DbSize)(self.as_ptr()) } > 0;
        (0..).take_while(|&db| self.select(db)).filter(has_keys).collect()
    }

    /// Passes the next few keys of the context's database, and gives `each` the cuckoosets among
    /// them. It must open no key. Returns whether more follow.
    pub fn scan_cuckoosets<F: FnMut(Str<'_>, &SortedSet)>(
        self,
        cursor: &mut ScanCursor,
        mut each: F,
    ) -> bool {
        unsafe extern "C" fn on_key<F: FnMut(Str<'_>, &SortedSet)>(
            _: *mut RedisModuleCtx,
            name: *mut RedisModuleString,
            key: *mut RedisModuleKey,
            each: *mut c_void,
        ) {
            // SAFETY: `each` is the closure below. The key is open, and its name and value live, during this call.
            guarded(|| unsafe {
                if api!(RedisModule_ModuleTypeGetType)(key) == set_type() {
                    (*each.cast::<F>())(
                        Str::from_raw(name),
                        &Value::at(api!(RedisModule_ModuleTypeGetValue)(key)),
                    );
                }
            });
        }
        let (context, each) = (self.as_ptr(), (&raw mut each).cast());
        // SAFETY: the context and the cursor are live.
        unsafe { api!(RedisModule_Scan)(context, cursor.as_ptr(), Some(on_key::<F>), each) != 0 }
    }
}
