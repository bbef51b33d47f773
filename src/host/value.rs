//! A set as the value of a key. The server keeps the one word that the set is, and frees it through
//! our callback.

use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};

use redis_module::raw::RedisModuleKey;

use super::data_type::set_type;
use super::{fault, upkeep};
use sorted_set::SortedSet;

/// A copy of a word that the server owns, or is about to.
pub(super) struct Value(ManuallyDrop<SortedSet>);

impl From<SortedSet> for Value {
    fn from(set: SortedSet) -> Self {
        Self(ManuallyDrop::new(set))
    }
}

impl Value {
    /// # Safety
    ///
    /// `value` is a value of our type, which nothing else changes or frees while the result is used.
    #[inline]
    pub(super) unsafe fn at(value: *const c_void) -> Self {
        let word = NonNull::new(value.cast_mut()).expect("a value is not null");
        // SAFETY: by the contract.
        Self(unsafe { SortedSet::from_raw(word) })
    }

    #[inline]
    pub(super) fn as_ptr(&self) -> *mut c_void {
        self.0.as_raw().as_ptr()
    }

    /// # Safety
    ///
    /// This is the value of `key`, which stays open for writing, and no other copy is in use.
    #[inline]
    pub(super) unsafe fn edit(&mut self, key: *mut RedisModuleKey) -> Editing<'_> {
        fault::begin_write();
        Editing { before: self.as_ptr(), value: self, key }
    }

    /// # Safety
    ///
    /// No other copy is in use, and the server is given the new word if it changes.
    pub(super) unsafe fn set_mut(&mut self) -> &mut SortedSet {
        fault::begin_write();
        &mut self.0
    }

    /// # Safety
    ///
    /// The server is done with the value, and no other copy is in use.
    pub(super) unsafe fn free(self) {
        upkeep::cancel(self.as_ptr());
        drop(ManuallyDrop::into_inner(self.0));
    }
}

impl Deref for Value {
    type Target = SortedSet;

    #[inline]
    fn deref(&self) -> &SortedSet {
        &self.0
    }
}

/// A key's set while it is being written. Until this is dropped, the server's word may be stale, so
/// nothing may look the key up.
pub struct Editing<'a> {
    value: &'a mut Value,
    key: *mut RedisModuleKey,
    before: *mut c_void,
}

impl Deref for Editing<'_> {
    type Target = SortedSet;

    #[inline]
    fn deref(&self) -> &SortedSet {
        self.value
    }
}

impl DerefMut for Editing<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut SortedSet {
        &mut self.value.0
    }
}

impl Drop for Editing<'_> {
    #[inline]
    fn drop(&mut self) {
        fault::panic_point("edit");
        let word = self.value.as_ptr();
        if word != self.before {
            upkeep::cancel(self.before);
            // SAFETY: the key is open for writing and has our type. The server only stores the word.
            unsafe {
                api!(RedisModule_ModuleTypeReplaceValue)(
                    self.key,
                    set_type(),
                    word,
                    ptr::null_mut(),
                )
            };
        }
        upkeep::schedule(self.value);
    }
}
