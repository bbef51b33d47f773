//! NEON, on little-endian processors that have it.
#![allow(unsafe_code)]

use std::arch::aarch64 as neon;

/// Returns one bit for each of the first six 16-bit lanes that equals `wanted`.
#[inline]
pub(crate) fn matching_lanes(pairs: [u32; 4], wanted: u16) -> u32 {
    let low = u64::from(pairs[0]) | u64::from(pairs[1]) << 32;
    // SAFETY: this module is built only for targets with NEON, and these work on registers alone.
    unsafe {
        let vector =
            |low, high| neon::vcombine_u16(neon::vcreate_u16(low), neon::vcreate_u16(high));
        let equal = neon::vceqq_u16(vector(low, pairs[2].into()), neon::vdupq_n_u16(wanted));
        let bits = vector(0x0008_0004_0002_0001, 0x0020_0010);
        neon::vaddvq_u16(neon::vandq_u16(equal, bits)).into()
    }
}
