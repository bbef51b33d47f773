//! Native sets and sorted sets: as inputs, and converted to and from ours.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::ffi::c_void;
use std::ops::ControlFlow;
use std::ptr::{self, NonNull};

use redis_module::raw::{self, RedisModuleKey, RedisModuleString};

use super::keyspace::{OpenKey, WRONG_TYPE};
use super::string::{OwnedString, bytes_of};
use super::{Context, Error, Keyspace, OK, WriteKey};
use crate::set::{Input, Key, MemberList, Score, SortedSet};

/// A plain set up to this size is copied for lookups. A larger one is asked through `SISMEMBER`,
/// for which the module API has no function.
const MAX_COPIED_SET: usize = 128;

/// A key of any type that set algebra takes.
pub struct Source<'a> {
    key: OpenKey<'a>,
    kind: Kind,
}

enum Kind {
    Missing,
    Ours(NonNull<SortedSet>),
    Sorted,
    Plain { context: Context, name: *mut RedisModuleString, copy: OnceCell<HashSet<Vec<u8>>> },
}

type Visitor<'a> = dyn FnMut(Key<'_>, Score) -> ControlFlow<()> + 'a;

impl OpenKey<'_> {
    fn native_len(&self) -> usize {
        // SAFETY: the key is open or null.
        unsafe { api!(RedisModule_ValueLength)(self.0) }
    }

    fn visit_sorted(&self, each: &mut Visitor<'_>) {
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

    fn visit_plain(&self, each: &mut Visitor<'_>) {
        unsafe extern "C" fn collect(
            _: *mut RedisModuleKey,
            member: *mut RedisModuleString,
            _: *mut RedisModuleString,
            list: *mut c_void,
        ) {
            // SAFETY: `list` is the one passed below, and the member lives during this call.
            unsafe { (*list.cast::<MemberList>()).push(bytes_of(member).into(), Score::ONE) }
        }
        // Nothing may look the set up between steps: that can rehash it and repeat members.
        let mut members = MemberList::default();
        // SAFETY: the key is open and holds a set, and the cursor is destroyed once.
        unsafe {
            let cursor = api!(RedisModule_ScanCursorCreate)();
            while api!(RedisModule_ScanKey)(
                self.0,
                cursor,
                Some(collect),
                (&raw mut members).cast(),
            ) != 0
            {}
            api!(RedisModule_ScanCursorDestroy)(cursor);
        }
        _ = members.iter().try_for_each(|(member, score)| each(member.into(), score));
    }
}

impl Source<'_> {
    fn ours(&self) -> Option<&SortedSet> {
        // SAFETY: the set lives while its key is open, and no key can be written meanwhile.
        if let Kind::Ours(set) = self.kind { Some(unsafe { set.as_ref() }) } else { None }
    }

    fn native_score(&self, member: &[u8]) -> Option<Score> {
        match &self.kind {
            Kind::Missing | Kind::Ours(_) => None,
            Kind::Sorted => {
                let (member, mut score) = (OwnedString::new(member), 0.0);
                // SAFETY: the key is open and holds a sorted set.
                let found =
                    unsafe { api!(RedisModule_ZsetScore)(self.key.0, member.as_ptr(), &mut score) }
                        == OK;
                Score::new(score).filter(|_| found)
            }
            Kind::Plain { context, name, copy } => {
                let is_big = copy.get().is_none() && self.len() > MAX_COPIED_SET;
                let asked = is_big.then(|| ask_is_member(*context, *name, member)).flatten();
                let found = asked
                    .unwrap_or_else(|| copy.get_or_init(|| self.copy_members()).contains(member));
                found.then_some(Score::ONE)
            }
        }
    }

    fn copy_members(&self) -> HashSet<Vec<u8>> {
        let mut copy = HashSet::new();
        self.visit(&mut |member, _| {
            copy.insert(member.to_vec());
            ControlFlow::Continue(())
        });
        copy
    }
}

/// Returns `None` if the server does not answer, as when `SISMEMBER` has been renamed.
fn ask_is_member(context: Context, name: *mut RedisModuleString, member: &[u8]) -> Option<bool> {
    // SAFETY: the context and the name are live, and the format matches its arguments. The reply,
    // if there is one, is freed once.
    unsafe {
        let (command, format) = (c"SISMEMBER".as_ptr(), c"sb".as_ptr());
        let reply =
            api!(RedisModule_Call)(context.0, command, format, name, member.as_ptr(), member.len());
        let answer = api!(RedisModule_CallReplyInteger)(NonNull::new(reply)?.as_ptr());
        api!(RedisModule_FreeCallReply)(reply);
        matches!(answer, 0 | 1).then_some(answer == 1)
    }
}

impl Input for Source<'_> {
    fn len(&self) -> usize {
        self.ours().map_or_else(|| self.key.native_len(), SortedSet::len)
    }

    fn visit(&self, each: &mut Visitor<'_>) {
        match self.kind {
            Kind::Sorted => self.key.visit_sorted(each),
            Kind::Plain { .. } => self.key.visit_plain(each),
            Kind::Missing | Kind::Ours(_) => {
                self.ours().into_iter().for_each(|set| set.visit(each))
            }
        }
    }

    fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>)) {
        match self.ours() {
            Some(set) => set.scores(members, each),
            None => members.iter().for_each(|member| each(self.native_score(member))),
        }
    }
}

impl Keyspace<'_> {
    pub fn source(&self, index: usize) -> Result<Source<'_>, Error> {
        let key = self.open(index, raw::REDISMODULE_READ);
        let kind = match key.kind() {
            raw::REDISMODULE_KEYTYPE_ZSET => Kind::Sorted,
            raw::REDISMODULE_KEYTYPE_SET => Kind::Plain {
                context: self.context,
                name: self.names[index],
                copy: OnceCell::new(),
            },
            _ => key.set()?.map_or(Kind::Missing, Kind::Ours),
        };
        Ok(Source { key, kind })
    }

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
        let Some(mut key) = self.open_to_convert(index, false)? else { return Ok(None) };
        let mut members = MemberList::default();
        key.key.visit_sorted(&mut |member, score| {
            members.push(member, score);
            ControlFlow::Continue(())
        });
        let set = build(members)?;
        key.set = Some(keeping_expiry(&mut key.key, |key| key.store(set)));
        Ok(Some(key))
    }

    /// Turns our set into a native one. Returns the key, to be committed, or `None` if it is
    /// missing or native already.
    pub fn export(&mut self, index: usize) -> Result<Option<WriteKey<'_>>, Error> {
        let Some(mut key) = self.open_to_convert(index, true)? else { return Ok(None) };
        let set = key.set_mut().map(std::mem::take).unwrap_or_default();
        key.set = None;
        keeping_expiry(&mut key.key, |key| {
            // SAFETY: the key is open for writing, and nothing refers to its old value any more.
            unsafe { api!(RedisModule_DeleteKey)(key.0) };
            let mut buffer = Vec::new();
            // A skip list takes members fastest at its head.
            for (member, score) in
                set.select(&crate::set::Range::first(usize::MAX, crate::set::Direction::Reverse))
            {
                let member = OwnedString::new(member.joined(&mut buffer));
                // SAFETY: the key is open for writing and is empty or a sorted set.
                unsafe {
                    api!(RedisModule_ZsetAdd)(key.0, score.get(), member.as_ptr(), ptr::null_mut())
                };
            }
        });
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
