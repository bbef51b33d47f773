//! Arithmetic on bytes that the encodings share.

/// What an allocation takes: common allocators round up to one of four sizes for each doubling.
pub(crate) fn size_class(bytes: usize) -> usize {
    bytes.next_multiple_of(1 << (bytes.max(64).ilog2() - 2))
}

/// The first eight bytes, padded with zeros, as a little-endian number.
#[inline]
pub(crate) fn padded_word(bytes: &[u8]) -> u64 {
    // Reads that overlap take the place of a loop, or of a call to copy.
    let len = bytes.len();
    if let Some(word) = bytes.first_chunk() {
        u64::from_le_bytes(*word)
    } else if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        let [first, last] = [*first, *last].map(|half| u64::from(u32::from_le_bytes(half)));
        first | last << (8 * (len - 4))
    } else if len > 0 {
        let placed = |at: usize| u64::from(bytes[at]) << (8 * at);
        placed(0) | placed(len / 2) | placed(len - 1)
    } else {
        0
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_word_of_any_length_is_padded_with_zeros() {
        let bytes: [u8; 10] = std::array::from_fn(|at| 0xf1 + at as u8);
        for len in 0..=bytes.len() {
            let padded = std::array::from_fn(|at| if at < len { bytes[at] } else { 0 });
            assert_eq!(super::padded_word(&bytes[..len]).to_le_bytes(), padded);
        }
    }
}
