//! A set as the value of a key. The server keeps the one word that the set is, and frees it through
//! our callback.

use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, AtomicPtr, Ordering};

use redis_module::raw::{RedisModuleKey, RedisModuleType};

use super::counts::Share;
use super::thread::MainThread;
use super::{OK, fault, unfinished};
use sorted_set::SortedSet;

pub(super) static SET_TYPE: AtomicPtr<RedisModuleType> = AtomicPtr::new(ptr::null_mut());
/// Kept only for debug assertions.
static IS_EDITING: AtomicBool = AtomicBool::new(false);

#[inline]
pub(super) fn set_type() -> *mut RedisModuleType {
    SET_TYPE.load(Ordering::Relaxed)
}

pub(super) fn is_any_being_edited() -> bool {
    IS_EDITING.load(Ordering::Relaxed)
}

/// A copy of a word that the server owns, or is about to.
pub(super) struct Value(ManuallyDrop<SortedSet>);

impl Value {
    /// The server is to be given the result.
    pub(super) fn new(main: MainThread, set: SortedSet) -> Self {
        Share::of(&set).add(main);
        Self(ManuallyDrop::new(set))
    }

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
    pub(super) unsafe fn edit(
        &mut self,
        key: NonNull<RedisModuleKey>,
        main: MainThread,
    ) -> Editing<'_> {
        debug_assert!(!IS_EDITING.swap(true, Ordering::Relaxed), "one set is edited at a time");
        Editing { before: self.0.as_raw(), share: Share::of(&self.0), set: &mut self.0, key, main }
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
        unfinished::forget(self.0.as_raw());
        Share::of(&self).remove();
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
/// no key may be opened.
pub struct Editing<'a> {
    set: &'a mut SortedSet,
    key: NonNull<RedisModuleKey>,
    before: NonNull<c_void>,
    share: Share,
    main: MainThread,
}

impl Deref for Editing<'_> {
    type Target = SortedSet;

    #[inline]
    fn deref(&self) -> &SortedSet {
        self.set
    }
}

impl DerefMut for Editing<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut SortedSet {
        self.set
    }
}

impl Drop for Editing<'_> {
    #[inline]
    fn drop(&mut self) {
        debug_assert!(IS_EDITING.swap(false, Ordering::Relaxed));
        fault::panic_point("edit");
        self.share.follow(self.main, self.set);
        let (key, word) = (self.key.as_ptr(), self.set.as_raw());
        if word != self.before {
            unfinished::forget(self.before);
            // SAFETY: the key is open for writing and has our type. The server only stores the word.
            let status = unsafe {
                api!(RedisModule_ModuleTypeReplaceValue)(
                    key,
                    set_type(),
                    word.as_ptr(),
                    ptr::null_mut(),
                )
            };
            debug_assert_eq!(status, OK);
        }
        // SAFETY: the set is the server's.
        unsafe { unfinished::note(self.main, self.set) };
    }
}
