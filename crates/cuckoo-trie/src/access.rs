//! How an operation shares a shard with other threads.
//!
//! Each algorithm is written once against [`Access`]. It observes what it reads, locks what it
//! will write, validates, and only then writes. [`Optimistic`] does all that; [`Exclusive`], for a
//! caller that has the trie to itself, compiles it away.

use smallvec::SmallVec;

use crate::sync::{Backoff, Shared32};

const LOCKED: u32 = 1;
const DEAD: u32 = 2;
const VERSION_STEP: u32 = 4;

/// The version and lock of a bucket or a record.
///
/// While it is locked, its holder keeps the version and leaves here the lock's place in its own
/// list. So it tells its own locks from others' in constant time, however many it has.
#[derive(Default)]
#[repr(transparent)]
pub(crate) struct Version(pub(crate) Shared32);

impl Version {
    /// Whether a record has been removed.
    #[inline]
    pub(crate) fn is_dead(&self) -> bool {
        self.0.get() & DEAD != 0
    }

    /// Whether a record is in the trie with no write to it under way.
    #[inline]
    pub(crate) fn is_settled(&self) -> bool {
        self.0.get() & (DEAD | LOCKED) == 0
    }
}

/// Another thread got in the way. Nothing was changed, and the operation starts again.
#[derive(Debug)]
pub(crate) struct Conflict;

pub(crate) type Attempt<T> = Result<T, Conflict>;

pub(crate) trait Access<'a>: Sized {
    /// Whether other threads may be at work. If not, leaf counts are kept and a record's version
    /// word holds its owner's tag. Labels are then not read atomically, so the caller must know
    /// that no other thread writes.
    const SHARED: bool;

    /// Runs `operation` until it meets no conflict. Locks last until it returns.
    fn run<T>(operation: impl FnMut(&mut Self) -> Attempt<T>) -> T;

    /// Notes the version of something about to be read.
    fn observe(&mut self, version: &'a Version) -> Attempt<()>;

    /// Takes a lock or fails. It never waits, which is why writers cannot deadlock.
    fn lock(&mut self, version: &'a Version) -> Attempt<()>;

    /// Checks that nothing observed has changed. No write may come before this, and no failure
    /// after it.
    fn validate(&mut self) -> Attempt<()>;

    /// Marks a locked record as removed.
    #[inline]
    fn mark_dead(version: &Version) {
        if Self::SHARED {
            version.0.set(version.0.get() | DEAD);
        }
    }

    /// Adds to a counter and returns its value before.
    #[inline]
    fn add(counter: &Shared32, amount: i32) -> u32 {
        if Self::SHARED {
            return counter.add(amount as u32);
        }
        let before = counter.get();
        counter.set(before.wrapping_add_signed(amount));
        before
    }
}

pub(crate) struct Exclusive;

impl<'a> Access<'a> for Exclusive {
    const SHARED: bool = false;

    #[inline]
    fn run<T>(mut operation: impl FnMut(&mut Self) -> Attempt<T>) -> T {
        operation(&mut Self).expect("a trie with one user is always consistent")
    }

    #[inline]
    fn observe(&mut self, _: &'a Version) -> Attempt<()> {
        Ok(())
    }

    #[inline]
    fn lock(&mut self, _: &'a Version) -> Attempt<()> {
        Ok(())
    }

    #[inline]
    fn validate(&mut self) -> Attempt<()> {
        Ok(())
    }
}

pub(crate) struct Optimistic<'a> {
    observed: SmallVec<[(&'a Version, u32); 32]>,
    /// With the word that each had before.
    locked: SmallVec<[(&'a Version, u32); 16]>,
    validated: bool,
}

impl Optimistic<'_> {
    /// The word that `version` had before we locked it, if we did. `word` is what it has now.
    #[inline]
    fn before_our_lock(&self, version: &Version, word: u32) -> Option<u32> {
        let &(held, before) = self.locked.get((word / VERSION_STEP) as usize)?;
        std::ptr::eq(held, version).then_some(before)
    }

    #[inline]
    fn release(&mut self) {
        // An aborted attempt wrote nothing, so it leaves versions alone and disturbs nobody.
        let step = if self.validated { VERSION_STEP } else { 0 };
        for &(version, before) in &self.locked {
            version.0.set(before.wrapping_add(step) | version.0.get() & DEAD);
        }
        self.locked.clear();
        self.observed.clear();
        self.validated = false;
    }
}

impl<'a> Access<'a> for Optimistic<'a> {
    const SHARED: bool = true;

    #[inline]
    fn run<T>(mut operation: impl FnMut(&mut Self) -> Attempt<T>) -> T {
        let mut access =
            Self { observed: SmallVec::new(), locked: SmallVec::new(), validated: false };
        let mut backoff = Backoff::default();
        loop {
            let attempt = operation(&mut access);
            access.release();
            match attempt {
                Ok(outcome) => return outcome,
                Err(Conflict) => backoff.wait(),
            }
        }
    }

    #[inline]
    fn observe(&mut self, version: &'a Version) -> Attempt<()> {
        let seen = version.0.get();
        if seen & LOCKED == 0 {
            self.observed.push((version, seen));
        } else if self.before_our_lock(version, seen).is_none() {
            return Err(Conflict);
        }
        Ok(())
    }

    #[inline]
    fn lock(&mut self, version: &'a Version) -> Attempt<()> {
        let seen = version.0.get();
        let ours = (self.locked.len() as u32 * VERSION_STEP) | seen & DEAD | LOCKED;
        if seen & LOCKED == 0 && version.0.replace(seen, ours) {
            self.locked.push((version, seen));
        } else if self.before_our_lock(version, seen).is_none() {
            return Err(Conflict);
        }
        Ok(())
    }

    #[inline]
    fn validate(&mut self) -> Attempt<()> {
        #[cfg(test)]
        if crate::model::hooks::skips_version_check(!self.locked.is_empty()) {
            self.observed.clear();
        }
        for &(version, seen) in &self.observed {
            let now = version.0.get_ordered();
            if now != seen && self.before_our_lock(version, now) != Some(seen) {
                return Err(Conflict);
            }
        }
        self.validated = true;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn attempt<'a>() -> Optimistic<'a> {
        Optimistic { observed: SmallVec::new(), locked: SmallVec::new(), validated: false }
    }

    /// A search of the list for each would take 10^12 steps.
    #[test]
    fn a_writer_knows_its_own_among_a_million_locks() {
        let versions: Vec<_> = (0..1 << 20).map(|_| Version::default()).collect();
        let mut writer = attempt();
        for _ in 0..2 {
            assert!(versions.iter().all(|version| writer.observe(version).is_ok()));
            assert!(versions.iter().all(|version| writer.lock(version).is_ok()));
        }
        assert!(writer.validate().is_ok());
        writer.release();
        assert!(versions.iter().all(|version| version.0.get() == VERSION_STEP));
    }

    #[test]
    fn a_lock_with_the_same_place_in_another_list_is_not_ours() {
        let [mine, theirs] = [(); 2].map(|()| Version::default());
        let (mut me, mut they) = (attempt(), attempt());
        assert!(
            me.observe(&theirs).is_ok() && me.lock(&mine).is_ok() && they.lock(&theirs).is_ok()
        );
        assert!(
            me.validate().is_err() && me.lock(&theirs).is_err() && me.observe(&theirs).is_err()
        );

        // Nor does taking it hide what its last holder wrote.
        assert!(they.validate().is_ok());
        Optimistic::mark_dead(&theirs);
        they.release();
        assert!(me.lock(&theirs).is_ok() && theirs.is_dead() && me.validate().is_err());
        me.release();
        assert_eq!([mine.0.get(), theirs.0.get()], [0, VERSION_STEP | DEAD]);
    }
}
