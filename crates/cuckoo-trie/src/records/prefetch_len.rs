//! How much to fetch of a record whose size is not yet known.

use crate::memory::{Arena, LINE_BYTES};

/// The offset of the last byte of a typical record, within limits.
#[derive(Clone, Copy)]
pub(super) struct PrefetchLen(u8);

impl PrefetchLen {
    pub(super) fn new(bytes: usize, records: usize) -> Self {
        Self((bytes / records.max(1) * 9 / 8).clamp(12, u8::MAX.into()) as u8)
    }

    #[inline]
    pub(super) fn prefetch(self, arena: &Arena, at: usize) {
        let len = usize::from(self.0);
        arena.prefetch(at);
        arena.prefetch(at + len);
        if len > LINE_BYTES {
            arena.prefetch_span(at + LINE_BYTES..at + len);
        }
    }
}
