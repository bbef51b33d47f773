//! What depends on the processor: prefetching, matching a bucket's labels, comparing blocks, and hex
//! digits.

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
mod aarch64;
#[allow(dead_code, reason = "processors with their own use it only in tests")]
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86_64;

#[cfg(all(target_arch = "aarch64", target_feature = "neon", target_endian = "little"))]
pub(crate) use aarch64::matching_lanes;
#[cfg(not(any(
    target_arch = "x86_64",
    all(target_arch = "aarch64", target_feature = "neon", target_endian = "little")
)))]
pub(crate) use portable::matching_lanes;
#[cfg(not(target_arch = "x86_64"))]
pub(crate) use portable::{read_hex, shared_in_blocks, spell_hex};
#[cfg(target_arch = "x86_64")]
pub(crate) use x86_64::{matching_lanes, prefetch_address, read_hex, shared_in_blocks, spell_hex};

/// Asks for the cache line at any address, without waiting for it.
#[cfg(target_arch = "aarch64")]
#[allow(unsafe_code)]
#[inline]
pub(crate) fn prefetch_address(address: usize) {
    // SAFETY: `prfm` is a hint. It cannot fault and changes no state that a program can see.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, preserves_flags));
    }
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(crate) fn prefetch_address(_address: usize) {}

/// Starts to fetch the first `bytes` of a value into the cache, and does not wait for them.
///
/// It is only a hint, so any number of bytes is allowed, and on some processors it does nothing. With
/// it a second index on a [`RankedTrie`](crate::RankedTrie) can overlap its own reads with the trie's.
#[inline]
pub fn prefetch<T: ?Sized>(value: &T, bytes: usize) {
    let start = std::ptr::from_ref(value).addr();
    for offset in (0..bytes).step_by(crate::memory::LINE_BYTES) {
        prefetch_address(start.wrapping_add(offset));
    }
}

/// Starts to fetch the cache line in which a value starts.
#[inline]
pub(crate) fn prefetch_line<T: ?Sized>(value: &T) {
    prefetch_address(std::ptr::from_ref(value).addr());
}

#[cfg(test)]
mod tests {
    #[test]
    fn hex_is_read_and_spelt_as_the_formatter_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (stray, at, a) in
            (0..=u8::MAX).flat_map(|stray| (0..32).map(move |at| (stray, at / 2, b"aA"[at % 2])))
        {
            let value = rng.u64(..);
            let text = if a == b'a' { format!("{value:016x}") } else { format!("{value:016X}") };
            let mut text: [u8; 16] = std::array::from_fn(|at| text.as_bytes()[15 - at]);
            assert_eq!(
                [super::spell_hex(value, a), super::portable::spell_hex(value, a)],
                [text; 2]
            );
            for read in [super::read_hex, super::portable::read_hex] {
                assert_eq!(read(u128::from_le_bytes(text), a), (value, 16));
            }
            text[at] = stray;
            let is_digit = stray.is_ascii_digit() || (a..a + 6).contains(&stray);
            for read in [super::read_hex, super::portable::read_hex] {
                let (read, digits) = read(u128::from_le_bytes(text), a);
                assert_eq!(digits, if is_digit { 16 } else { at });
                assert_eq!((read ^ value) % (1 << (4 * at)), 0);
            }
        }
    }

    #[test]
    fn blocks_share_the_bytes_before_their_first_difference() {
        for (at, bit) in (0..=16).flat_map(|at| (0..8).map(move |bit| (at, bit))) {
            let block = *b"0123456789abcde\xff";
            let mut other = block;
            other[at..].iter_mut().step_by(3).for_each(|byte| *byte ^= 1 << bit);
            assert_eq!(super::shared_in_blocks(&block, &other), at);
            assert_eq!(super::portable::shared_in_blocks(&block, &other), at);
        }
    }

    #[test]
    fn every_matcher_agrees_with_a_loop() {
        let mut rng = fastrand::Rng::with_seed(1);
        let values = [0u16, 1, 0x7fff, 0x8000, 0x8001, 0xffff];
        for _ in 0..20_000 {
            let lanes: [u16; 8] = std::array::from_fn(|_| values[rng.usize(..6)]);
            let wanted = values[rng.usize(..6)];
            let pairs = std::array::from_fn(|i| {
                u32::from(lanes[2 * i]) | u32::from(lanes[2 * i + 1]) << 16
            });
            let expected: u32 = (0..6).map(|i| u32::from(lanes[i] == wanted) << i).sum();
            assert_eq!(super::matching_lanes(pairs, wanted), expected);
            assert_eq!(super::portable::matching_lanes(pairs, wanted), expected);
        }
    }
}
