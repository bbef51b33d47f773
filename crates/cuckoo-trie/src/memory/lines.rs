//! A table's memory: cache lines that are buckets, then lines of 64-bit cells. Both are all
//! atomics, but a thread that knows of no other writer reads a bucket's labels in one plain load.
#![allow(unsafe_code)]

use std::mem::offset_of;
use std::ptr::NonNull;
use std::slice;
use std::sync::Arc;

use super::{LINE_BYTES, Lease, Pool, size_class};
use crate::access::{Access, Version};
use crate::arch;
use crate::sync::{Shared32, Shared64};

pub(crate) const SLOTS: usize = 6;

/// One cache line of the cuckoo table.
#[repr(C, align(64))]
pub(crate) struct Bucket {
    /// A 16-bit label for each slot, two to a cell.
    labels: [Shared32; SLOTS / 2],
    pub(crate) version: Version,
    pub(crate) nodes: [Shared64; SLOTS],
}

impl Bucket {
    /// The cells of labels, and one that means nothing.
    #[inline]
    pub(crate) fn labels<'a, A: Access<'a>>(&self) -> [u32; 4] {
        if A::SHARED {
            let [first, second, third] = self.labels.each_ref().map(Shared32::get);
            return [first, second, third, 0];
        }
        // SAFETY: a bucket starts with four such cells, and with this access no other thread writes.
        unsafe { std::ptr::from_ref(self).cast::<[u32; 4]>().read() }
    }

    #[inline]
    pub(crate) fn label(&self, index: usize) -> u16 {
        (self.labels[index / 2].get() >> (index % 2 * 16)) as u16
    }

    /// The caller holds the bucket's lock or is its only writer, so the cell's other label stays.
    #[inline]
    pub(crate) fn set_label(&self, index: usize, label: u16) {
        let (cell, shift) = (&self.labels[index / 2], index % 2 * 16);
        cell.set(cell.get() & !(0xffff << shift) | u32::from(label) << shift);
    }
}

/// Where a node is stored: its offset from the first bucket of a table.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Slot(u32);

impl Slot {
    /// It is in no table's buckets.
    pub(crate) const OUTSIDE: Self = Self(u32::MAX);

    #[inline]
    pub(crate) fn new(bucket: u32, index: usize) -> Self {
        debug_assert!(bucket < u32::MAX / LINE_BYTES as u32);
        assert!(index < SLOTS);
        let within = offset_of!(Bucket, nodes) + index * size_of::<Shared64>();
        Self(bucket * LINE_BYTES as u32 + within as u32)
    }

    /// The number of its bucket, and its index there.
    #[inline]
    pub(crate) fn place(self) -> (usize, usize) {
        let (bucket, within) = (self.0 as usize / LINE_BYTES, self.0 as usize % LINE_BYTES);
        (bucket, within.wrapping_sub(offset_of!(Bucket, nodes)) / size_of::<Shared64>())
    }
}

const _: () = assert!(size_of::<Bucket>() == LINE_BYTES);
const LINE_CELLS: usize = LINE_BYTES / size_of::<Shared64>();

#[repr(C)]
pub(crate) struct Lines {
    first: NonNull<Bucket>,
    buckets: u32,
    cells: u32,
    lease: Box<Lease>,
}

// SAFETY: the lease makes the memory ours alone, and threads share it through atomics, or
// only read it.
unsafe impl Send for Lines {}
// SAFETY: as above.
unsafe impl Sync for Lines {}

impl Lines {
    /// How many more lines than these the allocator would give.
    pub(crate) fn spare(buckets: usize, cells: usize) -> usize {
        let lines = buckets + cells.div_ceil(LINE_CELLS) + 1;
        size_class(lines * LINE_BYTES) / LINE_BYTES - lines
    }

    /// Zeroed lines. Any that are spare become cells.
    pub(crate) fn new(pool: &Arc<Pool>, buckets: usize, cells: usize) -> Self {
        Self::starting_with(pool, &[], buckets, cells)
    }

    /// New lines with a copy of these buckets, which nobody is writing, and zeroed cells.
    pub(crate) fn with_buckets_copied(&self, cells: usize) -> Self {
        Self::starting_with(self.lease.pool(), self.buckets(), self.buckets as usize, cells)
    }

    fn starting_with(pool: &Arc<Pool>, copied: &[Bucket], buckets: usize, cells: usize) -> Self {
        let cell_lines = cells.div_ceil(LINE_CELLS) + Self::spare(buckets, cells);
        let zeroed = (buckets + cell_lines).checked_sub(copied.len()).expect("the copy fits");
        let lease = pool.lease((buckets + cell_lines + 1) * LINE_BYTES);
        let start = lease.start();
        debug_assert!(lease.len() >= (copied.len() + zeroed + 1) * LINE_BYTES);
        debug_assert!(u32::try_from(lease.len()).is_ok(), "slots are 32-bit offsets");
        // SAFETY: the lease has a line to spare for alignment, and nothing else uses it. Nobody is
        // writing what is copied.
        let first = unsafe {
            let first = start.add(start.addr().get().wrapping_neg() % LINE_BYTES).cast::<Bucket>();
            first.as_ptr().copy_from_nonoverlapping(copied.as_ptr(), copied.len());
            first.add(copied.len()).write_bytes(0, zeroed);
            first
        };
        Self {
            first,
            buckets: buckets as u32,
            cells: (cell_lines * LINE_CELLS) as u32,
            lease: Box::new(lease),
        }
    }

    pub(crate) fn lease(&self) -> &Lease {
        &self.lease
    }

    #[inline]
    pub(crate) fn buckets(&self) -> &[Bucket] {
        // SAFETY: `starting_with` put this many aligned, initialised lines here.
        unsafe { slice::from_raw_parts(self.first.as_ptr(), self.buckets as usize) }
    }

    #[inline]
    pub(crate) fn node(&self, Slot(offset): Slot) -> Option<&Shared64> {
        debug_assert!(
            offset == Slot::OUTSIDE.0
                || (offset.is_multiple_of(8) && Slot(offset).place().1 < SLOTS)
        );
        // SAFETY: a slot that is within the buckets is the offset of one of their nodes. `OUTSIDE`
        // is not within them, since a table has at most 2^13.
        ((offset / LINE_BYTES as u32) < self.buckets)
            .then(|| unsafe { self.first.byte_add(offset as usize).cast().as_ref() })
    }

    #[inline]
    pub(crate) fn cells(&self) -> &[Shared64] {
        // SAFETY: as above, right after the buckets.
        unsafe {
            let first = self.first.add(self.buckets as usize).cast();
            slice::from_raw_parts(first.as_ptr(), self.cells as usize)
        }
    }

    #[inline]
    pub(crate) fn prefetch_bucket(&self, index: u32) {
        arch::prefetch_address(self.first.as_ptr().wrapping_add(index as usize).addr());
    }

    #[inline]
    pub(crate) fn prefetch_cell(&self, index: usize) {
        arch::prefetch_address(self.cells().as_ptr().wrapping_add(index).addr());
    }
}
