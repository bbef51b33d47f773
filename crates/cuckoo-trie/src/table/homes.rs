//! The buckets that a lookup in a batch probes, kept from one stage to the next.

use super::hash::{Home, Label};

/// A key with more places to probe loses some, and may have to walk from the root.
const ROOM: usize = 32;

#[derive(Clone, Copy, Default)]
pub(crate) struct Homes {
    /// Each a bucket, and then a label.
    room: [u32; ROOM],
    len: usize,
}

impl Homes {
    #[inline]
    pub(crate) fn clear(&mut self) {
        self.len = 0;
    }

    /// It does not branch, since which depths hold leaves differs from shard to shard.
    #[inline]
    pub(crate) fn push_if(&mut self, is_wanted: bool, Home { bucket, label }: Home) {
        debug_assert!(bucket <= u16::MAX.into());
        self.room[self.len % ROOM] = bucket << u16::BITS | u32::from(label.0);
        self.len += usize::from(is_wanted);
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = Home> {
        let home = |&word: &u32| Home { bucket: word >> u16::BITS, label: Label(word as u16) };
        self.room[..self.len.min(ROOM)].iter().map(home)
    }
}
