//! The server's strings.

use std::ptr::{self, NonNull};

use redis_module::raw::RedisModuleString;

/// # Safety
///
/// `string` is live, and stays so and unchanged for `'a`.
#[inline(always)]
pub(super) unsafe fn bytes_of<'a>(string: *const RedisModuleString) -> &'a [u8] {
    let mut len = 0;
    // SAFETY: the server returns the start and length of the live string.
    unsafe {
        let start = api!(RedisModule_StringPtrLen)(string, &mut len);
        std::slice::from_raw_parts(start.cast(), len)
    }
}

/// A string that the module holds a reference to.
#[repr(transparent)]
pub(super) struct OwnedString(NonNull<RedisModuleString>);

impl OwnedString {
    pub(super) fn new(bytes: &[u8]) -> Self {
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

    pub(super) fn as_ptr(&self) -> *mut RedisModuleString {
        self.0.as_ptr()
    }

    pub(super) fn leak(self) -> *mut RedisModuleString {
        std::mem::ManuallyDrop::new(self).as_ptr()
    }

    pub(super) fn as_ptrs(strings: &[Self]) -> &[*mut RedisModuleString] {
        // SAFETY: each is a transparent wrapper of such a pointer.
        unsafe { std::slice::from_raw_parts(strings.as_ptr().cast(), strings.len()) }
    }

    pub(super) fn bytes(&self) -> &[u8] {
        // SAFETY: our reference keeps it alive.
        unsafe { bytes_of(self.as_ptr()) }
    }
}

impl Drop for OwnedString {
    fn drop(&mut self) {
        // SAFETY: this gives up our one reference.
        unsafe { api!(RedisModule_FreeString)(ptr::null_mut(), self.as_ptr()) }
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
