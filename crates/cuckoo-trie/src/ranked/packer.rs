//! Which codec a packed trie uses, and repacking its shards when that changes.

use std::sync::Arc;

use super::shard_list::ShardList;
use crate::codec::{
    CLEAR_CHANGE, Codec, Corpus, Learner, MIN_CORPUS_BYTES, Sample, Trainer, Verdict,
};
use crate::directory::Shards;
use crate::memory::size_class;
use crate::records::{Records, Style};

/// A write counts as its key and this many bytes.
const WRITE_BYTES: usize = 32;
/// Writes take a step after this many bytes, or after as many as the last step repacked. So idle time,
/// if there is any, repacks first.
const STEP_BYTES: usize = 8 << 10;
/// The bytes that a codec must save on a key to be worth its time.
const MIN_SAVING: f32 = 4.0;
/// A bulk load trains only if a codec that left this much of the keys would be worth it.
const HOPED_RATIO: f32 = 1.0 / 3.0;

#[derive(Clone)]
pub(super) struct Packer {
    /// The bytes to be written between the last step and the next, and those that are left.
    stride: isize,
    countdown: isize,
    style: Style,
    learner: Learner,
    /// While shards are being repacked, the number of the next one to look at.
    repacking: Option<usize>,
    /// How many codecs the shards may still have.
    codecs: usize,
}

/// The stored parts of a trie's keys.
struct Suffixes<'a, R: Records> {
    shards: &'a ShardList<R>,
    has_codec: bool,
}

impl<R: Records> Corpus for Suffixes<'_, R> {
    fn keys(&self) -> usize {
        self.shards.counts().total()
    }

    fn bytes(&self) -> usize {
        self.shards.bytes()
    }

    fn has_codec(&self) -> bool {
        self.has_codec
    }

    fn read(&self, rank: usize, text: &mut Vec<u8>) -> Option<usize> {
        let (index, rank) = self.shards.counts().find(rank)?;
        let shard = self.shards.at(index)?;
        let (records, record) = (shard.records(), shard.select(rank));
        let suffix = records.long_key(record).is_none().then(|| records.suffix(record))?;
        suffix.append_to(text);
        Some(suffix.stored_len())
    }
}

impl Packer {
    pub(super) fn new() -> Self {
        Self {
            stride: STEP_BYTES as isize,
            countdown: STEP_BYTES as isize,
            style: Style::default(),
            learner: Learner::new(MIN_SAVING),
            repacking: None,
            codecs: 0,
        }
    }

    #[inline]
    pub(super) fn is_busy(&self) -> bool {
        self.learner.is_busy() || self.repacking.is_some()
    }

    pub(super) fn bytes(&self, shards: usize) -> usize {
        self.codecs.min(shards + 1) * size_class(Codec::BYTES)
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
    pub(super) fn step<R: Records>(&mut self, shards: &ShardList<R>) -> Option<u32> {
        self.learner.count_written((self.stride - self.countdown) as usize);
        let mut stale = None;
        if let Some(next) = self.repacking {
            let is_stale = |style: &Style| style.epoch != self.style.epoch;
            stale =
                shards.by_number(next).find(|shard| shard.records().style().is_some_and(is_stale));
            self.repacking = stale.map(|shard| shard.number() as usize + 1);
            if stale.is_none() {
                self.codecs = self.style.codec.iter().count();
            }
        } else if let Some(verdict) =
            self.learner.step(&Suffixes { shards, has_codec: self.codecs > 0 })
        {
            self.style.codec = match verdict {
                Verdict::Adopt(codec) => Some(codec.into()),
                Verdict::GiveUp => None,
            };
            self.style.epoch = self.style.epoch.wrapping_add(1);
            self.codecs += self.style.codec.iter().count();
            self.repacking = Some(0);
        }
        let repacked = stale.map_or(0, |shard| shard.records().unpacked_bytes());
        self.stride = STEP_BYTES.max(repacked) as isize;
        self.countdown = self.stride;
        stale.map(|shard| shard.number())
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
        let new = sample.ratio(Some(codec));
        let fits = new < usual * CLEAR_CHANGE;
        if fits && self.learner.pays(sample.mean_len(None), keys, 1.0, new) {
            self.adopt(codec);
        }
        fits
    }

    /// Trains at once on such keys. The shards before keep their codecs.
    pub(super) fn learn(&mut self, sample: Sample, keys: usize) {
        let (mean_len, old) = (sample.mean_len(None), sample.ratio(self.style.codec.as_deref()));
        let is_small = keys * (mean_len as usize + WRITE_BYTES) < MIN_CORPUS_BYTES;
        if is_small || !self.learner.pays(mean_len, keys, old, old * HOPED_RATIO) {
            return;
        }
        let (codec, sample) = Trainer::new(sample).finish();
        if self.learner.pays(mean_len, keys, old, sample.ratio(Some(&codec))) {
            self.adopt(&Arc::new(codec));
        }
    }
}
