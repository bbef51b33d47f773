//! Takes all memory from the server, so that it counts in `used_memory` and `maxmemory`.

use std::alloc::{GlobalAlloc, Layout};
use std::ffi::c_void;
use std::sync::atomic::{AtomicUsize, Ordering};

use redis_module::raw;

use super::defrag;

/// What every server allocator guarantees. jemalloc's smallest classes give no more.
const SERVER_ALIGN: usize = 8;

static ALLOCATED_BYTES: AtomicUsize = AtomicUsize::new(0);

/// The bytes that the module has asked for and not freed.
pub fn allocated_bytes() -> usize {
    ALLOCATED_BYTES.load(Ordering::Relaxed)
}

/// Outside a server, as in unit tests, it uses the C allocator. Nothing is allocated in a server
/// before the API is set up, so memory is always freed where it came from.
pub struct Allocator;

// SAFETY: the server's allocator is thread-safe, and aligns to `SERVER_ALIGN`. For more, a larger
// allocation is made, and its address is kept in the word before the aligned part.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED_BYTES.fetch_add(layout.size(), Ordering::Relaxed);
        let padding = if layout.align() > SERVER_ALIGN { layout.align() } else { 0 };
        // SAFETY: the function pointer is set once at load. The shift is from 8 to `padding`
        // bytes, so both the stored address and the aligned part are inside the allocation.
        unsafe {
            let start = { raw::RedisModule_Alloc }.unwrap_or(libc::malloc)(layout.size() + padding);
            let start = defrag::settle(start);
            if padding == 0 || start.is_null() {
                return start.cast();
            }
            debug_assert!(start.addr().is_multiple_of(SERVER_ALIGN));
            let aligned = start.byte_add(padding - start.addr() % padding);
            aligned.cast::<*mut c_void>().sub(1).write(start);
            aligned.cast()
        }
    }

    #[inline]
    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        ALLOCATED_BYTES.fetch_sub(layout.size(), Ordering::Relaxed);
        // SAFETY: `alloc` returned this pointer for this layout, and so stored the word before it
        // in the padded case.
        unsafe {
            let is_padded = layout.align() > SERVER_ALIGN;
            let start = if is_padded {
                pointer.cast::<*mut c_void>().sub(1).read()
            } else {
                pointer.cast()
            };
            let free = { raw::RedisModule_Free }.unwrap_or(libc::free);
            free(start);
        }
    }
}
