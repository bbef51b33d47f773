//! Plain word arithmetic, for any processor.

const EACH_BYTE: u64 = u64::MAX / 255;

/// Returns one bit for each of the first six 16-bit lanes that equals `wanted`.
#[inline]
pub(crate) fn matching_lanes(pairs: [u32; 4], wanted: u16) -> u32 {
    let low = u64::from(pairs[0]) | u64::from(pairs[1]) << 32;
    let spread = u64::from(wanted) * 0x0001_0001_0001_0001;
    (zero_lanes(low ^ spread) | zero_lanes(u64::from(pairs[2]) ^ spread) << 4) & 0x3f
}

#[inline]
fn zero_lanes(word: u64) -> u32 {
    const LOW_BITS: u64 = 0x7fff_7fff_7fff_7fff;
    // The sum carries into a lane's top bit unless its other bits are all clear.
    let tops = !(((word & LOW_BITS) + LOW_BITS) | word | LOW_BITS);
    // The product gathers bits 0, 16, 32 and 48 at bits 48 to 51.
    ((tops >> 15).wrapping_mul(0x0001_0002_0004_0008) >> 48) as u32 & 0xf
}

/// How many bytes the two start with in common.
#[inline]
pub(crate) fn shared_in_blocks(a: &[u8; 16], b: &[u8; 16]) -> usize {
    (u128::from_le_bytes(*a) ^ u128::from_le_bytes(*b)).trailing_zeros() as usize / 8
}

/// Spells the nibble in each byte.
#[inline]
fn digits(nibbles: u64, a: u8) -> u64 {
    let letters = (nibbles + 6 * EACH_BYTE) >> 4 & EACH_BYTE;
    nibbles + u64::from(b'0') * EACH_BYTE + letters * u64::from(a - b'9' - 1)
}

/// Reads 16 characters, lowest first, as hex whose first letter is `a`. Returns the value, and how
/// many are digits before any is not. The bits after theirs mean nothing.
#[inline]
pub(crate) fn read_hex(text: u128, a: u8) -> (u64, usize) {
    debug_assert!(a == b'a' || a == b'A');
    let [(low, early), (high, late)] = [text as u64, (text >> 64) as u64].map(|word| {
        let nibbles = ((word & (15 * EACH_BYTE)) + 9 * (word >> 6 & EACH_BYTE)) & (15 * EACH_BYTE);
        let bytes = (nibbles | nibbles >> 4) & 0x00ff_00ff_00ff_00ff;
        let halves = (bytes | bytes >> 8) & 0x0000_ffff_0000_ffff;
        (u64::from((halves | halves >> 16) as u32), u128::from(digits(nibbles, a) ^ word))
    });
    (high << 32 | low, (late << 64 | early).trailing_zeros() as usize / 8)
}

/// Writes a value as 16 hex digits, lowest first, whose first letter is `a`.
#[inline]
pub(crate) fn spell_hex(value: u64, a: u8) -> [u8; 16] {
    debug_assert!(a == b'a' || a == b'A');
    let [low, high] = [value & 0xffff_ffff, value >> 32].map(|half| {
        let halves = (half | half << 16) & 0x0000_ffff_0000_ffff;
        let bytes = (halves | halves << 8) & 0x00ff_00ff_00ff_00ff;
        u128::from(digits((bytes | bytes << 4) & (15 * EACH_BYTE), a))
    });
    (high << 64 | low).to_le_bytes()
}
