//! The server's strings.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use redis_module::raw::RedisModuleString;

/// A string that stays alive and unchanged for `'a`.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Str<'a>(NonNull<RedisModuleString>, PhantomData<&'a [u8]>);

impl<'a> Str<'a> {
    /// # Safety
    ///
    /// `string` is live, and stays so and unchanged for `'a`.
    #[inline]
    pub(super) unsafe fn from_raw(string: *const RedisModuleString) -> Self {
        debug_assert!(!string.is_null());
        // SAFETY: by the contract.
        Self(unsafe { NonNull::new_unchecked(string.cast_mut()) }, PhantomData)
    }

    #[inline]
    pub(super) fn as_ptr(self) -> *mut RedisModuleString {
        self.0.as_ptr()
    }

    #[inline]
    pub fn bytes(self) -> &'a [u8] {
        let mut len = 0;
        // SAFETY: the server returns the start and length of the live string.
        unsafe {
            let start = api!(RedisModule_StringPtrLen)(self.as_ptr(), &mut len);
            std::slice::from_raw_parts(start.cast(), len)
        }
    }

    /// The bytes up to the first zero.
    pub fn as_c_str(self) -> &'a CStr {
        // SAFETY: the server ends each string with a zero byte.
        unsafe { CStr::from_ptr(api!(RedisModule_StringPtrLen)(self.as_ptr(), ptr::null_mut())) }
    }

    /// Whether the two are one string, and not just alike.
    pub fn is(self, other: Str<'_>) -> bool {
        self.0 == other.0
    }

    /// The Cluster slot of the key of this name, on servers that can be asked.
    pub fn slot(self) -> Option<u32> {
        // SAFETY: the pointer was set at load, and the name is live.
        unsafe { { redis_module::raw::RedisModule_ClusterKeySlot }.map(|slot| slot(self.as_ptr())) }
    }
}

/// A string that the module holds a reference to.
#[repr(transparent)]
pub struct OwnedString(NonNull<RedisModuleString>);

impl OwnedString {
    pub fn new(bytes: &[u8]) -> Self {
        // SAFETY: the server copies the bytes, and takes a null context.
        unsafe {
            Self::adopt(api!(RedisModule_CreateString)(
                ptr::null_mut(),
                bytes.as_ptr().cast(),
                bytes.len(),
            ))
        }
    }

    /// # Safety
    ///
    /// The server has just made `string` for the caller, without automatic memory management.
    pub(super) unsafe fn adopt(string: *mut RedisModuleString) -> Self {
        Self(NonNull::new(string).expect("the server made a string"))
    }

    /// # Safety
    ///
    /// As for `adopt`, or `string` is null.
    pub(super) unsafe fn adopt_if_any(string: *mut RedisModuleString) -> Option<Self> {
        NonNull::new(string).map(Self)
    }

    #[inline]
    pub fn as_str(&self) -> Str<'_> {
        Str(self.0, PhantomData)
    }

    pub fn as_strs(strings: &[Self]) -> &[Str<'_>] {
        // SAFETY: both are transparent wrappers of such a pointer.
        unsafe { std::slice::from_raw_parts(strings.as_ptr().cast(), strings.len()) }
    }

    pub fn leak(self) -> Str<'static> {
        Str(std::mem::ManuallyDrop::new(self).0, PhantomData)
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.as_str().bytes()
    }
}

impl Drop for OwnedString {
    fn drop(&mut self) {
        // SAFETY: this gives up our one reference.
        unsafe { api!(RedisModule_FreeString)(ptr::null_mut(), self.0.as_ptr()) }
    }
}

/// Bytes that the server allocated for the module to free.
pub(super) struct OwnedBuffer {
    start: NonNull<u8>,
    len: usize,
}

impl OwnedBuffer {
    /// # Safety
    ///
    /// `start` is null, or has `len` initialised bytes that are the caller's to free.
    pub(super) unsafe fn adopt(start: *mut u8, len: usize) -> Option<Self> {
        NonNull::new(start).map(|start| Self { start, len })
    }
}

impl AsRef<[u8]> for OwnedBuffer {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: by the contract of `adopt`.
        unsafe { std::slice::from_raw_parts(self.start.as_ptr(), self.len) }
    }
}

impl Drop for OwnedBuffer {
    fn drop(&mut self) {
        // SAFETY: by the contract of `adopt`.
        unsafe { api!(RedisModule_Free)(self.start.as_ptr().cast()) }
    }
}
