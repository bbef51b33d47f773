//! Reading and writing the server's own sets and sorted sets.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;
use std::ptr;

use redis_module::raw::{RedisModuleKey, RedisModuleScanCursor, RedisModuleString};

use super::OK;
use super::key::{KeyKind, OpenKey};
use super::string::{OwnedString, Str};
use sorted_set::{Bounds, Direction, Key, MemberList, Range, Score, ScoreCut};

pub type Visitor<'a> = dyn FnMut(Key<'_>, Score) -> ControlFlow<()> + 'a;

/// A place in the hash table of a native set, a sorted set or a database.
pub struct ScanCursor(*mut RedisModuleScanCursor);

impl Default for ScanCursor {
    fn default() -> Self {
        // SAFETY: it takes no arguments.
        Self(unsafe { api!(RedisModule_ScanCursorCreate)() })
    }
}

impl ScanCursor {
    pub(super) fn as_ptr(&mut self) -> *mut RedisModuleScanCursor {
        self.0
    }
}

impl Drop for ScanCursor {
    fn drop(&mut self) {
        // SAFETY: the cursor is destroyed once.
        unsafe { api!(RedisModule_ScanCursorDestroy)(self.0) }
    }
}

impl OpenKey<'_> {
    pub fn native_len(&self) -> usize {
        // SAFETY: the key is open or null.
        unsafe { api!(RedisModule_ValueLength)(self.as_ptr()) }
    }

    /// Visits a native sorted set in its order.
    pub fn visit_sorted(&self, each: &mut Visitor<'_>) {
        self.visit_range(&Range::new(Bounds::ALL_SCORES), each);
    }

    /// The members of a native sorted set in a range of scores, which has no offset.
    pub fn select_natively(&self, range: &Range<'_>) -> MemberList {
        let mut members = MemberList::default();
        self.visit_range(range, &mut |member, score| {
            if members.len() == range.limit {
                return ControlFlow::Break(());
            }
            members.push(member, score);
            ControlFlow::Continue(())
        });
        members
    }

    fn visit_range(&self, range: &Range<'_>, each: &mut Visitor<'_>) {
        assert!(self.kind() == KeyKind::NativeSorted);
        let Range { bounds: Bounds::Scores(lower, upper), offset: 0, .. } = *range else {
            unreachable!("a native set is read by score")
        };
        let score = |(ScoreCut::Below(score) | ScoreCut::Above(score)): ScoreCut| score.get();
        let excludes_min = c_int::from(matches!(lower, ScoreCut::Above(_)));
        let excludes_max = c_int::from(matches!(upper, ScoreCut::Below(_)));
        let key = self.as_ptr();
        // SAFETY: the key is open and holds a sorted set, and each element is a new string.
        unsafe {
            let (start, step) = match range.direction {
                Direction::Forward => {
                    (api!(RedisModule_ZsetFirstInScoreRange), api!(RedisModule_ZsetRangeNext))
                }
                Direction::Reverse => {
                    (api!(RedisModule_ZsetLastInScoreRange), api!(RedisModule_ZsetRangePrev))
                }
            };
            start(key, score(lower), score(upper), excludes_min, excludes_max);
            while api!(RedisModule_ZsetRangeEndReached)(key) == 0 {
                let mut score = 0.0;
                let member =
                    OwnedString::adopt(api!(RedisModule_ZsetRangeCurrentElement)(key, &mut score));
                if each(member.bytes().into(), Score::new(score).unwrap_or_default()).is_break() {
                    break;
                }
                step(key);
            }
            api!(RedisModule_ZsetRangeStop)(key);
        }
    }

    /// A member's score in a native sorted set.
    pub fn native_score(&self, member: &[u8]) -> Option<Score> {
        let key = Some(self.as_ptr()).filter(|key| !key.is_null())?;
        let (member, mut score) = (OwnedString::new(member), 0.0);
        // SAFETY: the key is open, and the member is live.
        let status =
            unsafe { api!(RedisModule_ZsetScore)(key, member.as_str().as_ptr(), &mut score) };
        Score::new(score).filter(|_| status == OK)
    }

    /// Adds to a native sorted set, which is made if the key is missing.
    pub fn add_natively(&mut self, member: &[u8], score: Score) {
        let (key, member) = (self.writable().as_ptr(), OwnedString::new(member));
        // SAFETY: the key is open for writing, and the member is live.
        let status = unsafe {
            api!(RedisModule_ZsetAdd)(key, score.get(), member.as_str().as_ptr(), ptr::null_mut())
        };
        debug_assert_eq!(status, OK, "the key holds another type");
    }

    /// Removes from a native sorted set, and the key with its last member. Returns whether it was there.
    pub fn remove_natively(&mut self, member: &[u8]) -> bool {
        let (key, member, mut was_there) = (self.writable().as_ptr(), OwnedString::new(member), 0);
        // SAFETY: the key is open for writing, and the member is live.
        unsafe { api!(RedisModule_ZsetRem)(key, member.as_str().as_ptr(), &mut was_there) };
        was_there != 0
    }

    /// Adds the next few members to `members`, each with the score one. Returns whether more follow.
    pub fn scan_step(&self, cursor: &mut ScanCursor, members: &mut MemberList) -> bool {
        unsafe extern "C" fn collect(
            _: *mut RedisModuleKey,
            member: *mut RedisModuleString,
            _: *mut RedisModuleString,
            list: *mut c_void,
        ) {
            // SAFETY: `list` is the one passed below, and the member lives during this call.
            unsafe {
                (*list.cast::<MemberList>()).push(Str::from_raw(member).bytes().into(), Score::ONE)
            }
        }
        let list = ptr::from_mut(members).cast();
        // SAFETY: the key is open or null, and the cursor is live.
        unsafe { api!(RedisModule_ScanKey)(self.as_ptr(), cursor.0, Some(collect), list) != 0 }
    }

    /// Visits a plain set. Nothing may look it up meanwhile: that can rehash it and repeat members.
    pub fn visit_plain(&self, each: &mut Visitor<'_>) {
        let (mut cursor, mut members, mut has_more) =
            (ScanCursor::default(), MemberList::default(), true);
        while has_more {
            members.clear();
            has_more = self.scan_step(&mut cursor, &mut members);
            has_more &= members
                .iter()
                .try_for_each(|(member, score)| each(member.into(), score))
                .is_continue();
        }
    }
}
