//! Members that expire.
//!
//! A set that has any is two sets: its members, and those with deadlines again, scored by them. Reads
//! go to the first as if there were no second. Nothing here has a clock, and nothing goes unasked.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicUsize, Ordering};

use crate::{
    Bounds, Direction, MemberList, Outcome, Range, Score, ScoreCut, Selection, Settings, SortedSet,
    Update,
};

/// A Unix time in milliseconds, from zero to [`MAX_DEADLINE`].
pub type Deadline = i64;
/// That of the fields of Redis's hashes, in the year 4199.
pub const MAX_DEADLINE: Deadline = (1 << 46) - 1;
/// A batch of expired members ends once it has this many bytes.
const BATCH_BYTES: usize = 1 << 20;

static TIMED_SETS: AtomicUsize = AtomicUsize::new(0);

/// How many sets have members with deadlines.
pub fn timed_sets() -> usize {
    TIMED_SETS.load(Ordering::Relaxed)
}

/// What an add does to the deadline of each member that meets its conditions.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Lifetime {
    Unlimited,
    Kept,
    Until(Deadline),
}

/// When the set's owner means to look for expired members. It lasts for as long as the set has
/// deadlines, wherever the set is moved.
#[derive(Debug)]
pub struct Appointment(AtomicI64);

impl Appointment {
    pub const NONE: Deadline = Deadline::MAX;

    fn new() -> Arc<Self> {
        TIMED_SETS.fetch_add(1, Ordering::Relaxed);
        Arc::new(Self(AtomicI64::new(Self::NONE)))
    }

    #[inline]
    pub fn time(&self) -> Deadline {
        self.0.load(Ordering::Relaxed)
    }

    pub fn set(&self, time: Deadline) {
        self.0.store(time, Ordering::Relaxed);
    }
}

impl Drop for Appointment {
    fn drop(&mut self) {
        TIMED_SETS.fetch_sub(1, Ordering::Relaxed);
    }
}

/// Neither of its sets has deadlines of its own.
pub(crate) struct Timed {
    pub(crate) members: SortedSet,
    pub(crate) deadlines: SortedSet,
    /// Expired members that are in neither set, but have not been removed.
    hidden: Vec<(Box<[u8]>, Score, Deadline)>,
    hidden_bytes: usize,
    /// No deadline is earlier. Most commands need look no further.
    earliest: Deadline,
    appointment: Arc<Appointment>,
}

/// Deadlines are read by score, whatever the members are.
pub(crate) fn settings_for_deadlines(settings: &Settings) -> Settings {
    Settings { favours_scores: true, ..*settings }
}

fn as_score(deadline: Deadline) -> Score {
    Score::new(deadline as f64).unwrap_or_default()
}

fn up_to(now: Deadline) -> Range<'static> {
    Range::new(Bounds::Scores(ScoreCut::Below(Score::LOWEST), ScoreCut::Above(as_score(now))))
}

impl Timed {
    fn new(members: SortedSet, deadlines: SortedSet) -> Box<Self> {
        let (hidden, appointment) = (Vec::new(), Appointment::new());
        let mut timed = Box::new(Self {
            members,
            deadlines,
            hidden,
            hidden_bytes: 0,
            earliest: 0,
            appointment,
        });
        timed.earliest = timed.first_deadline();
        timed
    }

    fn first_deadline(&self) -> Deadline {
        let first = self.deadlines.select(&Range::first(1, Direction::Forward)).next();
        first.map_or(Appointment::NONE, |(_, deadline)| deadline.get() as Deadline)
    }

    fn set_deadline(&mut self, member: &[u8], deadline: Deadline, settings: &Settings) -> bool {
        debug_assert!((0..=MAX_DEADLINE).contains(&deadline));
        self.earliest = self.earliest.min(deadline);
        let settings = settings_for_deadlines(settings);
        let outcome = self.deadlines.add(member, as_score(deadline), Update::default(), &settings);
        !matches!(outcome, Outcome::Unchanged(_))
    }

    fn clear_deadlines(&mut self, members: &[&[u8]], settings: &Settings) -> usize {
        self.deadlines.remove_many(members, &settings_for_deadlines(settings))
    }

    /// Takes the first members that are due out of `deadlines`, each scored by its deadline.
    fn take_due(&mut self, now: Deadline, most: usize, settings: &Settings) -> MemberList {
        let mut due = MemberList::default();
        for (member, deadline) in self.deadlines.select(&Range { limit: most, ..up_to(now) }) {
            due.push(member, deadline);
            if due.bytes() >= BATCH_BYTES {
                break;
            }
        }
        let taken = Range::first(due.len(), Direction::Forward);
        self.deadlines.remove_range(&taken, &settings_for_deadlines(settings));
        self.earliest = self.first_deadline();
        due
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.members.bytes()
            + self.deadlines.bytes()
            + self.hidden_bytes
            + size_of_val(&self.hidden[..])
    }
}

impl SortedSet {
    /// `deadlines` has some of the members of `self`, which has no deadlines yet.
    pub(crate) fn with_deadlines(self, deadlines: Self) -> Self {
        debug_assert!(!self.has_deadlines() && !deadlines.has_deadlines());
        Timed::new(self, deadlines).into()
    }

    /// Has `edit` change the two sets, of which only one is left if no member then has a deadline.
    fn edit_timed<T>(&mut self, edit: impl FnOnce(&mut Timed) -> T) -> T {
        if !self.has_deadlines() {
            *self = mem::take(self).with_deadlines(Self::default());
        }
        let timed = self.0.timed_mut().expect("it has just been given deadlines");
        let outcome = edit(timed);
        if timed.deadlines.is_empty() && timed.hidden.is_empty() {
            *self = mem::take(&mut timed.members);
        }
        outcome
    }

    #[inline]
    pub fn has_deadlines(&self) -> bool {
        self.0.timed().is_some()
    }

    /// How many members have one.
    pub fn deadline_count(&self) -> usize {
        self.0.timed().map_or(0, |timed| timed.deadlines.len())
    }

    pub fn deadline(&self, member: &[u8]) -> Option<Deadline> {
        Some(self.0.timed()?.deadlines.score(member)?.get() as Deadline)
    }

    /// The members that have deadlines, each scored by its own, the earliest first.
    pub fn deadlines(&self) -> Selection<'_> {
        let all = Range::first(usize::MAX, Direction::Forward);
        self.0.timed().map_or_else(Selection::empty, |timed| timed.deadlines.select(&all))
    }

    /// Gives a member of the set a deadline, or none. Returns whether that is a change.
    pub fn set_deadline(
        &mut self,
        member: &[u8],
        deadline: Option<Deadline>,
        settings: &Settings,
    ) -> bool {
        debug_assert!(self.score(member).is_some());
        match deadline {
            Some(deadline) => {
                self.edit_timed(|timed| timed.set_deadline(member, deadline, settings))
            }
            None if !self.has_deadlines() => false,
            None => self.edit_timed(|timed| timed.clear_deadlines(&[member], settings) > 0),
        }
    }

    /// As [`add_many`](Self::add_many), which keeps deadlines. Returns how many of them have changed.
    #[inline]
    pub fn add_for(
        &mut self,
        lifetime: Lifetime,
        members: &[(Score, &[u8])],
        update: Update,
        settings: &Settings,
        mut each: impl FnMut(Outcome),
    ) -> usize {
        let deadline = match lifetime {
            Lifetime::Until(deadline) => Some(deadline),
            Lifetime::Unlimited if self.has_deadlines() => None,
            Lifetime::Unlimited | Lifetime::Kept => {
                self.add_many(members, update, settings, each);
                return 0;
            }
        };
        self.add_until(deadline, members, update, settings, &mut each)
    }

    #[inline(never)]
    fn add_until(
        &mut self,
        deadline: Option<Deadline>,
        members: &[(Score, &[u8])],
        update: Update,
        settings: &Settings,
        each: &mut dyn FnMut(Outcome),
    ) -> usize {
        let mut changed = 0;
        for &(score, member) in members {
            let outcome = self.add(member, score, update, settings);
            if !matches!(outcome, Outcome::Skipped | Outcome::NotANumber) {
                changed += usize::from(self.set_deadline(member, deadline, settings));
            }
            each(outcome);
        }
        changed
    }

    /// The removal of members, from a set that has deadlines.
    #[cold]
    pub(crate) fn remove_timed(&mut self, members: &[&[u8]], settings: &Settings) -> usize {
        self.edit_timed(|timed| {
            timed.clear_deadlines(members, settings);
            timed.members.remove_many(members, settings)
        })
    }

    #[cold]
    pub(crate) fn take_timed_member(
        &mut self,
        rank: usize,
        member: &mut Vec<u8>,
        settings: &Settings,
    ) -> Score {
        self.edit_timed(|timed| {
            let score = timed.members.take(rank, member, settings);
            timed.clear_deadlines(&[member], settings);
            score
        })
    }

    /// The same for a range, which is read a batch at a time.
    #[cold]
    pub(crate) fn remove_timed_range(&mut self, range: &Range<'_>, settings: &Settings) -> usize {
        self.edit_timed(|timed| {
            let Timed { members, deadlines, .. } = timed;
            let (mut doomed, mut batch) = (members.select(range), MemberList::default());
            if doomed.len() == members.len() {
                *deadlines = Self::default();
            }
            while !deadlines.is_empty() && doomed.len() > 0 {
                batch.clear();
                while batch.bytes() < BATCH_BYTES
                    && let Some((member, score)) = doomed.next()
                {
                    batch.push(member, score);
                }
                deadlines.remove_many(&batch.members(), &settings_for_deadlines(settings));
            }
            drop(doomed);
            members.remove_range(range, settings)
        })
    }

    /// The time by which a member may have expired, and when the set's owner means to look.
    #[inline]
    pub fn next_expiry(&self) -> Option<(Deadline, &Arc<Appointment>)> {
        let timed = self.0.timed()?;
        Some((if timed.hidden.is_empty() { timed.earliest } else { 0 }, &timed.appointment))
    }

    /// How many members have expired, and are not hidden.
    #[inline]
    pub fn count_expired(&self, now: Deadline) -> usize {
        let timed = self.0.timed().filter(|timed| timed.earliest <= now);
        timed.map_or(0, |timed| timed.deadlines.count(&up_to(now)))
    }

    /// Removes and returns up to `most` members that are hidden or have expired. It is fewer if they
    /// are long, and none only if there are none.
    pub fn remove_expired(
        &mut self,
        now: Deadline,
        most: usize,
        settings: &Settings,
    ) -> MemberList {
        if !self.has_deadlines() {
            return MemberList::default();
        }
        self.edit_timed(|timed| {
            if timed.hidden.is_empty() {
                let due = timed.take_due(now, most, settings);
                timed.members.remove_many(&due.members(), settings);
                return due;
            }
            let hidden = timed.hidden.split_off(timed.hidden.len().saturating_sub(most));
            timed.hidden_bytes -= hidden.iter().map(|(member, ..)| member.len()).sum::<usize>();
            timed.hidden.shrink_to(2 * timed.hidden.len());
            hidden.iter().map(|(member, score, _)| (member[..].into(), *score)).collect()
        })
    }

    /// Takes expired members out of every answer, for when they may not be removed. They are still saved
    /// and copied. Before any other write they must be removed or revealed.
    pub fn hide_expired(&mut self, now: Deadline, settings: &Settings) {
        let Some(timed) = self.0.timed_mut() else { return };
        while timed.earliest <= now {
            let due = timed.take_due(now, usize::MAX, settings);
            for (member, deadline) in due.iter() {
                let score = timed.members.score(member).expect("only members have deadlines");
                timed.hidden_bytes += member.len();
                timed.hidden.push((member.into(), score, deadline.get() as Deadline));
            }
            timed.members.remove_many(&due.members(), settings);
        }
    }

    #[inline]
    pub fn count_hidden(&self) -> usize {
        self.0.timed().map_or(0, |timed| timed.hidden.len())
    }

    pub fn reveal_hidden(&mut self, settings: &Settings) {
        let Some(timed) = self.0.timed_mut() else { return };
        timed.hidden_bytes = 0;
        for (member, score, deadline) in mem::take(&mut timed.hidden) {
            timed.members.add(&member, score, Update::default(), settings);
            timed.set_deadline(&member, deadline, settings);
        }
    }

    /// A copy of a set that has deadlines, with nothing hidden.
    pub(crate) fn duplicate_timed(timed: &Timed, settings: &Settings) -> Self {
        let deadlines = timed.deadlines.duplicate(&settings_for_deadlines(settings));
        let mut copy = Timed::new(timed.members.duplicate(settings), deadlines);
        copy.hidden.clone_from(&timed.hidden);
        let mut copy = Self::from(copy);
        copy.reveal_hidden(settings);
        copy
    }

    /// Gives `read` the set as it is stored, with its hidden members.
    pub fn whole<T>(&self, read: impl FnOnce(&Self) -> T) -> T {
        if self.count_hidden() == 0 {
            return read(self);
        }
        read(&self.duplicate(&Settings { favours_scores: true, ..Settings::DEFAULT }))
    }
}
