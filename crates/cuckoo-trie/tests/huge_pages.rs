//! A trie advises huge pages only where it can withdraw the advice, and does so when it is dropped.
#![cfg(target_os = "linux")]
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::time::Duration;

use cuckoo_trie::{Builder, Options};

const HUGE_PAGE: usize = 2 << 20;

/// Keeps large freed blocks mapped, as jemalloc does. Unmapping them would hide the advice.
struct Keeping;

// SAFETY: its blocks are the system allocator's, and leaking one is allowed.
unsafe impl GlobalAlloc for Keeping {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        if layout.size() < HUGE_PAGE {
            // SAFETY: as above.
            unsafe { System.dealloc(start, layout) }
        }
    }
}

#[global_allocator]
static ALLOCATOR: Keeping = Keeping;

fn is_any_mapping_advised() -> bool {
    let maps = std::fs::read_to_string("/proc/self/smaps").unwrap();
    let mut flags = maps.lines().filter_map(|line| line.strip_prefix("VmFlags:"));
    flags.any(|flags| flags.split_whitespace().any(|flag| flag == "hg"))
}

/// In the kernel's other modes the trie must give no advice.
fn does_kernel_want_advice() -> bool {
    let modes = std::fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled");
    modes.is_ok_and(|modes| modes.contains("[madvise]"))
}

#[test]
fn advice_does_not_outlive_the_trie() {
    for huge_pages in [false, true] {
        let mut builder = Builder::new(Options::new().shard_bytes(1 << 16).huge_pages(huge_pages));
        for number in 0..250_000_u64 {
            builder.push(&number.to_be_bytes().repeat(25), 0).unwrap();
        }
        let trie = builder.finish();
        assert_eq!(is_any_mapping_advised(), huge_pages && does_kernel_want_advice());
        drop(trie);
        // The thread that faults pages in may hold a chunk until it is done with the current page.
        let mut looks = (0..1000).map(|_| std::thread::sleep(Duration::from_millis(10)));
        assert!(looks.any(|()| !is_any_mapping_advised()));
    }
}
