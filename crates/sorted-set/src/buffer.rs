//! Room to unpack a member in, kept from one command to the next.

use std::cell::Cell;
use std::ops::{Deref, DerefMut};

/// A larger buffer is freed after use.
const KEPT_BYTES: usize = 32 << 10;

thread_local!(static KEPT: Cell<Vec<u8>> = const { Cell::new(Vec::new()) });

/// Starts empty.
pub struct Buffer(Vec<u8>);

impl Default for Buffer {
    #[inline]
    fn default() -> Self {
        Self(KEPT.take())
    }
}

impl Drop for Buffer {
    #[inline]
    fn drop(&mut self) {
        if (1..=KEPT_BYTES).contains(&self.0.capacity()) {
            self.0.clear();
            KEPT.set(std::mem::take(&mut self.0));
        }
    }
}

impl Deref for Buffer {
    type Target = Vec<u8>;

    #[inline]
    fn deref(&self) -> &Vec<u8> {
        &self.0
    }
}

impl DerefMut for Buffer {
    #[inline]
    fn deref_mut(&mut self) -> &mut Vec<u8> {
        &mut self.0
    }
}
