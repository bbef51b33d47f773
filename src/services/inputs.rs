//! The inputs of set algebra: our sets, native sorted sets and plain sets.

use std::cell::Cell;
use std::collections::{HashMap, HashSet};
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use cuckoo_trie::codec::Codec;

use super::blocking;
use crate::call::Call;
use crate::ffi::{KeyKind, OpenKey, OwnedString, Str, Visitor};
use crate::store::{Keyspace, OtherType, Unready};
use sorted_set::{InOrder, Input, READS_PER_LOOKUP, Score, SortedSet};

/// A plain set up to this size is always read for lookups.
const SMALL_SET: usize = 128;
/// The most members in one `SMISMEMBER`.
const MAX_ASKED: usize = 4096;

/// A key of any type that set algebra takes.
pub struct KeyInput<'a> {
    key: OpenKey<'a>,
    kind: KeyKind,
    name: Str<'a>,
    /// The module API has no lookup in a plain set. So it is read whole for each batch of lookups, or
    /// asked through `SMISMEMBER` where it is far larger than the batch.
    ///
    /// It is not asked once the server has failed to answer, or if another input is the same set. A
    /// lookup can rehash it under that one's scan.
    may_ask: Cell<bool>,
}

/// Opens the keys. That counts as a hit or a miss only the first time that a command runs.
pub fn open<'a>(call: &'a Call<'_>, indexes: Range<usize>) -> Result<Vec<KeyInput<'a>>, Unready> {
    let (keys, is_run_again) = (&call.keys, blocking::is_run_again(call));
    let open = |index| if is_run_again { keys.peek(index) } else { keys.read_any(index) };
    let inputs: Vec<_> = indexes
        .map(|index| KeyInput::new(open(index), keys.names()[index]))
        .collect::<Result<_, _>>()?;
    inputs.iter().try_for_each(|input| keys.check_expiry(&input.key))?;
    let (mut seen, mut plain) = (HashSet::new(), inputs.iter().filter(|input| input.may_ask.get()));
    if !plain.all(|input| seen.insert(input.name.bytes())) {
        inputs.iter().for_each(|input| input.may_ask.set(false));
    }
    Ok(inputs)
}

/// Whether any of these inputs is ours, without that counting as a hit or a miss.
pub fn has_cuckooset(keys: &Keyspace<'_>, mut indexes: Range<usize>) -> Result<bool, OtherType> {
    indexes.try_fold(false, |has_one, index| {
        Ok(KeyInput::new(keys.peek(index), keys.names()[index])?.ours().is_some() || has_one)
    })
}

impl<'a> KeyInput<'a> {
    fn new(key: OpenKey<'a>, name: Str<'a>) -> Result<Self, OtherType> {
        match key.kind() {
            KeyKind::String | KeyKind::List | KeyKind::Hash | KeyKind::Other => Err(OtherType),
            kind => Ok(Self { key, kind, name, may_ask: Cell::new(kind == KeyKind::PlainSet) }),
        }
    }

    pub(super) fn is_native(&self) -> bool {
        matches!(self.kind, KeyKind::NativeSorted | KeyKind::PlainSet)
    }

    pub(super) fn ours(&self) -> Option<&SortedSet> {
        self.key.set()
    }

    /// Returns `None` if the server does not answer, as when `SMISMEMBER` has been renamed.
    fn ask(&self, members: &[&[u8]]) -> Option<Vec<bool>> {
        self.may_ask.take().then_some(())?;
        let mut found = Vec::with_capacity(members.len());
        for members in members.chunks(MAX_ASKED) {
            let strings: Vec<_> = members.iter().map(|member| OwnedString::new(member)).collect();
            let args = [&[self.name], OwnedString::as_strs(&strings)].concat();
            let answer = self.key.context().ask(c"SMISMEMBER", c"", &args)?;
            found.extend(answer.whole().elements().map(|part| part.integer() == 1));
        }
        let has_answered = found.len() == members.len();
        self.may_ask.set(has_answered);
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

impl Input for KeyInput<'_> {
    fn len(&self) -> usize {
        self.ours().map_or_else(|| self.key.native_len(), SortedSet::len)
    }

    fn visit(&self, each: &mut Visitor<'_>) {
        match self.kind {
            KeyKind::NativeSorted => self.key.visit_sorted(each),
            KeyKind::PlainSet => self.key.visit_plain(each),
            _ => self.ours().into_iter().for_each(|set| set.visit(each)),
        }
    }

    fn scores(&self, members: &[&[u8]], each: &mut dyn FnMut(Option<Score>)) {
        match (self.kind, self.ours()) {
            (_, Some(set)) => set.scores(members, each),
            (KeyKind::NativeSorted, _) => {
                members.iter().for_each(|member| each(self.key.native_score(member)))
            }
            (KeyKind::PlainSet, _) => {
                let asked = (!self.is_read_to_search(members.len())).then(|| self.ask(members));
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
        self.kind == KeyKind::PlainSet
    }

    fn is_read_to_search(&self, lookups: usize) -> bool {
        let is_small = || self.len() <= SMALL_SET.max(lookups * READS_PER_LOOKUP);
        self.is_slow_to_search() && (!self.may_ask.get() || is_small())
    }
}
