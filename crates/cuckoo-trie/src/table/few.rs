//! One to eight bytes in order, in one word. The last repeats if there are fewer.

use super::children::Children;
use super::hash::Symbol;

pub(super) const FEW: usize = 8;
const EACH_BYTE: u64 = u64::MAX / 255;
const TOP_BITS: u64 = 0x80 * EACH_BYTE;

#[derive(Clone, Copy, PartialEq, Debug)]
pub(super) struct Few(pub(super) u64);

/// A mask of the first `count` bytes.
#[inline]
fn first(count: usize) -> u64 {
    !u64::MAX.unbounded_shl(8 * count as u32)
}

impl Few {
    #[inline]
    pub(super) fn of(children: Children) -> Self {
        debug_assert!((1..=FEW).contains(&children.bytes()));
        let (mut bytes, mut last) = (children.filter_map(Symbol::byte), 0);
        Self(u64::from_le_bytes(std::array::from_fn(|_| {
            last = bytes.next().unwrap_or(last);
            last
        })))
    }

    #[inline]
    pub(super) fn of_three([first, second, third]: [u8; 3]) -> Self {
        Self((u64::from(third) * EACH_BYTE) << 16 | u64::from(second) << 8 | u64::from(first))
    }

    #[inline]
    pub(super) fn get(self, index: usize) -> Option<u8> {
        self.0.checked_shr(8 * index as u32).map(|rest| rest as u8)
    }

    /// The number of different bytes.
    #[inline]
    pub(super) fn len(self) -> usize {
        let unlike_last = self.0 ^ ((self.0 >> 56) * EACH_BYTE);
        FEW + 1 - unlike_last.leading_zeros() as usize / 8
    }

    /// How many of the eight are below `byte`.
    #[inline]
    pub(super) fn below(self, byte: u8) -> usize {
        let (own, other) = (self.0, u64::from(byte) * EACH_BYTE);
        let by_low_bits = (own | TOP_BITS) - (other & !TOP_BITS);
        let not_below = (own & !other | !(own ^ other) & by_low_bits) & TOP_BITS;
        not_below.trailing_zeros() as usize / 8
    }

    #[inline]
    pub(super) fn contains(self, byte: u8) -> bool {
        let others = self.0 ^ (u64::from(byte) * EACH_BYTE);
        others.wrapping_sub(EACH_BYTE) & !others & TOP_BITS != 0
    }

    /// Adds `byte`, or removes it if it is there. Returns `None` if that leaves none.
    #[inline]
    pub(super) fn toggled(self, byte: u8) -> Option<Self> {
        debug_assert!(self.len() < FEW || self.contains(byte));
        let (at, len) = (self.below(byte), self.len());
        let then = |count, rest: u64| Self(self.0 & first(count) | rest & !first(count));
        Some(match self.contains(byte) {
            true if at + 1 == len => then(at, u64::from(self.get(at.checked_sub(1)?)?) * EACH_BYTE),
            true => then(at, self.0 >> 8 | self.0 & !first(FEW - 1)),
            false if at == FEW => then(len, u64::from(byte) * EACH_BYTE),
            false => then(at, self.0 << 8 & !first(at + 1) | u64::from(byte) << (8 * at)),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_a_set_of_children() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let (start, step) = (rng.u8(..), rng.u8(1..40));
            let mut any = || start.wrapping_add(step.wrapping_mul(rng.u8(..10)));
            let mut children = Children::default().with(any().into());
            for _ in 0..40 {
                let (few, byte) = (Few::of(children), any());
                let has = children.without(byte.into()) != children;
                let below = few.0.to_le_bytes().iter().filter(|&&own| own < byte).count();
                assert_eq!(
                    (few.len(), few.contains(byte), few.below(byte)),
                    (children.len(), has, below)
                );
                let next =
                    if has { children.without(byte.into()) } else { children.with(byte.into()) };
                if next.len() <= FEW {
                    assert_eq!(few.toggled(byte), (next.len() > 0).then(|| Few::of(next)));
                    children = if next.len() > 0 { next } else { children };
                }
            }
        }
    }
}
