//! The little that `SORT` needs of strings, hashes, lists and the locale.

use std::cmp::Ordering;
use std::ffi::{CStr, c_int, c_void};
use std::ptr;

use redis_module::raw::{self, RedisModuleString};

use super::OK;
use super::key::{KeyKind, OpenKey};
use super::string::{OwnedString, Str};

impl OpenKey<'_> {
    /// A copy of the key's string, if it holds one.
    pub fn string(&self) -> Option<Vec<u8>> {
        let (mut len, mode) = (0, raw::REDISMODULE_READ as c_int);
        // SAFETY: the key is open and holds a string, whose bytes last until the next call.
        (self.kind() == KeyKind::String).then(|| unsafe {
            let start = api!(RedisModule_StringDMA)(self.as_ptr(), &mut len, mode);
            std::slice::from_raw_parts(start.cast(), len).to_vec()
        })
    }

    /// The value of a field, if the key holds a hash that has it.
    pub fn hash_field(&self, field: Str<'_>) -> Option<OwnedString> {
        let (mut value, flags) =
            (ptr::null_mut::<RedisModuleString>(), raw::REDISMODULE_HASH_NONE as c_int);
        // SAFETY: the key is open and holds a hash. The list of fields ends in a null, and the server
        // makes a new string or leaves null.
        (self.kind() == KeyKind::Hash).then(|| unsafe {
            api!(RedisModule_HashGet)(
                self.as_ptr(),
                flags,
                field.as_ptr(),
                &raw mut value,
                ptr::null::<c_void>(),
            );
            OwnedString::adopt_if_any(value)
        })?
    }

    /// Adds to the end of a list, which is made if the key is missing.
    pub fn push_to_list(&mut self, element: Str<'_>) {
        let (key, end) = (self.writable().as_ptr(), raw::REDISMODULE_LIST_TAIL as c_int);
        // SAFETY: the key is open for writing, and the server copies the element.
        let status = unsafe { api!(RedisModule_ListPush)(key, end, element.as_ptr()) };
        debug_assert_eq!(status, OK, "the key holds another type");
    }
}

/// The order of two texts in the server's locale.
pub fn collate(first: &CStr, second: &CStr) -> Ordering {
    // SAFETY: both end in a zero byte.
    unsafe { libc::strcoll(first.as_ptr(), second.as_ptr()) }.cmp(&0)
}
