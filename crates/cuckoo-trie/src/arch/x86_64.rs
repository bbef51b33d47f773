//! SSE2 only, which every x86-64 processor has.
#![allow(unsafe_code)]

use std::arch::x86_64 as sse;

/// Asks for the cache line at any address, without waiting for it.
#[inline]
pub(crate) fn prefetch_address(address: usize) {
    // SAFETY: a prefetch is a hint and cannot fault, whatever the address.
    unsafe { sse::_mm_prefetch::<{ sse::_MM_HINT_T0 }>(std::ptr::without_provenance(address)) }
}

/// Returns one bit for each of the first six 16-bit lanes that equals `wanted`.
#[inline]
pub(crate) fn matching_lanes(pairs: [u32; 4], wanted: u16) -> u32 {
    // SAFETY: SSE2 is part of the x86-64 baseline, these work on registers alone, and any bits are
    // a vector.
    unsafe {
        let lanes = std::mem::transmute::<[u32; 4], sse::__m128i>(pairs);
        let equal = sse::_mm_cmpeq_epi16(lanes, sse::_mm_set1_epi16(wanted as i16));
        sse::_mm_movemask_epi8(sse::_mm_packs_epi16(equal, equal)) as u32 & 0x3f
    }
}

/// How many bytes the two start with in common.
#[inline]
pub(crate) fn shared_in_blocks(a: &[u8; 16], b: &[u8; 16]) -> usize {
    // SAFETY: SSE2 is part of the x86-64 baseline, and each load reads one of the arrays.
    unsafe {
        let [a, b] = [a, b].map(|block| sse::_mm_loadu_si128(block.as_ptr().cast()));
        sse::_mm_movemask_epi8(sse::_mm_cmpeq_epi8(a, b)).trailing_ones() as usize
    }
}

/// Spells the nibble in each byte.
#[inline]
#[target_feature(enable = "sse2")]
fn digits(nibbles: sse::__m128i, a: u8) -> sse::__m128i {
    let is_letter = sse::_mm_cmpgt_epi8(nibbles, sse::_mm_set1_epi8(9));
    let gaps = sse::_mm_and_si128(is_letter, sse::_mm_set1_epi8((a - b'9' - 1) as i8));
    sse::_mm_add_epi8(sse::_mm_add_epi8(nibbles, sse::_mm_set1_epi8(b'0' as i8)), gaps)
}

/// As [`portable::read_hex`](super::portable::read_hex).
#[inline]
pub(crate) fn read_hex(text: u128, a: u8) -> (u64, usize) {
    debug_assert!(a == b'a' || a == b'A');
    // SAFETY: SSE2 is part of the x86-64 baseline, and these work on registers alone.
    unsafe {
        let text = sse::_mm_set_epi64x((text >> 64) as i64, text as i64);
        let is_letter = sse::_mm_cmpgt_epi8(text, sse::_mm_set1_epi8(b'9' as i8));
        let shifted = sse::_mm_add_epi8(text, sse::_mm_and_si128(is_letter, sse::_mm_set1_epi8(9)));
        let nibbles = sse::_mm_and_si128(shifted, sse::_mm_set1_epi8(15));
        let are_digits = sse::_mm_movemask_epi8(sse::_mm_cmpeq_epi8(digits(nibbles, a), text));
        let pairs = sse::_mm_or_si128(nibbles, sse::_mm_srli_epi16::<4>(nibbles));
        let bytes = sse::_mm_and_si128(pairs, sse::_mm_set1_epi16(0xff));
        let value = sse::_mm_cvtsi128_si64(sse::_mm_packus_epi16(bytes, bytes));
        (value as u64, are_digits.trailing_ones() as usize)
    }
}

/// Writes a value as 16 hex digits, lowest first, whose first letter is `a`.
#[inline]
pub(crate) fn spell_hex(value: u64, a: u8) -> [u8; 16] {
    debug_assert!(a == b'a' || a == b'A');
    // SAFETY: as above, and any bits are bytes.
    unsafe {
        let bytes = sse::_mm_cvtsi64_si128(value as i64);
        let pairs = sse::_mm_unpacklo_epi8(bytes, sse::_mm_srli_epi16::<4>(bytes));
        std::mem::transmute(digits(sse::_mm_and_si128(pairs, sse::_mm_set1_epi8(15)), a))
    }
}
