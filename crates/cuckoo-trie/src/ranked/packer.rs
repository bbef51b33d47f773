//! When a packed trie learns a codec, and whether it takes it.
//!
//! Keys drift, and some never pack. So after writes in proportion to its size the trie samples its
//! keys. If they have changed it trains a codec, and if that is clearly better it repacks every
//! shard. Each of these goes in short steps.

use std::sync::Arc;

use super::ledger::Ledger;
use crate::codec::{Codec, Sample, Trainer};
use crate::directory::Shards;
use crate::memory::size_class;
use crate::records::{Records, Style};

/// A write counts as its key and this many bytes.
const WRITE_BYTES: usize = 32;
/// Writes take a step after this many bytes, or after as many as the last step repacked. So idle time,
/// if there is any, repacks first.
const STEP_BYTES: usize = 8 << 10;
/// The writes between reviews are this part of the trie, and at least a floor. The floor doubles
/// with each review that finds nothing new.
const REVIEW_SHARE: usize = 4;
const REVIEW_FLOORS: std::ops::RangeInclusive<usize> = 32 << 10..=2 << 20;
/// A smaller trie could not pay for a codec.
const MIN_TRIE_BYTES: usize = 48 << 10;
const KEYS_PER_STEP: usize = 128;

const CODEC_BYTES: usize = size_of::<Codec>() + 16;
/// A codec is worth its time if it saves this much on a key, and its memory if it saves this many
/// times its size.
const MIN_SAVING: f32 = 4.0;
const MIN_RETURN: f32 = 2.0;
/// A bulk load trains only if a codec that left this much of the keys would be worth it.
const HOPED_RATIO: f32 = 1.0 / 3.0;
/// Less of a change in the keys' packed size may be the luck of the sample.
const CLEAR_CHANGE: f32 = 1.1;
/// The same for the sum of the changes in the shares of all byte values, in 256ths.
const CLEAR_DRIFT: usize = 48;
/// Keys that are this much longer have more to save, even if they have the same bytes.
const CLEAR_LENGTHENING: f32 = 1.25;
/// A trie that has grown this many times has longer prefixes, and other bytes left to pack.
const CLEAR_GROWTH: usize = 4;

#[derive(Clone)]
pub(super) struct Packer {
    /// The bytes to be written between the last step and the next, and those that are left.
    stride: isize,
    countdown: isize,
    style: Style,
    phase: Option<Box<Phase>>,
    /// The bytes written since the last review.
    written: usize,
    floor: usize,
    known: Option<Box<Known>>,
    /// How many codecs the shards may still have.
    codecs: usize,
}

#[derive(Clone)]
enum Phase {
    Sampling(Sample, Sizes),
    Training(Box<Trainer>, Sizes),
    /// The number of the next shard to look at.
    Repacking(usize),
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

fn ratio(sample: &Sample, codec: Option<&Codec>) -> f32 {
    (sample.mean_len(codec) + 0.01) / (sample.mean_len(None) + 0.01)
}

/// Whether `keys` of this mean length should go from one ratio of packed to plain bytes to another.
fn pays(mean_len: f32, keys: usize, old: f32, new: f32) -> bool {
    let saving = mean_len * (old - new);
    new * CLEAR_CHANGE < old
        && saving >= MIN_SAVING
        && saving * keys as f32 >= MIN_RETURN * CODEC_BYTES as f32
}

impl Packer {
    pub(super) fn new() -> Self {
        let (style, floor) = (Style::default(), *REVIEW_FLOORS.start());
        Self {
            stride: STEP_BYTES as isize,
            countdown: STEP_BYTES as isize,
            style,
            phase: None,
            written: 0,
            floor,
            known: None,
            codecs: 0,
        }
    }

    #[inline]
    pub(super) fn is_busy(&self) -> bool {
        self.phase.is_some()
    }

    pub(super) fn bytes(&self, shards: usize) -> usize {
        self.codecs.min(shards + 1) * size_class(CODEC_BYTES)
    }

    #[inline]
    pub(super) fn set_has_tags(&mut self, has_tags: bool) {
        self.style.has_tags = has_tags;
    }

    /// The style of the shards that replace one with `old`. It keeps its own codec, and so its codes,
    /// unless the trie has chosen one since.
    pub(super) fn style_after(&self, old: Option<&Style>) -> Style {
        let own = old.filter(|old| old.epoch == self.style.epoch).unwrap_or(&self.style);
        Style { codec: own.codec.clone(), ..self.style }
    }

    /// Returns whether a step is due.
    #[inline]
    pub(super) fn count_write(&mut self, key_len: usize) -> bool {
        self.countdown -= (key_len + WRITE_BYTES) as isize;
        self.countdown <= 0
    }

    /// Takes a step, or returns the number of the shard whose rebuild is the step.
    pub(super) fn step<R: Records>(&mut self, shards: &Ledger<R>) -> Option<u32> {
        self.written += (self.stride - self.countdown) as usize;
        let (keys, mut stale) = (shards.counts().total(), None);
        let next = match self.phase.take().map(|phase| *phase) {
            None if self.written < self.floor.max(shards.bytes() / REVIEW_SHARE) => None,
            None => {
                self.written = 0;
                (shards.bytes() >= MIN_TRIE_BYTES)
                    .then(|| Phase::Sampling(Sample::default(), Sizes::default()))
            }
            Some(Phase::Sampling(mut sample, mut sizes)) => {
                if sample_more(shards, &mut sample, &mut sizes) {
                    Some(Phase::Sampling(sample, sizes))
                } else if self
                    .known
                    .as_ref()
                    .is_some_and(|known| known.still_holds(&sample, sizes, keys))
                {
                    self.floor = (2 * self.floor).min(*REVIEW_FLOORS.end());
                    None
                } else {
                    Some(Phase::Training(Box::new(Trainer::new(sample)), sizes))
                }
            }
            Some(Phase::Training(mut trainer, sizes)) => match trainer.step() {
                true => Some(Phase::Training(trainer, sizes)),
                false => self.decide(trainer.finish(), sizes, keys).then_some(Phase::Repacking(0)),
            },
            Some(Phase::Repacking(next)) => {
                let is_stale = |style: &Style| style.epoch != self.style.epoch;
                stale = shards
                    .by_number(next)
                    .find(|shard| shard.records().style().is_some_and(is_stale));
                self.codecs =
                    if stale.is_some() { self.codecs } else { self.style.codec.iter().count() };
                stale.map(|shard| Phase::Repacking(shard.number() as usize + 1))
            }
        };
        self.phase = next.map(Box::new);
        let repacked = stale.map_or(0, |shard| shard.records().unpacked_bytes());
        self.stride = STEP_BYTES.max(repacked) as isize;
        self.countdown = self.stride;
        stale.map(|shard| shard.number())
    }

    /// Takes the new codec, or gives up one that no longer helps. Returns whether it did either.
    fn decide(&mut self, (codec, sample): (Codec, Sample), sizes: Sizes, keys: usize) -> bool {
        let (old, new) = (sizes.ratio(), ratio(&sample, Some(&codec)));
        let adopts = pays(sizes.mean_len(), keys, old, new);
        let is_useless = self.codecs > 0 && sizes.mean_len() * (1.0 - old) < MIN_SAVING / 4.0;
        self.known = Some(Box::new(Known {
            profile: sample.profile(),
            ratio: if adopts { new } else { old },
            mean_len: sizes.mean_len().max(1.0),
            // A codec that does not pay yet may do so before the keys are unlike these.
            keys: if adopts || self.codecs > 0 { keys } else { keys / 2 },
        }));
        if adopts || is_useless {
            (self.style.codec, self.style.epoch) =
                (adopts.then(|| Arc::new(codec)), self.style.epoch.wrapping_add(1));
            self.codecs += usize::from(adopts);
        }
        adopts || is_useless
    }

    pub(super) fn codec(&self) -> Option<&Arc<Codec>> {
        self.style.codec.as_ref()
    }

    /// Takes a codec for the next keys of a bulk load.
    pub(super) fn adopt(&mut self, codec: &Arc<Codec>) {
        if !self.style.codec.as_ref().is_some_and(|own| Arc::ptr_eq(own, codec)) {
            (self.style.codec, self.codecs) = (Some(Arc::clone(codec)), self.codecs + 1);
        }
    }

    /// Takes a codec for the next keys of a bulk load, of which there will be `keys` or more, if it
    /// packs their sample to about the `usual` ratio. Returns whether it does.
    pub(super) fn consider(
        &mut self,
        (codec, usual): (&Arc<Codec>, f32),
        sample: &Sample,
        keys: usize,
    ) -> bool {
        let new = ratio(sample, Some(codec));
        let fits = new < usual * CLEAR_CHANGE;
        if fits && pays(sample.mean_len(None), keys, 1.0, new) {
            self.adopt(codec);
        }
        fits
    }

    /// Trains at once on such keys. The shards before keep their codecs.
    pub(super) fn learn(&mut self, sample: Sample, keys: usize) {
        let (mean_len, old) = (sample.mean_len(None), ratio(&sample, self.style.codec.as_deref()));
        let is_small = keys * (mean_len as usize + WRITE_BYTES) < MIN_TRIE_BYTES;
        if is_small || !pays(mean_len, keys, old, old * HOPED_RATIO) {
            return;
        }
        let (codec, sample) = Trainer::new(sample).finish();
        if pays(mean_len, keys, old, ratio(&sample, Some(&codec))) {
            self.adopt(&Arc::new(codec));
        }
    }
}

/// Adds keys from all over the trie to a sample. Returns whether it wants more.
fn sample_more<R: Records>(shards: &Ledger<R>, sample: &mut Sample, sizes: &mut Sizes) -> bool {
    let (keys, mut buffer) = (shards.counts().total(), Vec::new());
    for _ in 0..KEYS_PER_STEP {
        // Multiples of the golden ratio are spread evenly however many are taken.
        let fraction = (sizes.keys as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let rank = ((u128::from(fraction) * keys as u128) >> 64) as usize;
        let found =
            shards.counts().find(rank).and_then(|(index, rank)| Some((shards.at(index)?, rank)));
        let Some((shard, rank)) = found.filter(|_| sizes.keys < keys.min(Sample::keys_wanted(0)))
        else {
            return false;
        };
        let (records, record) = (shard.records(), shard.select(rank));
        sizes.keys += 1;
        if records.long_key(record).is_none() {
            buffer.clear();
            records.suffix(record).append_to(&mut buffer);
            (sizes.plain, sizes.stored) =
                (sizes.plain + buffer.len(), sizes.stored + records.suffix(record).stored_len());
            if !sample.push(&buffer) {
                return false;
            }
        }
    }
    true
}
