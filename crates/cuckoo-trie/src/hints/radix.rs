//! Reading the start of a key as a number.

const EACH_BYTE: u64 = u64::MAX / 255;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Radix {
    Decimal = 10,
    Hex = 16,
    Bytes,
}

impl Radix {
    pub(super) const ALL: [Self; 3] = [Self::Decimal, Self::Hex, Self::Bytes];

    /// The number of the first four bytes of a little-endian word, or of all eight as digits. Any byte
    /// counts as some digit, and padding as zero, so keys of digits are in the order of their numbers.
    #[inline]
    pub(super) fn read(self, word: u64) -> u32 {
        if self == Self::Bytes {
            return (word as u32).swap_bytes();
        }
        let low_nibbles = |word: u64| word & (15 * EACH_BYTE);
        let digits = low_nibbles(low_nibbles(word) + 9 * (word >> 6 & EACH_BYTE));
        join_digits(digits, self as u64) as u32
    }
}

/// The number whose digits are the bytes of a little-endian word, the first the most significant.
#[inline]
fn join_digits(digits: u64, radix: u64) -> u64 {
    debug_assert!(radix <= 16, "a pair of digits must fit in a byte");
    // One product adds each part, times its unit, to the part above.
    let join = |parts: u64, bits: u32, unit: u64| parts.wrapping_mul(unit << bits | 1) >> bits;
    let pairs = join(digits, 8, radix) & 0x00ff_00ff_00ff_00ff;
    let quartets = join(pairs, 16, radix.pow(2)) & 0x0000_ffff_0000_ffff;
    join(quartets, 32, radix.pow(4))
}

#[cfg(test)]
mod tests {
    use super::Radix;
    use crate::key::padded_word;

    #[test]
    fn digits_are_read_as_the_formatter_writes_them() {
        let mut rng = fastrand::Rng::with_seed(1);
        let read = |radix: Radix, text: String| radix.read(padded_word(text.as_bytes()));
        for number in (0..1000).map(|_| rng.u32(..)).chain([0, u32::MAX]) {
            assert_eq!(read(Radix::Hex, format!("{number:08x}")), number);
            assert_eq!(read(Radix::Hex, format!("{number:08X}-rest")), number);
            assert_eq!(
                read(Radix::Decimal, format!("{:05}", number % 100_000)),
                number % 100_000 * 1000
            );
            assert_eq!(Radix::Bytes.read(padded_word(&number.to_be_bytes())), number);
        }
    }
}
