//! The C library's float parser. Native commands use it, and it takes forms that Rust's does not,
//! such as hexadecimal.
#![allow(unsafe_code)]

use std::ffi::CString;

/// The value of `text`, if all of it is one. Empty text is zero, and spaces may lead.
pub(super) fn strtod(text: &[u8]) -> Option<f64> {
    let text = CString::new(text).ok()?;
    let mut end = std::ptr::null_mut();
    // SAFETY: the text ends in a NUL, and `end` is set to point within it.
    unsafe {
        let value = libc::strtod(text.as_ptr(), &mut end);
        (*end == 0).then_some(value)
    }
}
