//! One allocation of raw bytes.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::ptr::NonNull;

/// Uninitialised memory, freed on drop.
pub(super) struct Region {
    start: NonNull<u8>,
    layout: Layout,
}

// SAFETY: a region only owns its allocation; it never reads or writes it.
unsafe impl Send for Region {}
// SAFETY: as above.
unsafe impl Sync for Region {}

impl Region {
    pub(super) fn new(bytes: usize) -> Self {
        assert!(bytes > 0);
        // Blocks align themselves. An allocator that pads for alignment would push a size that
        // fits its classes exactly into the next class.
        let layout = Layout::from_size_align(bytes, 8).expect("regions are a few megabytes");
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) });
        Self { start: start.unwrap_or_else(|| alloc::handle_alloc_error(layout)), layout }
    }

    pub(super) fn len(&self) -> usize {
        self.layout.size()
    }

    pub(super) fn at(&self, offset: usize) -> NonNull<u8> {
        assert!(offset < self.len());
        // SAFETY: the offset is inside the allocation.
        unsafe { self.start.add(offset) }
    }

    /// Asks for huge pages. A refusal leaves ordinary pages, so the result is ignored.
    pub(super) fn advise_huge_pages(&self) {
        #[cfg(target_os = "linux")]
        {
            // The largest base page size in use, so the range is aligned on any kernel.
            const PAGE: usize = 64 << 10;
            let skipped = self.start.addr().get().wrapping_neg() % PAGE;
            let len = self.len().saturating_sub(skipped) / PAGE * PAGE;
            if len > 0 {
                // SAFETY: the range is inside our allocation, and this advice keeps its contents.
                unsafe {
                    libc::madvise(self.at(skipped).as_ptr().cast(), len, libc::MADV_HUGEPAGE)
                };
            }
        }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: allocated in `new` with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
    }
}
