//! A table that takes a search of sorted words most of the way in one step.
//!
//! It saves instructions more than time. With fewer of them between one lookup's last read and the
//! next one's first, the processor overlaps the two.

use std::ops::Range;

/// Fewer words than this are searched as fast without a guide.
const MIN_WORDS: usize = 16;

/// Cuts the range of the words into equal slots, and knows where each slot's words start.
#[derive(Clone)]
pub(super) struct Guide {
    least: u64,
    shift: u32,
    /// The most words in a slot. Every window is this long, so a search of it never mispredicts.
    window_len: usize,
    starts: Box<[u32]>,
}

impl Guide {
    /// The words differ.
    pub(super) fn new(words: &[u64]) -> Option<Self> {
        let words = Some(words).filter(|words| words.len() >= MIN_WORDS)?;
        let (least, extent) = (words[0], words[words.len() - 1] - words[0]);
        let shift = extent.ilog2().saturating_sub(words.len().ilog2() + 1);

        let mut starts = vec![0_u32; (extent >> shift) as usize + 1];
        words.iter().for_each(|word| starts[((word - least) >> shift) as usize] += 1);
        let window_len = *starts.iter().max()?;
        let mut before = 0;
        for start in &mut starts {
            before += std::mem::replace(start, before.min(words.len() as u32 - window_len));
        }
        Some(Self { least, shift, window_len: window_len as usize, starts: starts.into() })
    }

    /// Words before this window are below `word`, and those after it are above.
    #[inline]
    pub(super) fn window(&self, word: u64) -> Range<usize> {
        let slot = (word.saturating_sub(self.least) >> self.shift) as usize;
        let start = self.starts[slot.min(self.starts.len() - 1)] as usize;
        start..start + self.window_len
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.starts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_holds_the_place_of_its_word() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..2000 {
            let (base, spread) = (rng.u64(..), rng.u32(..58));
            let mut word = || base ^ rng.u64(..) >> spread >> rng.u32(..3);
            let mut words: Vec<u64> = (0..200).map(|_| word()).collect();
            words.sort_unstable();
            words.dedup();
            let guide = Guide::new(&words).unwrap();
            for word in (0..50).map(|_| word()).chain([0, words[0], words[words.len() - 1], !0]) {
                let window = guide.window(word);
                assert!(words[..window.start].iter().all(|&other| other < word));
                assert!(words[window.end..].iter().all(|&other| other > word));
            }
        }
    }
}
