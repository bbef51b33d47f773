//! Keys too long for an arena. Each has an allocation that rebuilds share rather than copy.

use std::sync::{Arc, OnceLock};

/// The bytes that a long key takes, with its reference counts, its place in the list, and the
/// allocator's rounding.
pub(crate) fn long_bytes(len: usize) -> usize {
    len + len / 16 + 48
}

/// An allocator gives a longer key pages of its own, which fragment nothing.
const MAX_MOVED_LEN: usize = 16 << 10;

#[derive(Clone, Default)]
pub(super) struct LongKeys(OnceLock<Box<boxcar::Vec<Arc<[u8]>>>>);

impl LongKeys {
    /// The number that a sole writer's next key will get.
    pub(super) fn next_number(&self) -> u16 {
        self.0.get().map_or(0, |keys| keys.count() as u16)
    }

    /// Returns the key's number.
    #[cold]
    pub(super) fn push(&self, key: Arc<[u8]>) -> u16 {
        self.0.get_or_init(Box::default).push(key) as u16
    }

    #[cold]
    pub(super) fn get(&self, number: u16) -> &Arc<[u8]> {
        &self.0.get().expect("there is a long key")[number.into()]
    }

    /// Moves the keys that nothing else shares to fresh allocations.
    pub(super) fn reallocate(&mut self) {
        let Some(keys) = self.0.get_mut() else { return };
        for number in 0..keys.count() {
            if let Some(key) = keys.get_mut(number)
                && key.len() <= MAX_MOVED_LEN
                && Arc::strong_count(key) == 1
            {
                *key = Arc::from(&key[..]);
            }
        }
    }

    #[cold]
    pub(super) fn free(&mut self, number: u16) {
        if let Some(key) = self.0.get_mut().and_then(|keys| keys.get_mut(number.into())) {
            *key = Arc::default();
        }
    }
}
