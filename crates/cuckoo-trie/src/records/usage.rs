//! What a shard's writers count.

use super::gate::Gate;
use super::long_bytes;
use crate::access::Access;
use crate::sync::Shared32;

#[derive(Default)]
pub(crate) struct Usage {
    gate: Gate,
    keys: Shared32,
    /// The arena's bytes that have been given out, and those of them that no key has any more.
    used: Shared32,
    garbage: Shared32,
    /// Those two counts for the allocations of long keys.
    long_used: Shared32,
    long_garbage: Shared32,
}

impl Clone for Usage {
    fn clone(&self) -> Self {
        let [keys, used, garbage, long_used, long_garbage] =
            [&self.keys, &self.used, &self.garbage, &self.long_used, &self.long_garbage]
                .map(Shared32::clone);
        Self { gate: Gate::default(), keys, used, garbage, long_used, long_garbage }
    }
}

impl Usage {
    pub(super) fn new(keys: usize, used: usize, long_used: usize) -> Self {
        let [keys, used, long_used] =
            [keys, used, long_used].map(|count| Shared32::new(count as u32));
        Self { keys, used, long_used, ..Self::default() }
    }

    #[inline]
    pub(crate) fn gate(&self) -> &Gate {
        &self.gate
    }

    #[inline]
    pub(crate) fn keys(&self) -> usize {
        self.keys.get() as usize
    }

    /// Returns the number before.
    #[inline]
    pub(crate) fn count_keys<'a, A: Access<'a>>(&self, added: i32) -> usize {
        A::add(&self.keys, added) as usize
    }

    /// Writers who race for the last room can take this beyond the arena's length.
    #[inline]
    pub(crate) fn used(&self) -> usize {
        self.used.get() as usize
    }

    #[inline]
    pub(crate) fn garbage(&self) -> usize {
        self.garbage.get() as usize
    }

    #[inline]
    pub(crate) fn live(&self) -> usize {
        self.used().saturating_sub(self.garbage())
    }

    #[inline]
    pub(crate) fn long_used(&self) -> usize {
        self.long_used.get() as usize
    }

    #[inline]
    pub(crate) fn long_live(&self) -> usize {
        self.long_used().saturating_sub(self.long_garbage.get() as usize)
    }

    /// Takes `bytes` from the end of an arena of `room`, and returns their offset.
    #[inline]
    pub(super) fn reserve<'a, A: Access<'a>>(&self, bytes: usize, room: usize) -> Option<usize> {
        // Looking first keeps failed attempts from pushing the count ever higher.
        let fits = |start: &usize| start + bytes <= room;
        Some(self.used()).filter(fits)?;
        Some(A::add(&self.used, bytes as i32) as usize).filter(fits)
    }

    #[inline]
    pub(crate) fn count_garbage<'a, A: Access<'a>>(&self, bytes: isize) {
        A::add(&self.garbage, bytes as i32);
    }

    pub(super) fn count_long_key(&self, len: usize) {
        self.long_used.add(long_bytes(len) as u32);
    }

    pub(crate) fn count_long_garbage(&self, len: usize) {
        self.long_garbage.add(long_bytes(len) as u32);
    }
}
