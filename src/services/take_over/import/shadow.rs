//! A copy of a native sorted set that is made a little at a time.

use std::time::Instant;

use crate::ffi::{OpenKey, ScanCursor};
use sorted_set::{MAX_MEMBER_LEN, MAX_MEMBERS, MemberList, Settings, SortedSet, Update};

/// How many members are copied between looks at the clock.
const BATCH: usize = 32;

/// The native set holds more than a cuckooset can.
pub(super) struct TooLarge;

/// Each member that the scan has passed is copied. So is each that has been written since.
pub(super) struct Shadow {
    set: SortedSet,
    settings: Settings,
    /// `None` once the scan has ended.
    cursor: Option<ScanCursor>,
}

impl Shadow {
    pub(super) fn new(settings: Settings) -> Self {
        Self { set: SortedSet::default(), settings, cursor: Some(ScanCursor::default()) }
    }

    pub(super) fn len(&self) -> usize {
        self.set.len()
    }

    pub(super) fn is_complete(&self) -> bool {
        self.cursor.is_none()
    }

    pub(super) fn into_set(self) -> SortedSet {
        self.set
    }

    /// Scans on, to the end or the deadline.
    pub(super) fn advance(
        &mut self,
        native: &OpenKey<'_>,
        deadline: Option<Instant>,
    ) -> Result<(), TooLarge> {
        let mut batch = MemberList::default();
        while !self.is_complete() && deadline.is_none_or(|deadline| Instant::now() < deadline) {
            batch.clear();
            // A step is one bucket, which may be empty.
            for _ in 0..BATCH {
                self.cursor.take_if(|cursor| !native.scan_step(cursor, &mut batch));
            }
            self.copy(native, batch.iter().map(|(member, _)| member))?;
        }
        Ok(())
    }

    /// Makes these members as they are in the native set, present or absent.
    pub(super) fn copy<'a>(
        &mut self,
        native: &OpenKey<'_>,
        members: impl Iterator<Item = &'a [u8]>,
    ) -> Result<(), TooLarge> {
        let (mut present, mut absent) = (Vec::new(), Vec::new());
        for member in members {
            match native.native_score(member) {
                Some(_) if member.len() > MAX_MEMBER_LEN => return Err(TooLarge),
                Some(score) => present.push((score, member)),
                None => absent.push(member),
            }
        }
        if self.set.len() + present.len() > MAX_MEMBERS {
            return Err(TooLarge);
        }
        self.set.remove_many(&absent, &self.settings);
        self.set.add_many(&present, Update::default(), &self.settings, drop);
        Ok(())
    }
}
