//! Moving a set's runs to a new generation, a few at each write and more in idle time.
//!
//! This is how the locator grows and shrinks, how stale entries and the numbers of freed runs go, and
//! how members are packed with a new codec. A run that a member is added to moves first, so the old
//! locator takes no more entries.

use std::sync::Arc;

use cuckoo_trie::Packed;
use cuckoo_trie::codec::{Corpus, Learner, Verdict};

use super::Runs;
use super::builder::Appender;
use super::directory::RunId;
use super::generation::{Generation, slots_for};
use super::locator::Segments;
use super::packing::Packing;
use super::run::{Item, Run};
use super::store::{Place, number_of};
use crate::{Buffer, Progress};

/// A step moves this many runs, or frees this many segments.
const STEP: usize = 4;
/// The growth, in percent, that a new locator has room for: if the old one was not full, if it was, and
/// if besides members take [`LONG_MEMBER`] bytes. Hashing those again costs more, and room less.
const ROOM: usize = 25;
const ROOM_TO_GROW: usize = 50;
const ROOM_TO_GROW_LONG: usize = 100;
const LONG_MEMBER: usize = 64;

/// The bytes that a codec must save on a member to be worth its time.
const MIN_SAVING: f32 = 1.5;
/// The learner takes a step after writes of this many bytes. Each counts as its member and some more.
const LEARNING_STEP_BYTES: usize = 8 << 10;
const WRITE_BYTES: usize = 16;

pub(super) struct Renewal {
    phase: Option<Box<Phase>>,
    /// The tables of past generations.
    spent: Vec<Segments>,
    learner: Learner,
    /// The bytes written since the learner's last step.
    written: usize,
}

enum Phase {
    /// The new locator is being allocated.
    Preparing(Segments, Packing),
    /// The old generation has no runs before the page of this number.
    Moving(u32),
}

pub(super) fn new_learner() -> Learner {
    Learner::new(MIN_SAVING)
}

pub(super) fn packing_of(verdict: Verdict) -> Packing {
    match verdict {
        Verdict::Adopt(codec) => Some(Arc::from(codec)).into(),
        Verdict::GiveUp => Packing::default(),
    }
}

impl Renewal {
    pub(super) fn new(learner: Learner) -> Self {
        Self { phase: None, spent: Vec::new(), learner, written: 0 }
    }

    pub(super) fn bytes(&self) -> usize {
        let prepared = match self.phase.as_deref() {
            Some(Phase::Preparing(table, _)) => table.bytes(),
            _ => 0,
        };
        prepared + self.spent.iter().map(Segments::bytes).sum::<usize>()
    }
}

impl Corpus for Runs {
    fn keys(&self) -> usize {
        self.len()
    }

    fn bytes(&self) -> usize {
        self.bytes()
    }

    fn has_codec(&self) -> bool {
        self.store.codec().is_some()
    }

    fn read(&self, rank: usize, text: &mut Vec<u8>) -> Option<usize> {
        let place @ Place { id, index } = self.place_of(rank);
        let stored = self.store.run(id).member(index).bytes.len();
        (stored <= Packed::MAX_PACKED_KEY)
            .then(|| self.store.member_at(place).0.append_to(text))?;
        Some(stored)
    }
}

impl Runs {
    #[inline]
    pub(super) fn count_write(&mut self, member_len: usize) {
        self.changes += 1;
        self.renewal.written += member_len + WRITE_BYTES;
        if self.is_renewing() || self.store.current().is_worn(self.len()) {
            self.renewal_step();
        } else if self.renewal.written >= LEARNING_STEP_BYTES {
            self.learning_step();
        }
    }

    #[inline]
    fn is_renewing(&self) -> bool {
        self.renewal.phase.is_some() || !self.renewal.spent.is_empty()
    }

    #[inline]
    pub(crate) fn needs_upkeep(&self) -> bool {
        self.is_renewing() || self.renewal.learner.is_busy()
    }

    /// Takes a step of the work that writes began.
    pub(crate) fn upkeep_step(&mut self) -> Progress {
        if self.is_renewing() {
            self.renewal_step();
        } else if self.renewal.learner.is_busy() {
            self.learning_step();
        }
        if self.needs_upkeep() { Progress::More } else { Progress::Done }
    }

    #[cold]
    fn learning_step(&mut self) {
        let mut learner = std::mem::replace(&mut self.renewal.learner, new_learner());
        learner.count_written(std::mem::take(&mut self.renewal.written));
        let verdict = learner.step(self);
        self.renewal.learner = learner;
        self.renewal.phase = verdict.map(|verdict| Box::new(self.plan(packing_of(verdict))));
    }

    fn plan(&self, packing: Packing) -> Phase {
        let current = self.store.current();
        let room = match current.is_crowded() {
            false => ROOM,
            true if current.run_bytes() < LONG_MEMBER * self.len() => ROOM_TO_GROW,
            true => ROOM_TO_GROW_LONG,
        };
        Phase::Preparing(Segments::plan(slots_for(self.len(), room)), packing)
    }

    #[cold]
    fn renewal_step(&mut self) {
        for _ in 0..STEP {
            self.renewal.spent.pop_if(Segments::free_one);
        }
        let next = match self.renewal.phase.take().map(|phase| *phase) {
            Some(Phase::Preparing(table, packing)) => Some(self.prepare(table, packing)),
            Some(Phase::Moving(number)) => self.move_runs(number),
            None => None,
        };
        let current = self.store.current();
        let again = || current.is_worn(self.len()).then(|| self.plan(current.packing().clone()));
        self.renewal.phase = next.or_else(again).map(Box::new);
    }

    fn prepare(&mut self, mut table: Segments, packing: Packing) -> Phase {
        if !table.make_one() {
            return Phase::Preparing(table, packing);
        }
        let (hasher, runs) =
            (self.store.current().hasher().clone(), self.store.current().runs().len());
        self.store.begin_generation(Generation::new(hasher, packing, table, runs));
        Phase::Moving(0)
    }

    fn move_runs(&mut self, mut number: u32) -> Option<Phase> {
        for _ in 0..STEP {
            let (old, mark) = self.store.old()?;
            let Some(next) = old.runs().numbers_near(number).next() else { break };
            number = next;
            self.renew_run(number | mark);
        }
        let Some(old) = self.store.take_emptied() else { return Some(Phase::Moving(number)) };
        let mut table = old.into_segments();
        if !table.free_one() {
            self.renewal.spent.push(table);
        }
        None
    }

    /// Moves a run from the old generation to the current one.
    pub(super) fn renew_run(&mut self, id: RunId) {
        self.store.current_mut().reserve_numbers();
        let (old, run) = (self.store.generation(id), self.store.run(id));
        let hashes = old.hashes(run, 0..run.len());
        hashes.iter().for_each(|&hash| self.store.current().locator().prefetch(hash));
        let is_long =
            !run.member(0).is_packed && run.member(0).bytes.len() > Packed::MAX_PACKED_KEY;
        let is_kept =
            old.packing().is_same(self.store.current().packing()) || (is_long && run.len() == 1);
        let repacked = (!is_kept).then(|| self.repacked(id, &hashes));
        let slot = self.store.remove_run(id);
        let (mut left, mut previous) = (&hashes[..], None);
        for run in repacked.unwrap_or_else(|| vec![slot.run]) {
            let (len, new) = (run.len(), self.store.add_run(run));
            if let Some(previous) = previous.replace(new) {
                let (link, fence) =
                    (self.store.slot(previous).link, self.fence_at(Place { id: new, index: 0 }));
                self.directory.insert_after(
                    link,
                    fence,
                    new,
                    left.len(),
                    &mut self.store.relinker(),
                );
            } else {
                self.place_run(slot.link, new);
            }
            self.store.current_mut().enter_all(&left[..len], number_of(new));
            left = &left[len..];
        }
    }

    /// The members of an old run in the current packing, where they may need several runs.
    fn repacked(&self, id: RunId, hashes: &[u64]) -> Vec<Run> {
        let (run, mut text, mut codes) = (self.store.run(id), Buffer::default(), Vec::new());
        let (old, new) = (self.store.generation(id).packing(), self.store.current().packing());
        let mut runs = Appender::default();
        for (index, &hash) in hashes.iter().enumerate() {
            let member = new.pack(old.unpack(run.member(index), &mut text), &mut codes);
            runs.push(&Item { hash, score: run.score(index), member });
        }
        runs.finish()
    }
}
