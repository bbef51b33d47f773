//! A set that is too large to be flat, and the choice between its two encodings.
//!
//! It is runs if the settings favour scores, its scores have differed and it has never been asked by
//! name. Otherwise it is a trie. Runs stay runs if their scores become equal again, so no use of a set
//! sends it back and forth.

mod conversion;
mod form;

use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

pub(crate) use form::Form;

use crate::feed::{Journal, lock};
use crate::{Outcome, Progress, Score, Settings, Update, Version};
use conversion::{Conversion, converted};

/// A set of up to this many members, in up to this many bytes, is converted within the command.
const AT_ONCE_MEMBERS: usize = 512;
const AT_ONCE_BYTES: usize = 32 << 10;
/// A pass over runs takes about as long as copying one in this many of their members to a trie.
const READS_PER_COPY: usize = 32;

pub(crate) struct Large {
    form: Form,
    /// Seldom there.
    change: Option<Box<Change>>,
    /// That of the [`Feed`](crate::Feed) that follows the set, if one has.
    journal: Option<Weak<Mutex<Journal>>>,
    /// The most members since the set last considered going flat.
    peak_len: u32,
    conversions: u16,
    is_asked_by_name: bool,
}

#[derive(Default)]
struct Change {
    conversion: Option<Conversion>,
    /// What a conversion has left over, which may be too large to free between two commands.
    spent: Option<Form>,
}

impl Large {
    pub(crate) fn new(form: Form) -> Box<Self> {
        let peak_len = form.len() as u32;
        Box::new(Self {
            form,
            change: None,
            journal: None,
            peak_len,
            conversions: 0,
            is_asked_by_name: false,
        })
    }

    #[inline]
    pub(crate) fn form(&self) -> &Form {
        &self.form
    }

    #[inline]
    pub(crate) fn is_asked_by_name(&self) -> bool {
        self.is_asked_by_name
    }

    pub(crate) fn note_asked_by_name(&mut self) {
        self.is_asked_by_name = true;
    }

    pub(crate) fn version(&self) -> Version {
        let identity = self.form.removals().identity().wrapping_add(self.conversions.into());
        Version::counted(identity, self.form.changes())
    }

    pub(crate) fn is_converting(&self) -> bool {
        self.change.as_ref().is_some_and(|change| change.conversion.is_some())
    }

    #[inline]
    fn conversion(&mut self) -> Option<&mut Conversion> {
        self.change.as_mut()?.conversion.as_mut()
    }

    pub(crate) fn set_journal(&mut self, journal: &Arc<Mutex<Journal>>) {
        self.journal = Some(Arc::downgrade(journal));
    }

    pub(crate) fn has_journal(&self, journal: &Arc<Mutex<Journal>>) -> bool {
        self.journal.as_ref().is_some_and(|own| own.as_ptr() == Arc::as_ptr(journal))
    }

    /// Tells the journal, if there is one, of a write that is about to be made.
    #[inline]
    fn record(&mut self, write: impl FnOnce(&mut Journal, &Form)) {
        if let Some(journal) = &self.journal {
            match journal.upgrade() {
                Some(journal) => write(&mut lock(&journal), &self.form),
                None => self.journal = None,
            }
        }
    }

    /// The memory of all but the form that answers.
    pub(crate) fn spare_bytes(&self) -> usize {
        self.change.as_ref().map_or(0, |change| {
            change.conversion.as_ref().map_or(0, Conversion::bytes)
                + change.spent.as_ref().map_or(0, Form::bytes)
        })
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + self.form.bytes() + self.spare_bytes()
    }

    /// Whether the set is down to `len` members and to half of what it had, so that going flat is paid
    /// for by the removals before it.
    #[inline]
    pub(crate) fn has_shrunk_to(&mut self, len: usize) -> bool {
        let has_shrunk = self.form.len() <= len.min(self.peak_len as usize / 2);
        if has_shrunk {
            self.peak_len = self.form.len() as u32;
        }
        has_shrunk
    }

    #[inline]
    fn should_convert(&self, settings: &Settings) -> bool {
        let may_be_runs = settings.favours_scores && !self.is_asked_by_name;
        match &self.form {
            Form::Trie(set) => may_be_runs && !set.has_equal_scores(),
            Form::Runs(_) => !may_be_runs,
        }
    }

    /// Starts a conversion that is due, or ends one that no longer is. It follows every write.
    #[inline]
    pub(crate) fn steer(&mut self, settings: &Settings) {
        self.peak_len = self.peak_len.max(self.form.len() as u32);
        if self.should_convert(settings) != self.is_converting() {
            self.change_course(settings);
        }
    }

    #[cold]
    fn change_course(&mut self, settings: &Settings) {
        let is_small = self.form.len() <= AT_ONCE_MEMBERS && self.form.bytes() <= AT_ONCE_BYTES;
        let change = self.change.get_or_insert_default();
        match change.conversion.take() {
            Some(abandoned) => change.spent = Some(abandoned.into_copy()),
            None if is_small => self.convert_at_once(settings),
            None => change.conversion = Some(Conversion::away_from(&self.form, settings)),
        }
    }

    /// Gives a set that has just been made the encoding that it should have, however long that takes.
    pub(crate) fn conform(&mut self, settings: &Settings) {
        if self.should_convert(settings) {
            self.convert_at_once(settings);
            while self.form.upkeep_step() == Progress::More {}
        }
    }

    fn convert_at_once(&mut self, settings: &Settings) {
        self.switch_to(converted(&self.form, settings));
        self.change = None;
    }

    /// Returns the old form. The new one takes its clock, so that scans by name go on.
    fn switch_to(&mut self, mut copy: Form) -> Form {
        std::mem::swap(copy.removals_mut(), self.form.removals_mut());
        self.conversions = self.conversions.wrapping_add(1);
        std::mem::replace(&mut self.form, copy)
    }

    #[inline]
    pub(crate) fn needs_upkeep(&self) -> bool {
        self.change.is_some() || self.form.needs_upkeep()
    }

    pub(crate) fn upkeep_step(&mut self, room: usize) -> Progress {
        if self.is_converting() {
            return if self.convert_some(room) { Progress::More } else { Progress::Later };
        }
        self.change.take().map_or_else(|| self.form.upkeep_step(), |_| Progress::More)
    }

    /// Takes a step of the conversion, or drops its copy if that will not fit in `room` more bytes.
    /// Returns whether there was either to do.
    fn convert_some(&mut self, room: usize) -> bool {
        let Some(change) = &mut self.change else { return false };
        let Some(conversion) = &mut change.conversion else { return false };
        if !conversion.fits(&self.form, room) {
            change.spent = (conversion.len() > 0).then(|| conversion.restart(&self.form));
            return change.spent.is_some();
        }
        if let Some(whole) = change.conversion.take_if(|conversion| conversion.advance(&self.form))
        {
            let old = self.switch_to(whole.into_copy());
            self.change.get_or_insert_default().spent = Some(old);
        }
        true
    }

    /// Converts for about as long as a pass over the set takes.
    pub(crate) fn hasten(&mut self, room: usize) {
        let Some(start) = self.conversion().map(|conversion| conversion.len()) else { return };
        // The copy is empty again only if it has been dropped.
        let under_way = 1..start + self.form.len() / READS_PER_COPY;
        while self.convert_some(room)
            && self.conversion().is_some_and(|conversion| under_way.contains(&conversion.len()))
        {
        }
    }

    pub(crate) fn take_spent(&mut self) -> Option<Form> {
        self.change.as_mut()?.spent.take()
    }

    pub(crate) fn into_form(self) -> Form {
        self.form
    }

    /// The same set, with its own allocation and its form's made anew.
    pub(crate) fn with_new_headers(self) -> Box<Self> {
        let form = match self.form {
            Form::Trie(set) => Form::Trie(Box::new(*set)),
            Form::Runs(set) => Form::Runs(Box::new(*set)),
        };
        Box::new(Self { form, ..self })
    }

    pub(crate) fn reallocate(&mut self, step: usize) -> bool {
        self.form.reallocate(step)
    }

    #[inline]
    pub(crate) fn add(&mut self, member: &[u8], given: Score, update: Update) -> Outcome {
        self.record(|journal, _| journal.note(member));
        let outcome = self.form.add(member, given, update);
        if let Some(conversion) = self.conversion()
            && let Outcome::Added(score) | Outcome::Changed(score) = outcome
        {
            conversion.follow_add(member, score);
        }
        outcome
    }

    pub(crate) fn add_many(
        &mut self,
        members: &[(Score, &[u8])],
        update: Update,
        each: &mut dyn FnMut(Outcome),
    ) {
        if self.mirrors_writes() {
            members.iter().for_each(|&(score, member)| each(self.add(member, score, update)));
        } else {
            self.form.add_many(members, update, each);
        }
    }

    /// Returns how many of the members there were.
    #[inline]
    pub(crate) fn remove_many(&mut self, members: &[&[u8]]) -> usize {
        self.record(|journal, _| members.iter().for_each(|member| journal.note(member)));
        if let Some(conversion) = self.conversion() {
            conversion.follow_removals(members);
        }
        self.form.remove_many(members)
    }

    #[inline]
    pub(crate) fn take(&mut self, rank: usize, member: &mut Vec<u8>) -> Score {
        self.record(|journal, form| journal.note_ranks(form, rank..rank + 1));
        if let Some(conversion) = self.conversion() {
            conversion.follow_cut(rank..rank + 1);
        }
        self.form.take(rank, member)
    }

    /// Removes some ranks in score order.
    pub(crate) fn remove_ranks(&mut self, ranks: Range<usize>) {
        self.record(|journal, form| journal.note_ranks(form, ranks.clone()));
        if let Some(conversion) = self.conversion() {
            conversion.follow_cut(ranks.clone());
        }
        self.form.remove_ranks(ranks);
    }

    fn mirrors_writes(&self) -> bool {
        self.is_converting() || self.journal.is_some()
    }

    /// The trie, if a write to it needs no mirroring.
    pub(crate) fn sole_trie(&mut self) -> Option<&mut crate::Indexed> {
        let mirrors_writes = self.mirrors_writes();
        match &mut self.form {
            Form::Trie(set) if !mirrors_writes => Some(set),
            _ => None,
        }
    }
}
