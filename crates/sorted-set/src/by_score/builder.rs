//! Making runs in bulk from members in score order.

use std::sync::Arc;

use cuckoo_trie::Packed;
use cuckoo_trie::codec::{Codec, Corpus, Learner};

use super::Runs;
use super::directory::Directory;
use super::generation::{Generation, slots_for};
use super::hasher::MemberHasher;
use super::locator::Segments;
use super::packing::{Packing, Stored};
use super::renewal::{Renewal, new_learner, packing_of};
use super::reshape::{grown, has_room_to_grow, is_complete};
use super::run::{Item, Run};
use super::store::{Place, Store};
use crate::{Refusal, Score};

/// The growth, in percent, that the locator has room for.
const ROOM: usize = 15;

/// Fills one run after another.
#[derive(Default)]
pub(super) struct Appender {
    runs: Vec<Run>,
}

impl Appender {
    #[inline]
    pub(super) fn push(&mut self, item: &Item<'_>) {
        let is_first = self.runs.len() == 1;
        let Some(last) = self.runs.last_mut() else { return self.runs.push(Run::of(item)) };
        if last.try_insert(last.len(), item) {
            return;
        }
        // A run that is being repacked stays one if it can.
        if has_room_to_grow(last, item) && (is_first || !is_complete(last, item)) {
            *last = grown(last, last.len(), item);
        } else {
            let next = last.neighbour(item, false);
            self.finish_last();
            self.runs.push(next);
        }
    }

    /// Gives back room that the last run has not used.
    fn finish_last(&mut self) {
        if let Some(last) = self.runs.last_mut()
            && let Some(tight) = last.tightened()
        {
            *last = tight;
        }
    }

    pub(super) fn finish(mut self) -> Vec<Run> {
        self.finish_last();
        self.runs
    }
}

pub(crate) struct RunsBuilder {
    hasher: MemberHasher,
    packing: Packing,
    learner: Learner,
    runs: Appender,
    /// Of all members so far. A run keeps only a byte of each, and the locator is made last.
    hashes: Vec<u64>,
    codes: Vec<u8>,
}

impl RunsBuilder {
    /// Packs with this codec, or with the one for digits.
    pub(crate) fn new(codec: Option<Arc<Codec>>) -> Self {
        let (hasher, learner) = (MemberHasher::new(), new_learner());
        Self {
            hasher,
            packing: codec.into(),
            learner,
            runs: Appender::default(),
            hashes: Vec::new(),
            codes: Vec::new(),
        }
    }

    /// Packs with a codec that is trained on `len` members that take about `bytes`, if one pays.
    pub(crate) fn trained_on(len: usize, bytes: usize, member_at: MemberAt<'_>) -> Self {
        let mut builder = Self::new(None);
        let verdict = builder.learner.review(&Untrained { len, bytes, member_at });
        builder.packing = verdict.map(packing_of).unwrap_or_default();
        builder
    }

    pub(crate) fn codec(&self) -> &Codec {
        self.packing.codec()
    }

    /// Adds a member that is higher than the last, with this builder's codes for it if they are known.
    #[inline]
    pub(crate) fn push(&mut self, member: &[u8], score: Score, codes: Option<&[u8]>) {
        let stored = match codes.filter(|codes| codes.len() < member.len()) {
            Some(bytes) => Stored { bytes, is_packed: true },
            None => self.packing.pack(member, &mut self.codes),
        };
        let hash = self.hasher.hash(member);
        self.hashes.push(hash);
        self.runs.push(&Item { hash, score: score.to_bits(), member: stored });
    }

    /// Fails if a member came twice.
    pub(crate) fn finish(self) -> Result<Box<Runs>, Refusal> {
        let mut table = Segments::plan(0);
        table.make_one();
        let store = Store::new(Generation::new(self.hasher, self.packing, table, 0));
        let mut set = Runs::new(store, Directory::new(), Renewal::new(self.learner));
        for run in self.runs.finish() {
            let (len, id) = (run.len(), set.store.add_run(run));
            let fence = set.fence_at(Place { id, index: 0 });
            set.directory.push(fence, id, &mut set.store.relinker());
            set.directory.count(set.store.slot(id).link, len as isize);
        }
        let (slots, mut hashes) = (slots_for(set.len(), ROOM), self.hashes.into_iter());
        let hashes_of = |_: &Generation, run: &Run| hashes.by_ref().take(run.len()).collect();
        set.store.current_mut().locate_all(slots, hashes_of).or(Err(Refusal::OutOfOrder))?;
        Ok(set)
    }
}

/// Appends the member with an index to a text.
type MemberAt<'a> = &'a dyn Fn(usize, &mut Vec<u8>);

/// Members as they would be stored without a trained codec.
struct Untrained<'a> {
    len: usize,
    bytes: usize,
    member_at: MemberAt<'a>,
}

impl Corpus for Untrained<'_> {
    fn keys(&self) -> usize {
        self.len
    }

    fn bytes(&self) -> usize {
        self.bytes
    }

    fn has_codec(&self) -> bool {
        false
    }

    fn read(&self, rank: usize, text: &mut Vec<u8>) -> Option<usize> {
        (self.member_at)(rank, text);
        let stored = Packing::default().pack(text, &mut Vec::new()).bytes.len();
        (stored <= Packed::MAX_PACKED_KEY).then_some(stored)
    }
}
