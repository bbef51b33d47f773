//! The inputs of set algebra: our sets, native sorted sets and plain sets.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use cuckoo_trie::codec::Codec;
use redis_module::raw::{self, RedisModuleString};

use super::keyspace::OpenKey;
use super::native::Visitor;
use super::string::{OwnedString, bytes_of};
use super::value::Value;
use super::{Call, Context, Error, Keyspace};
use sorted_set::{InOrder, Input, READS_PER_LOOKUP, Score, SortedSet};

/// A plain set up to this size is always read for lookups.
const SMALL_SET: usize = 128;
/// The most members in one `SMISMEMBER`.
const MAX_ASKED: usize = 4096;

/// A key of any type that set algebra takes.
pub struct Source<'a> {
    key: OpenKey<'a>,
    kind: Kind,
}

enum Kind {
    Missing,
    Ours(Value),
    Sorted,
    Plain(Plain),
}

/// The module API has no lookup in a plain set. So it is read whole for each batch of lookups, or
/// asked through `SMISMEMBER` where it is far larger than the batch.
struct Plain {
    context: Context,
    /// `None` once the server has failed to answer, or if another input is the same set. A lookup
    /// can rehash it under that one's scan.
    name_to_ask: Cell<Option<*mut RedisModuleString>>,
}

impl Call<'_> {
    /// Opens the keys. That counts as a hit or a miss only the first time that a command runs.
    pub fn sources(&self, indexes: Range<usize>) -> Result<Vec<Source<'_>>, Error> {
        let (keys, is_run_again) = (&self.keys, self.is_run_again());
        let open = |index| match is_run_again {
            true => keys.peek(index),
            false => keys.open(index, raw::REDISMODULE_READ),
        };
        let sources: Vec<_> = indexes
            .clone()
            .map(|index| keys.source(index, open(index)))
            .collect::<Result<_, _>>()?;
        let (mut seen, mut has_repeat) = (HashSet::new(), false);
        for (source, index) in sources.iter().zip(indexes) {
            // SAFETY: the name is live.
            has_repeat |=
                source.is_slow_to_search() && !seen.insert(unsafe { bytes_of(keys.names[index]) });
        }
        for source in sources.iter().filter(|_| has_repeat) {
            if let Kind::Plain(plain) = &source.kind {
                plain.name_to_ask.set(None);
            }
        }
        Ok(sources)
    }
}

impl Keyspace<'_> {
    /// Whether any of these sources is ours, without that counting as a hit or a miss.
    pub fn has_own_source(&self, mut indexes: Range<usize>) -> Result<bool, Error> {
        indexes.try_fold(false, |has_own, index| {
            Ok(self.source(index, self.peek(index))?.ours().is_some() || has_own)
        })
    }

    fn source<'a>(&self, index: usize, key: OpenKey<'a>) -> Result<Source<'a>, Error> {
        let kind = match key.kind() {
            raw::REDISMODULE_KEYTYPE_ZSET => Kind::Sorted,
            raw::REDISMODULE_KEYTYPE_SET => Kind::Plain(Plain {
                context: self.context,
                name_to_ask: Cell::new(Some(self.names[index])),
            }),
            _ => key.set()?.map_or(Kind::Missing, Kind::Ours),
        };
        Ok(Source { key, kind })
    }
}

impl Source<'_> {
    pub fn is_native(&self) -> bool {
        matches!(self.kind, Kind::Sorted | Kind::Plain(_))
    }

    pub fn ours(&self) -> Option<&SortedSet> {
        if let Kind::Ours(set) = &self.kind { Some(set) } else { None }
    }
}

impl Plain {
    /// Returns `None` if the server does not answer, as when `SMISMEMBER` has been renamed.
    fn ask(&self, members: &[&[u8]]) -> Option<Vec<bool>> {
        let (name, mut found) = (self.name_to_ask.take()?, Vec::with_capacity(members.len()));
        for members in members.chunks(MAX_ASKED) {
            let strings: Vec<_> = members.iter().map(|member| OwnedString::new(member)).collect();
            let args = [&[name], OwnedString::as_ptrs(&strings)].concat();
            let answer = self.context.ask(c"SMISMEMBER", c"v", &args)?;
            found.extend(answer.whole().elements().map(|part| part.integer() == 1));
        }
        let has_answered = found.len() == members.len();
        self.name_to_ask.set(has_answered.then_some(name));
        has_answered.then_some(found)
    }
}

/// Which of these different members a plain set has. It is they that are indexed, so that no set
/// is copied.
fn find_by_reading(key: &OpenKey<'_>, members: &[&[u8]]) -> Vec<bool> {
    let places: HashMap<_, _> = members.iter().copied().zip(0..).collect();
    let (mut found, mut buffer) = (vec![false; members.len()], Vec::new());
    key.visit_plain(&mut |member, _| {
        if let Some(&place) = places.get(member.joined(&mut buffer)) {
            found[place] = true;
        }
        ControlFlow::Continue(())
    });
    found
}

impl Input for Source<'_> {
    fn len(&self) -> usize {
        self.ours().map_or_else(|| self.key.native_len(), SortedSet::len)
    }

    fn visit(&self, each: &mut Visitor<'_>) {
        match self.kind {
            Kind::Sorted => self.key.visit_sorted(each),
            Kind::Plain(_) => self.key.visit_plain(each),
            Kind::Missing | Kind::Ours(_) => {
                self.ours().into_iter().for_each(|set| set.visit(each))
            }
        }
    }

    fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>)) {
        match (&self.kind, self.ours()) {
            (_, Some(set)) => set.scores(members, each),
            (Kind::Sorted, _) => {
                members.iter().for_each(|member| each(self.key.native_score(member)))
            }
            (Kind::Plain(plain), _) => {
                let asked = (!self.is_read_to_search(members.len())).then(|| plain.ask(members));
                let found = asked.flatten().unwrap_or_else(|| find_by_reading(&self.key, members));
                found.into_iter().for_each(|found| each(found.then_some(Score::ONE)));
            }
            _ => members.iter().for_each(|_| each(None)),
        }
    }

    fn visits_in_order(&self) -> bool {
        !self.is_native() && self.ours().is_none_or(Input::visits_in_order)
    }

    fn in_order(&self) -> Option<InOrder<'_>> {
        self.ours()?.in_order()
    }

    fn codec(&self) -> Option<&Arc<Codec>> {
        self.ours()?.codec()
    }

    fn is_slow_to_search(&self) -> bool {
        matches!(self.kind, Kind::Plain(_))
    }

    fn is_read_to_search(&self, lookups: usize) -> bool {
        let Kind::Plain(plain) = &self.kind else { return false };
        plain.name_to_ask.get().is_none() || self.len() <= SMALL_SET.max(lookups * READS_PER_LOOKUP)
    }
}
