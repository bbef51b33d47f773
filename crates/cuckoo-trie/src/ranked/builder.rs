//! Loading sorted keys in bulk.

use std::sync::Arc;
use std::{error, fmt};

use super::RankedTrie;
use crate::codec::{Codec, Sample};
use crate::directory::{Fence, Shards};
use crate::rebuild::{Batch, Growth, RebuildInput, RebuildSpec};
use crate::records::{Layout, Packed, Plain};
use crate::shard::Weight;
use crate::{Options, assert_key_fits};

/// A shard of this weight has room to grow.
const WEIGHT: Weight = Weight::percent(78);
/// A shard ends within the last part in this many of the staged keys, where keys share least.
const CUT_LEEWAY: usize = 16;
/// The gap between the shards on which a codec is trained doubles up to this.
const MAX_TRAINING_GAP: usize = 64;
/// The staged keys are weighed this many times on the way to a full arena.
const WEIGHING_SHARE: usize = 128;

/// Makes a [`RankedTrie`] from keys in ascending order, several times faster than inserts do.
pub struct Builder<L: Layout = Plain> {
    trie: RankedTrie<L>,
    staged: Batch<'static, L>,
    /// Their estimated bytes inside an arena and outside, and the sum at which to weigh them next.
    sizes: (usize, usize),
    weigh_at: usize,
    /// What the last shard's records took of their estimate, in 256ths.
    packing: usize,
    /// The fence of the next shard.
    fence: Fence,
    /// The number of shards at which to train next.
    train_at: usize,
    /// The most keys that a new codec would pack.
    most_keys: usize,
    /// If the staged codec is only on offer, the bytes of all codes so far and of their text.
    offer: Option<(usize, usize)>,
}

/// A key given to a [`Builder`] was not greater than the one before.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct OutOfOrder;

impl fmt::Display for OutOfOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("keys are not in strictly ascending order")
    }
}

impl error::Error for OutOfOrder {}

impl Builder {
    /// Starts a trie with the given settings.
    pub fn new(options: Options) -> Self {
        Self::start(options)
    }
}

impl Builder<Packed> {
    /// Starts a trie with the [`Packed`] layout.
    pub fn packed(options: Options) -> Self {
        Self::start(options)
    }

    /// Gives room for a [tag](RankedTrie::set_tag) to all later entries, and perhaps to some earlier
    /// ones. That saves rebuilding them when they get one.
    pub fn reserve_tags(&mut self) {
        self.trie.packer.set_has_tags(true);
    }

    /// Says that at most so many keys are coming, so that no codec is trained that would not pay on
    /// them. With zero, none is.
    pub fn train_for(&mut self, keys: usize) {
        self.most_keys = keys;
    }

    /// Packs all later keys with this codec, and perhaps some earlier ones. None is trained.
    pub fn set_codec(&mut self, codec: Arc<Codec>) {
        self.staged.set_codec(codec);
        self.offer = None;
    }

    /// As [`set_codec`](Self::set_codec), but only where the codec packs the keys about as well as it did
    /// those that are pushed with its codes. Elsewhere one is trained as usual.
    pub fn offer_codec(&mut self, codec: Arc<Codec>) {
        self.staged.set_codec(codec);
        self.offer = Some((0, 0));
    }

    /// As [`push`](Self::push), for a key that may have been packed before with the codec last set or
    /// offered. `codes` then has the length of a prefix of the key, and the codes of the rest, which saves
    /// packing it again.
    ///
    /// Wrong codes are a logic error. They may lead to panics or wrong keys, but not to undefined
    /// behaviour.
    #[inline]
    pub fn push_packed(
        &mut self,
        key: &[u8],
        value: u64,
        codes: Option<(u8, &[u8])>,
    ) -> Result<(), OutOfOrder> {
        self.stage(key, value)?;
        if let Some((from, codes)) = codes {
            self.staged.attach_codes(from, codes);
            if let Some((packed, plain)) = &mut self.offer {
                *packed += codes.len();
                *plain += key.len().saturating_sub(from.into());
            }
        }
        self.weigh_newest();
        Ok(())
    }
}

impl<L: Layout> Builder<L> {
    pub(super) fn start(options: Options) -> Self {
        let (trie, staged, fence) =
            (RankedTrie::without_shards(options), Batch::default(), Fence::default());
        Self {
            trie,
            staged,
            sizes: (0, 0),
            weigh_at: 0,
            packing: 256,
            fence,
            train_at: 0,
            most_keys: usize::MAX,
            offer: None,
        }
    }

    /// Adds a key, or refuses it and changes nothing.
    ///
    /// # Panics
    ///
    /// If the key is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[inline]
    pub fn push(&mut self, key: &[u8], value: u64) -> Result<(), OutOfOrder> {
        self.stage(key, value)?;
        self.weigh_newest();
        Ok(())
    }

    #[inline]
    fn stage(&mut self, key: &[u8], value: u64) -> Result<(), OutOfOrder> {
        assert_key_fits(key);
        self.staged.push(key, value).then_some(()).ok_or(OutOfOrder)
    }

    #[inline]
    fn weigh_newest(&mut self) {
        let (inside, outside) = self.staged.sizes(self.staged.len() - 1);
        self.sizes = (self.sizes.0 + inside, self.sizes.1 + outside);
        if self.sizes.0 + self.sizes.1 >= self.weigh_at {
            self.build_if_full();
        }
    }

    /// Returns the trie.
    pub fn finish(mut self) -> RankedTrie<L> {
        self.build(self.staged.len(), None);
        self.trie.look_for_misplaced();
        while self.trie.can_compact() {
            self.trie.compact_step();
            if self.trie.is_waiting() {
                self.trie.rebuilder.pool().stop_waiting();
            }
        }
        self.trie
    }

    /// At least one key stays, to check the order against and to give the next fence.
    #[cold]
    fn build_if_full(&mut self) {
        let (limits, len) = (*self.trie.rebuilder.limits(), self.staged.len());
        if len > 1 && limits.weigh(len, self.sizes.0 * self.packing / 256, self.sizes.1) > WEIGHT {
            let cut = self.staged.best_cut(len - 1 - len / CUT_LEEWAY..len);
            let end = self.staged.fence_before(cut);
            let stored = self.build(cut, Some(&end));
            let built = (0..cut).map(|index| self.staged.sizes(index));
            let (inside, outside) =
                built.fold((0, 0), |sum, sizes| (sum.0 + sizes.0, sum.1 + sizes.1));
            (self.sizes, self.packing) =
                ((self.sizes.0 - inside, self.sizes.1 - outside), 256 * stored / inside);
            self.staged.drop_first(cut);
            self.fence = end;
        }
        self.weigh_at = self.sizes.0 + self.sizes.1 + limits.arena_bytes() / WEIGHING_SHARE;
    }

    /// Builds from the first `len` staged keys, and returns the bytes that their records take.
    fn build(&mut self, len: usize, end: Option<&Fence>) -> usize {
        let shards = self.trie.shards.count();
        if let (Some(codec), None) = (self.staged.codec(), self.offer) {
            self.trie.packer.adopt(codec);
        } else if L::PACKS && shards >= self.train_at && len.min(self.most_keys) > 0 {
            self.train(len, end);
            self.train_at = shards + (shards + 2).min(MAX_TRAINING_GAP);
        }
        let style = &self.trie.packer.style_after(None);
        let spec = RebuildSpec { fence: &self.fence, end, style, growth: Growth::Nowhere };
        let built = self.trie.rebuilder.build_first(&self.staged, len, &spec).shards;
        let stored = built.iter().map(|(_, shard)| shard.records().usage().used()).sum();
        self.trie.shards.replace(shards..shards, built);
        stored
    }

    fn train(&mut self, len: usize, end: Option<&Fence>) {
        let prefix_len = self.fence.prefix_up_to(end.map(|end| &**end)).len();
        let stride =
            (len / Sample::keys_wanted(self.sizes.0 / self.staged.len() - L::OVERHEAD)).max(1);
        let keys = (0..len).step_by(stride).map(|index| self.staged.key(index));
        let mut sample = Sample::default();
        _ = keys
            .filter(|key| key.len() <= L::MAX_INLINE_KEY)
            .all(|key| sample.push(&key[prefix_len..]));
        let keys =
            self.most_keys.min(if end.is_some() { 4 * (self.trie.len() + len) } else { len });
        let usual = self.offer.map(|(packed, plain)| packed as f32 / plain.max(1) as f32);
        let (offer, packer) = (self.staged.codec().zip(usual), &mut self.trie.packer);
        if !offer.is_some_and(|offer| packer.consider(offer, &sample, keys)) {
            packer.learn(sample, keys);
        }
    }
}
