//! The inputs of set algebra: our sets, native sorted sets and plain sets.

use std::cell::OnceCell;
use std::collections::HashSet;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use cuckoo_trie::Codec;
use redis_module::raw::{self, RedisModuleString};

use super::keyspace::OpenKey;
use super::native::Visitor;
use super::string::{OwnedString, bytes_of};
use super::value::Value;
use super::{Context, Error, Keyspace};
use sorted_set::{InOrder, Input, Score, SortedSet};

/// A plain set up to this size is always copied for lookups.
const SMALL_SET: usize = 128;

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

/// The module API has no lookup in a plain set. So it is copied, or asked through `SMISMEMBER`
/// where it is far larger than what is looked up.
struct Plain {
    context: Context,
    /// `None` if another input is the same set. A lookup can rehash it under that one's scan.
    name_to_ask: Option<*mut RedisModuleString>,
    copy: OnceCell<HashSet<Vec<u8>>>,
}

impl Keyspace<'_> {
    pub fn sources(&self, indexes: Range<usize>) -> Result<Vec<Source<'_>>, Error> {
        let mut sources: Vec<_> =
            indexes.clone().map(|index| self.source(index)).collect::<Result<_, _>>()?;
        let (mut seen, mut has_repeat) = (HashSet::new(), false);
        for (source, index) in sources.iter().zip(indexes) {
            // SAFETY: the name is live.
            has_repeat |=
                source.is_slow_to_search() && !seen.insert(unsafe { bytes_of(self.names[index]) });
        }
        for source in sources.iter_mut().filter(|_| has_repeat) {
            if let Kind::Plain(plain) = &mut source.kind {
                plain.name_to_ask = None;
            }
        }
        Ok(sources)
    }

    fn source(&self, index: usize) -> Result<Source<'_>, Error> {
        let key = self.open(index, raw::REDISMODULE_READ);
        let kind = match key.kind() {
            raw::REDISMODULE_KEYTYPE_ZSET => Kind::Sorted,
            raw::REDISMODULE_KEYTYPE_SET => Kind::Plain(Plain {
                context: self.context,
                name_to_ask: Some(self.names[index]),
                copy: OnceCell::new(),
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
    fn copy(&self, key: &OpenKey<'_>) -> &HashSet<Vec<u8>> {
        self.copy.get_or_init(|| {
            let mut copy = HashSet::with_capacity(key.native_len());
            key.visit_plain(&mut |member, _| {
                copy.insert(member.to_vec());
                ControlFlow::Continue(())
            });
            copy
        })
    }

    /// Returns `None` if the server does not answer, as when `SMISMEMBER` has been renamed.
    fn ask(&self, members: &[&[u8]]) -> Option<Vec<bool>> {
        let name = self.name_to_ask.filter(|_| self.copy.get().is_none())?;
        let strings: Vec<_> = members.iter().map(|member| OwnedString::new(member)).collect();
        let args = [&[name], OwnedString::as_ptrs(&strings)].concat();
        let answer = self.context.ask(c"SMISMEMBER", c"v", &args)?;
        let found: Vec<_> = answer.whole().elements().map(|part| part.integer() == 1).collect();
        (found.len() == members.len()).then_some(found)
    }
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
                let found = plain.ask(members).unwrap_or_else(|| {
                    members.iter().map(|member| plain.copy(&self.key).contains(*member)).collect()
                });
                found.into_iter().for_each(|found| each(found.then_some(Score::ONE)));
            }
            _ => members.iter().for_each(|_| each(None)),
        }
    }

    fn visits_in_order(&self) -> bool {
        !self.is_native()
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

    fn expect_lookups(&self, worth_reading: usize) {
        if let Kind::Plain(plain) = &self.kind
            && self.len() <= worth_reading.max(SMALL_SET)
        {
            plain.copy(&self.key);
        }
    }
}
