//! Reading native sets and sorted sets, and converting sorted sets to and from ours.

use std::ffi::{CStr, c_void};
use std::ops::ControlFlow;
use std::ptr;

use redis_module::raw::{self, RedisModuleKey, RedisModuleScanCursor, RedisModuleString};

use super::keyspace::{OpenKey, WRONG_TYPE};
use super::string::{OwnedString, bytes_of};
use super::{Error, Keyspace, OK, WriteKey, take_over};
use sorted_set::{Direction, Key, MemberList, Range, Score, SortedSet};

pub(super) type Visitor<'a> = dyn FnMut(Key<'_>, Score) -> ControlFlow<()> + 'a;

/// A place in the hash table of a native set or sorted set.
pub(super) struct ScanCursor(*mut RedisModuleScanCursor);

impl ScanCursor {
    pub(super) fn new() -> Self {
        // SAFETY: it takes no arguments.
        Self(unsafe { api!(RedisModule_ScanCursorCreate)() })
    }
}

impl Drop for ScanCursor {
    fn drop(&mut self) {
        // SAFETY: the cursor is destroyed once.
        unsafe { api!(RedisModule_ScanCursorDestroy)(self.0) }
    }
}

impl OpenKey<'_> {
    pub(super) fn native_len(&self) -> usize {
        // SAFETY: the key is open or null.
        unsafe { api!(RedisModule_ValueLength)(self.0) }
    }

    pub(super) fn visit_sorted(&self, each: &mut Visitor<'_>) {
        // SAFETY: the key is open and holds a sorted set, and each element is a new string.
        unsafe {
            api!(RedisModule_ZsetFirstInScoreRange)(self.0, f64::NEG_INFINITY, f64::INFINITY, 0, 0);
            while api!(RedisModule_ZsetRangeEndReached)(self.0) == 0 {
                let mut score = 0.0;
                let member = OwnedString::adopt(api!(RedisModule_ZsetRangeCurrentElement)(
                    self.0, &mut score,
                ));
                if each(member.bytes().into(), Score::new(score).unwrap_or_default()).is_break() {
                    break;
                }
                api!(RedisModule_ZsetRangeNext)(self.0);
            }
            api!(RedisModule_ZsetRangeStop)(self.0);
        }
    }

    /// The key holds a sorted set.
    pub(super) fn native_score(&self, member: &[u8]) -> Option<Score> {
        let (member, mut score) = (OwnedString::new(member), 0.0);
        // SAFETY: the key is open, and the member is live.
        let status = unsafe { api!(RedisModule_ZsetScore)(self.0, member.as_ptr(), &mut score) };
        Score::new(score).filter(|_| status == OK)
    }

    /// Adds the next few members to `members`, each with the score one. Returns whether more follow.
    pub(super) fn scan_step(&self, cursor: &mut ScanCursor, members: &mut MemberList) -> bool {
        unsafe extern "C" fn collect(
            _: *mut RedisModuleKey,
            member: *mut RedisModuleString,
            _: *mut RedisModuleString,
            list: *mut c_void,
        ) {
            // SAFETY: `list` is the one passed below, and the member lives during this call.
            unsafe { (*list.cast::<MemberList>()).push(bytes_of(member).into(), Score::ONE) }
        }
        let list = ptr::from_mut(members).cast();
        // SAFETY: the key is open, and the cursor is live.
        unsafe { api!(RedisModule_ScanKey)(self.0, cursor.0, Some(collect), list) != 0 }
    }

    /// Nothing may look the set up meanwhile: that can rehash it and repeat members.
    pub(super) fn visit_plain(&self, each: &mut Visitor<'_>) {
        let (mut cursor, mut members, mut has_more) =
            (ScanCursor::new(), MemberList::default(), true);
        while has_more {
            members.clear();
            has_more = self.scan_step(&mut cursor, &mut members);
            has_more &= members
                .iter()
                .try_for_each(|(member, score)| each(member.into(), score))
                .is_continue();
        }
    }

    /// Gives a key open for writing a native sorted set with these members, and no expiry.
    pub(super) fn store_natively(&mut self, set: &SortedSet) {
        let mut buffer = Vec::new();
        self.refill(|key| {
            // A skip list takes members fastest at its head.
            for (member, score) in set.select(&Range::first(usize::MAX, Direction::Reverse)) {
                let member = OwnedString::new(member.joined(&mut buffer));
                // SAFETY: the key is open for writing and is empty or a sorted set.
                unsafe {
                    api!(RedisModule_ZsetAdd)(key.0, score.get(), member.as_ptr(), ptr::null_mut())
                };
            }
        });
    }
}

impl Keyspace<'_> {
    /// Opens a key for a change of type. It is `None` if the key is not of the type to convert.
    fn open_to_convert(
        &mut self,
        index: usize,
        wants_ours: bool,
    ) -> Result<Option<WriteKey<'_>>, Error> {
        let mut key = self.open_for_writing(index);
        match key.key.kind() {
            raw::REDISMODULE_KEYTYPE_ZSET => Ok((!wants_ours).then_some(key)),
            raw::REDISMODULE_KEYTYPE_MODULE | raw::REDISMODULE_KEYTYPE_EMPTY => {
                key.set = key.key.set()?;
                Ok((wants_ours && key.set.is_some()).then_some(key))
            }
            _ => Err(WRONG_TYPE),
        }
    }

    /// Turns a native sorted set into the set that `build` makes of its members. Returns the key,
    /// to be committed, or `None` if it is missing or ours already.
    pub fn import(
        &mut self,
        index: usize,
        build: impl FnOnce(MemberList) -> Result<SortedSet, Error>,
    ) -> Result<Option<WriteKey<'_>>, Error> {
        let place = self.place(index);
        let Some(mut key) = self.open_to_convert(index, false)? else { return Ok(None) };
        let build_at_once = || {
            let mut members = MemberList::default();
            key.key.visit_sorted(&mut |member, score| {
                members.push(member, score);
                ControlFlow::Continue(())
            });
            build(members)
        };
        let set = take_over::finish_import(&place, &key.key).map_or_else(build_at_once, Ok)?;
        key.set = Some(keeping_expiry(&mut key.key, |key| key.store(set)));
        Ok(Some(key))
    }

    /// Replaces whatever a key holds, and its expiry, with a native sorted set that is not empty.
    pub fn replace_natively(&mut self, index: usize, set: &SortedSet, event: &CStr) {
        let mut key = self.open_for_writing(index);
        key.key.store_natively(set);
        key.commit(event);
    }

    /// Turns our set into a native one. Returns the key, to be committed, or `None` if it is
    /// missing or native already.
    pub fn export(&mut self, index: usize) -> Result<Option<WriteKey<'_>>, Error> {
        let Some(mut key) = self.open_to_convert(index, true)? else { return Ok(None) };
        let set = key.set_mut().map(|mut set| std::mem::take(&mut *set)).unwrap_or_default();
        key.set = None;
        keeping_expiry(&mut key.key, |key| key.store_natively(&set));
        Ok(Some(key))
    }
}

fn keeping_expiry<T>(key: &mut OpenKey<'_>, replace: impl FnOnce(&mut OpenKey<'_>) -> T) -> T {
    // SAFETY: the key is open for writing.
    let expiry = unsafe { api!(RedisModule_GetAbsExpire)(key.0) };
    let outcome = replace(key);
    // SAFETY: as above. The value for no expiry is passed back as it came.
    unsafe { api!(RedisModule_SetAbsExpire)(key.0, expiry) };
    outcome
}
