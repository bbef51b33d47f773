//! One allocation of raw bytes, and huge pages for it.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Uninitialised memory, freed on drop.
pub(super) struct Region {
    start: NonNull<u8>,
    len: usize,
}

// SAFETY: a region only owns its allocation; it never reads or writes it.
unsafe impl Send for Region {}
// SAFETY: as above.
unsafe impl Sync for Region {}

/// Users align themselves further. An allocator that pads for alignment would push a size that
/// fits its classes exactly into the next class.
fn layout(len: usize) -> Layout {
    Layout::from_size_align(len, 8).expect("regions are a few megabytes")
}

impl Region {
    pub(super) fn new(len: usize) -> Self {
        assert!(len > 0);
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout(len)) });
        Self { start: start.unwrap_or_else(|| alloc::handle_alloc_error(layout(len))), len }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn at(&self, offset: usize) -> NonNull<u8> {
        assert!(offset < self.len);
        // SAFETY: the offset is inside the allocation.
        unsafe { self.start.add(offset) }
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: allocated in `new` with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), layout(self.len)) }
    }
}

/// A region on huge pages, for as long as it lives. If the kernel refuses any of this, pages are
/// ordinary or are faulted in when first used.
pub(super) struct HugeRegion {
    region: Region,
    is_ready: AtomicBool,
}

impl HugeRegion {
    pub(super) fn new(len: usize) -> Arc<Self> {
        let region = Arc::new(Self { region: Region::new(len), is_ready: AtomicBool::new(false) });
        #[cfg(all(target_os = "linux", not(miri)))]
        if advice::start(&region) {
            return region;
        }
        region.set_ready();
        region
    }

    pub(super) fn region(&self) -> &Region {
        &self.region
    }

    pub(super) fn set_ready(&self) {
        self.is_ready.store(true, Ordering::Relaxed);
    }

    /// Whether its pages have been faulted in, or are not to be waited for.
    pub(super) fn is_ready(&self) -> bool {
        self.is_ready.load(Ordering::Relaxed)
    }
}

#[cfg(all(target_os = "linux", not(miri)))]
mod advice {
    use std::ops::Range;
    use std::sync::{Arc, LazyLock};

    use super::HugeRegion;

    const PAGE: usize = 4 << 10;
    const HUGE_PAGE: usize = 2 << 20;
    /// Linux has it from 6.1, and not every C library names it.
    const MADV_COLLAPSE: libc::c_int = 25;

    /// Advice cannot be withdrawn, only reversed. That comes to the same in this mode alone, and in
    /// the others advice changes nothing.
    static IS_HEEDED: LazyLock<bool> = LazyLock::new(|| {
        std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled")
            .is_ok_and(|modes| modes.contains("[madvise]"))
    });

    impl HugeRegion {
        /// The addresses of the whole huge pages in the region.
        fn huge_pages(&self) -> Range<usize> {
            let start = self.region.start.addr().get();
            start.next_multiple_of(HUGE_PAGE)..(start + self.region.len) / HUGE_PAGE * HUGE_PAGE
        }

        /// The addresses of the pages of this size that the region touches.
        fn touched(&self, page: usize) -> Range<usize> {
            let start = self.region.start.addr().get();
            start / page * page..(start + self.region.len).next_multiple_of(page)
        }

        /// Returns whether the kernel took the advice.
        fn advise(&self, addresses: Range<usize>, advice: libc::c_int) -> bool {
            debug_assert!(advice != libc::MADV_DONTNEED || addresses == self.huge_pages());
            let start = self.region.start.as_ptr().with_addr(addresses.start);
            // SAFETY: only the advice given on drop changes any contents. That is for whole pages
            // inside the allocation, which nobody reads again.
            unsafe { libc::madvise(start.cast(), addresses.len(), advice) == 0 }
        }

        /// Says whether the region wants huge pages. Where two such regions meet, as an allocator
        /// tends to place them, the kernel joins their mappings.
        fn mark(&self, advice: libc::c_int) -> bool {
            *IS_HEEDED
                && (self.advise(self.touched(PAGE), advice)
                    || self.advise(self.huge_pages(), advice))
        }
    }

    /// The pages are faulted in on another thread, since clearing one can take milliseconds. Returns
    /// whether that thread runs.
    pub(super) fn start(region: &Arc<HugeRegion>) -> bool {
        if region.huge_pages().is_empty() {
            return false;
        }
        let is_marked = region.mark(libc::MADV_HUGEPAGE);
        let (pages, region) = (region.touched(HUGE_PAGE), Arc::downgrade(region));
        // A page at a time, so that the kernel's lock on the address space is never held for long.
        let prefault = move || {
            for start in pages.step_by(HUGE_PAGE) {
                let Some(region) = region.upgrade() else { return };
                if region.huge_pages().contains(&start) {
                    region.advise(start..start + HUGE_PAGE, libc::MADV_POPULATE_WRITE);
                }
                // The allocator may have had small pages here. A page that reaches beyond the region
                // is collapsed only if it lies in one mapping, and so is all advised.
                if is_marked {
                    region.advise(start..start + HUGE_PAGE, MADV_COLLAPSE);
                }
            }
            region.upgrade().inspect(|region| region.set_ready());
        };
        std::thread::Builder::new().name("ct-prefault".into()).spawn(prefault).is_ok()
    }

    impl Drop for HugeRegion {
        /// The allocator will hand this memory to others, who did not ask for huge pages.
        fn drop(&mut self) {
            if !self.huge_pages().is_empty() && self.mark(libc::MADV_NOHUGEPAGE) {
                self.advise(self.huge_pages(), libc::MADV_DONTNEED);
            }
        }
    }
}
