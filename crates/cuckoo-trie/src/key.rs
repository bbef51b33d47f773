//! Keys as they are stored, and the byte comparisons on the hot paths.

use std::cmp::Ordering;
use std::fmt;

/// A borrowed key. Neighbouring keys store their common start once, so a key comes in two parts.
///
/// Keys compare as their bytes do, wherever they are cut.
#[derive(Clone, Copy, Default)]
pub struct Key<'a> {
    prefix: &'a [u8],
    suffix: &'a [u8],
}

impl<'a> Key<'a> {
    #[inline]
    pub(crate) fn new(prefix: &'a [u8], suffix: &'a [u8]) -> Self {
        Self { prefix, suffix }
    }

    /// The two slices that make up the key, in order. Either may be empty.
    #[inline]
    pub fn parts(&self) -> (&'a [u8], &'a [u8]) {
        (self.prefix, self.suffix)
    }

    /// The length in bytes.
    #[inline]
    pub fn len(&self) -> usize {
        self.prefix.len() + self.suffix.len()
    }

    /// Whether this is the empty key.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Copies the key.
    pub fn to_vec(&self) -> Vec<u8> {
        [self.prefix, self.suffix].concat()
    }

    /// Copies the key to the end of `bytes`.
    #[inline]
    pub fn append_to(&self, bytes: &mut Vec<u8>) {
        bytes.extend_from_slice(self.prefix);
        bytes.extend_from_slice(self.suffix);
    }

    /// The key as one slice, put together in `buffer` if need be.
    #[inline]
    pub fn joined<'b>(&self, buffer: &'b mut Vec<u8>) -> &'b [u8]
    where
        'a: 'b,
    {
        if self.prefix.is_empty() {
            return self.suffix;
        }
        buffer.clear();
        self.append_to(buffer);
        buffer
    }

    #[inline]
    fn byte(&self, index: usize) -> Option<u8> {
        match index.checked_sub(self.prefix.len()) {
            Some(index) => self.suffix.get(index).copied(),
            None => Some(self.prefix[index]),
        }
    }

    /// How many bytes the two keys start with in common.
    #[inline]
    fn shared_len(&self, other: &Key<'_>) -> usize {
        if std::ptr::eq(self.prefix, other.prefix) {
            self.prefix.len() + shared_len(self.suffix, other.suffix)
        } else {
            self.shared_len_across_cuts(other)
        }
    }

    #[inline]
    fn shared_len_across_cuts(&self, other: &Key<'_>) -> usize {
        let (early, late) =
            if self.prefix.len() <= other.prefix.len() { (self, other) } else { (other, self) };
        let shared = shared_len(early.prefix, late.prefix);
        if shared < early.prefix.len() {
            return shared;
        }
        let overhang = &late.prefix[shared..];
        let more = shared_len(early.suffix, overhang);
        if more < overhang.len() {
            return shared + more;
        }
        shared + more + shared_len(&early.suffix[more..], late.suffix)
    }
}

impl<'a> From<&'a [u8]> for Key<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self { prefix: &[], suffix: bytes }
    }
}

impl Ord for Key<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let shared = self.shared_len(other);
        self.byte(shared).cmp(&other.byte(shared))
    }
}

impl PartialOrd for Key<'_> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Key<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.len() == other.len() && self.shared_len(other) == self.len()
    }
}

impl Eq for Key<'_> {}

impl fmt::Debug for Key<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}{}\"", self.prefix.escape_ascii(), self.suffix.escape_ascii())
    }
}

/// How many bytes the two slices start with in common.
#[inline]
pub(crate) fn shared_len(a: &[u8], b: &[u8]) -> usize {
    let len = a.len().min(b.len());
    let (a, b) = (&a[..len], &b[..len]);
    if len >= 8 {
        let mut at = 0;
        loop {
            // The last word overlaps the one before, which saves a byte loop.
            at = at.min(len - 8);
            let difference = word::<8>(a, at) ^ word::<8>(b, at);
            if difference != 0 || at == len - 8 {
                return at + difference.trailing_zeros() as usize / 8;
            }
            at += 8;
        }
    }
    ((short_word(a) ^ short_word(b)).trailing_zeros() as usize / 8).min(len)
}

#[inline]
pub(crate) fn same_bytes(a: &[u8], b: &[u8]) -> bool {
    let len = a.len();
    len == b.len()
        && match len {
            0 => true,
            1..4 => [0, len / 2, len - 1].iter().all(|&at| a[at] == b[at]),
            4..8 => {
                word::<4>(a, 0) == word::<4>(b, 0) && word::<4>(a, len - 4) == word::<4>(b, len - 4)
            }
            8..=16 => {
                word::<8>(a, 0) == word::<8>(b, 0) && word::<8>(a, len - 8) == word::<8>(b, len - 8)
            }
            _ => shared_len(a, b) == len,
        }
}

/// The first eight bytes, padded with zeros, as a number that orders as they do.
#[inline]
pub(crate) fn leading_word(bytes: &[u8]) -> u64 {
    padded_word(bytes).swap_bytes()
}

/// The first eight bytes, padded with zeros, as a little-endian number.
#[inline]
pub(crate) fn padded_word(bytes: &[u8]) -> u64 {
    if bytes.len() >= 8 { word::<8>(bytes, 0) } else { short_word(bytes) }
}

/// Fewer than eight bytes as a little-endian number.
#[inline]
fn short_word(bytes: &[u8]) -> u64 {
    debug_assert!(bytes.len() < 8);
    let len = bytes.len();
    match len {
        0 => 0,
        1..4 => {
            let placed = |at: usize| u64::from(bytes[at]) << (8 * at);
            placed(0) | placed(len / 2) | placed(len - 1)
        }
        _ => word::<4>(bytes, 0) | word::<4>(bytes, len - 4) << (8 * (len - 4)),
    }
}

#[inline]
fn word<const N: usize>(bytes: &[u8], at: usize) -> u64 {
    let mut word = [0; 8];
    word[..N].copy_from_slice(&bytes[at..at + N]);
    u64::from_le_bytes(word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_compare_as_their_bytes_wherever_they_are_cut() {
        let mut rng = fastrand::Rng::with_seed(2);
        for _ in 0..50_000 {
            let mut bytes =
                || -> Vec<u8> { (0..rng.usize(..20)).map(|_| u8::from(rng.u8(..) < 16)).collect() };
            let (a, b) = (bytes(), bytes());
            let [x, y] = [&a, &b].map(|bytes| {
                let (prefix, suffix) = bytes.split_at(rng.usize(..=bytes.len()));
                Key { prefix, suffix }
            });
            assert_eq!(x.shared_len(&y), a.iter().zip(&b).take_while(|(a, b)| a == b).count());
            assert_eq!(x.cmp(&y), a.cmp(&b));
            assert_eq!(x == y, a == b);
        }
    }
}
