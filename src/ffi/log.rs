//! The server's log, which any thread may write to.

use std::ffi::{CStr, CString};

pub fn log_warning(text: &str) {
    const LEVEL: &CStr = c"warning";
    let text = CString::new(format!("cuckootrie: {text}").replace('\0', "")).unwrap_or_default();
    // SAFETY: logging takes a null context, and the format matches its one argument.
    unsafe {
        api!(RedisModule_Log)(std::ptr::null_mut(), LEVEL.as_ptr(), c"%s".as_ptr(), text.as_ptr())
    }
}
