//! When a collection of keys learns a codec, and whether it takes it.
//!
//! Keys drift, and some never pack. So after writes in proportion to its size the collection is
//! sampled. If its keys have changed a codec is trained, and if that is clearly better the
//! collection is told to repack. Each of these goes in short steps.

use super::{Codec, Sample, Trainer};

/// The writes between reviews are this part of the collection, and at least a floor. The floor
/// doubles with each review that finds nothing new.
const REVIEW_SHARE: usize = 4;
const REVIEW_FLOORS: std::ops::RangeInclusive<usize> = 32 << 10..=2 << 20;
/// A smaller collection could not pay for a codec.
pub(crate) const MIN_CORPUS_BYTES: usize = 48 << 10;
const KEYS_PER_STEP: usize = 128;

/// A codec is worth its memory if it saves this many times its size.
const MIN_RETURN: f32 = 2.0;
/// Keys that take this much of their length with no trained codec are digits, and need none.
const DIGITS_RATIO: f32 = 0.6;
/// Less of a change in the keys' packed size may be the luck of the sample.
pub(crate) const CLEAR_CHANGE: f32 = 1.1;
/// Keys have changed if the shares of all byte values have moved by this much in sum, in 256ths.
const CLEAR_DRIFT: usize = 48;
/// Keys that are this much longer have more to save, even if they have the same bytes.
const CLEAR_LENGTHENING: f32 = 1.25;
/// A collection that has grown this many times may have other bytes left to pack.
const CLEAR_GROWTH: usize = 4;

/// The keys that a codec would pack.
pub trait Corpus {
    /// How many keys there are.
    fn keys(&self) -> usize;
    /// The memory of the whole collection.
    fn bytes(&self) -> usize;
    /// Whether the keys are packed with a trained codec now.
    fn has_codec(&self) -> bool;
    /// Puts a key in the empty `text` and returns the bytes that it is stored in now, or `None` if it is
    /// too long to be packed. `rank` is below [`keys`](Self::keys), in any order of them.
    fn read(&self, rank: usize, text: &mut Vec<u8>) -> Option<usize>;
}

/// How a collection should repack its keys.
pub enum Verdict {
    /// With this codec.
    Adopt(Box<Codec>),
    /// With none, since the present one no longer helps.
    GiveUp,
}

/// Decides when one collection of keys should be packed with a new codec, and trains it.
///
/// The collection reports its writes to [`count_written`](Self::count_written), and calls
/// [`step`](Self::step) now and then. After writes in proportion to its size, a review samples the keys,
/// trains a codec if they have changed, and may end in a [`Verdict`].
#[derive(Clone)]
pub struct Learner {
    /// A codec is worth its time if it saves this many bytes on a key.
    min_saving: f32,
    phase: Option<Box<Phase>>,
    /// The bytes written since the last review.
    written: usize,
    floor: usize,
    known: Option<Box<Known>>,
}

#[derive(Clone)]
enum Phase {
    Sampling(Sample, Sizes),
    Training(Box<Trainer>, Sizes),
}

/// The totals of the sampled keys.
#[derive(Clone, Copy, Default)]
struct Sizes {
    keys: usize,
    plain: usize,
    stored: usize,
}

impl Sizes {
    fn ratio(self) -> f32 {
        self.stored as f32 / self.plain.max(1) as f32
    }

    fn mean_len(self) -> f32 {
        self.plain as f32 / self.keys.max(1) as f32
    }
}

/// What the keys were like at the last training.
#[derive(Clone)]
struct Known {
    profile: [u8; 256],
    ratio: f32,
    mean_len: f32,
    keys: usize,
}

impl Known {
    fn still_holds(&self, sample: &Sample, sizes: Sizes, keys: usize) -> bool {
        let shares = self.profile.into_iter().zip(sample.profile());
        shares.map(|(old, new)| usize::from(old.abs_diff(new))).sum::<usize>() < CLEAR_DRIFT
            && sizes.ratio() < self.ratio * CLEAR_CHANGE
            && sizes.mean_len() < self.mean_len * CLEAR_LENGTHENING
            && keys < self.keys * CLEAR_GROWTH
    }
}

impl Learner {
    /// A learner that takes a codec only if it saves `min_saving` bytes on a key.
    pub fn new(min_saving: f32) -> Self {
        Self { min_saving, phase: None, written: 0, floor: *REVIEW_FLOORS.start(), known: None }
    }

    /// Whether a review is under way.
    #[inline]
    pub fn is_busy(&self) -> bool {
        self.phase.is_some()
    }

    /// Counts bytes that were written towards the next review.
    #[inline]
    pub fn count_written(&mut self, bytes: usize) {
        self.written += bytes;
    }

    /// Takes a short step of the review, or starts one if it is due. Only the last step can give a
    /// verdict, and none means that the keys stay as they are.
    pub fn step(&mut self, corpus: &dyn Corpus) -> Option<Verdict> {
        let next = match self.phase.take().map(|phase| *phase) {
            None if self.written < self.floor.max(corpus.bytes() / REVIEW_SHARE) => None,
            None => {
                self.written = 0;
                (corpus.bytes() >= MIN_CORPUS_BYTES)
                    .then(|| Phase::Sampling(Sample::default(), Sizes::default()))
            }
            Some(Phase::Sampling(mut sample, mut sizes)) => {
                if sample_more(corpus, &mut sample, &mut sizes) {
                    Some(Phase::Sampling(sample, sizes))
                } else if self.has_nothing_to_learn(corpus, &sample, sizes) {
                    self.floor = (2 * self.floor).min(*REVIEW_FLOORS.end());
                    None
                } else {
                    Some(Phase::Training(Box::new(Trainer::new(sample)), sizes))
                }
            }
            Some(Phase::Training(mut trainer, sizes)) => match trainer.step() {
                true => Some(Phase::Training(trainer, sizes)),
                false => return self.decide(trainer.finish(), sizes, corpus),
            },
        };
        self.phase = next.map(Box::new);
        None
    }

    /// Takes all steps of a review at once, whether or not one is due.
    pub fn review(&mut self, corpus: &dyn Corpus) -> Option<Verdict> {
        self.written = self.floor.max(corpus.bytes());
        let mut verdict = self.step(corpus);
        while self.is_busy() {
            verdict = self.step(corpus);
        }
        verdict
    }

    /// Whether `keys` of this mean length should go from one ratio of packed to plain bytes to
    /// another.
    pub(crate) fn pays(&self, mean_len: f32, keys: usize, old: f32, new: f32) -> bool {
        let saving = mean_len * (old - new);
        new * CLEAR_CHANGE < old
            && saving >= self.min_saving
            && saving * keys as f32 >= MIN_RETURN * Codec::BYTES as f32
    }

    fn has_nothing_to_learn(&self, corpus: &dyn Corpus, sample: &Sample, sizes: Sizes) -> bool {
        let still_holds = |known: &Known| known.still_holds(sample, sizes, corpus.keys());
        (!corpus.has_codec() && sizes.ratio() <= DIGITS_RATIO)
            || self.known.as_deref().is_some_and(still_holds)
    }

    fn decide(
        &mut self,
        (codec, sample): (Codec, Sample),
        sizes: Sizes,
        corpus: &dyn Corpus,
    ) -> Option<Verdict> {
        let (old, new, keys) = (sizes.ratio(), sample.ratio(Some(&codec)), corpus.keys());
        let adopts = self.pays(sizes.mean_len(), keys, old, new);
        self.known = Some(Box::new(Known {
            profile: sample.profile(),
            ratio: if adopts { new } else { old },
            mean_len: sizes.mean_len().max(1.0),
            // A codec that does not pay yet may do so before the keys are unlike these.
            keys: if adopts || corpus.has_codec() { keys } else { keys / 2 },
        }));
        if adopts {
            return Some(Verdict::Adopt(Box::new(codec)));
        }
        let is_useless = sizes.mean_len() * (1.0 - old) < self.min_saving / 4.0;
        (corpus.has_codec() && is_useless).then_some(Verdict::GiveUp)
    }
}

/// Adds keys from all over the collection to a sample. Returns whether it wants more.
fn sample_more(corpus: &dyn Corpus, sample: &mut Sample, sizes: &mut Sizes) -> bool {
    let (keys, mut text) = (corpus.keys(), Vec::new());
    for _ in 0..KEYS_PER_STEP {
        if sizes.keys >= keys.min(Sample::keys_wanted(0)) {
            return false;
        }
        // Multiples of the golden ratio are spread evenly however many are taken.
        let fraction = (sizes.keys as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let rank = ((u128::from(fraction) * keys as u128) >> 64) as usize;
        sizes.keys += 1;
        text.clear();
        if let Some(stored) = corpus.read(rank, &mut text) {
            (sizes.plain, sizes.stored) = (sizes.plain + text.len(), sizes.stored + stored);
            if !sample.push(&text) {
                return false;
            }
        }
    }
    true
}
