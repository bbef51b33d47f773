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

    /// Asks for huge pages, and faults them in on another thread, since clearing one can take
    /// milliseconds. If any of it is refused, pages are ordinary or are faulted in when first used.
    #[cfg(target_os = "linux")]
    pub(super) fn use_huge_pages(self: &std::sync::Arc<Self>) {
        const HUGE_PAGE: usize = 2 << 20;
        // The largest base page size in use, so that ranges are aligned on any kernel.
        const PAGE: usize = 64 << 10;
        let first = self.start.addr().get().wrapping_neg() % PAGE;
        let end = first + self.len().saturating_sub(first) / PAGE * PAGE;
        if end - first < HUGE_PAGE {
            return;
        }
        let advise = |region: &Self, bytes: std::ops::Range<usize>, advice| {
            // SAFETY: the range is inside the allocation, and neither advice changes its contents.
            unsafe { libc::madvise(region.at(bytes.start).as_ptr().cast(), bytes.len(), advice) };
        };
        advise(self, first..end, libc::MADV_HUGEPAGE);
        let region = std::sync::Arc::clone(self);
        // A page at a time, so that the kernel's lock on the address space is never held for long.
        _ = std::thread::Builder::new().name("ct-prefault".into()).spawn(move || {
            for start in (first..end).step_by(HUGE_PAGE) {
                advise(&region, start..end.min(start + HUGE_PAGE), libc::MADV_POPULATE_WRITE);
            }
        });
    }

    #[cfg(not(target_os = "linux"))]
    pub(super) fn use_huge_pages(&self) {}
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: allocated in `new` with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
    }
}
