//! One export, and a slice of it.

use std::mem;
use std::time::{Duration, Instant};

use super::copy_key::{self, CopyKey};
use super::room::native_bytes;
use crate::ffi::events::{self, Class};
use crate::ffi::{Context, OpenKey, OwnedString, Str, log_warning, server};
use crate::services::threads;
use sorted_set::{Feed, Outrun, SortedSet};

const SLICE: Duration = Duration::from_micros(1500);
/// While it is behind with the writes to its set.
const LONG_SLICE: Duration = Duration::from_millis(4);
/// The journal of those writes may take this, or a quarter of what the set does.
const JOURNAL_BYTES: usize = 4 << 20;
const MAX_STARTS: u8 = 3;
/// What must stay free under `maxmemory`, for the commands on their way to replicas.
pub(super) const MARGIN_BYTES: usize = 256 << 10;

const REPLACED: &str = "it was deleted or replaced";
const COPY_CHANGED: &str = "its copy was changed or moved";
const NO_ROOM: &str = "the rest would not fit under maxmemory";

pub(super) enum Outcome {
    Continues,
    Done,
    Stopped(&'static str),
}

pub(super) struct Job {
    feed: Feed,
    pub(super) copy_name: OwnedString,
    /// The copy's members after the last slice. Before the first, any copy is an earlier export's.
    pub(super) copied: Option<usize>,
    mean_member_bytes: usize,
    starts: u8,
    pub(super) refused_since: Option<Instant>,
}

fn start_feed(set: &mut SortedSet) -> Option<Feed> {
    set.start_feed(JOURNAL_BYTES.max(set.bytes() / 4))
}

impl Job {
    /// `None` for a flat set.
    pub(super) fn new(set: &mut SortedSet, name: &[u8], member_bytes: usize) -> Option<Self> {
        Some(Self {
            feed: start_feed(set)?,
            copy_name: copy_key::name_for(name),
            copied: None,
            mean_member_bytes: member_bytes / set.len(),
            starts: 1,
            refused_since: None,
        })
    }

    /// Fails unless the key still has the set that this began with.
    pub(super) fn set_of<'a>(&self, key: &'a OpenKey<'_>) -> Result<&'a SortedSet, &'static str> {
        let set = key.set().filter(|set| self.feed.follows(set)).ok_or(REPLACED)?;
        if set.has_deadlines() { Err("it has gained a member with a deadline") } else { Ok(set) }
    }

    /// It runs as a command that may write both keys.
    pub(super) fn advance(&mut self, context: Context<'_>, name: Str<'_>) -> Outcome {
        let copy_name = OwnedString::new(self.copy_name.bytes());
        let Some(mut copy) = CopyKey::open(context, copy_name.as_str()) else {
            return Outcome::Stopped(COPY_CHANGED);
        };
        let mut key = OpenKey::peek(context, name);
        match self.copy_some(&mut key, &mut copy) {
            Ok(true) => finish(key, name, copy),
            outcome => {
                self.copied = self.copied.map(|_| copy.len());
                copy.prolong();
                outcome.map_or_else(Outcome::Stopped, |_| Outcome::Continues)
            }
        }
    }

    /// Returns whether the copy is whole.
    fn copy_some(
        &mut self,
        key: &mut OpenKey<'_>,
        copy: &mut CopyKey<'_>,
    ) -> Result<bool, &'static str> {
        let (start, set) = (Instant::now(), self.set_of(key)?);
        if self.copied.is_none() {
            copy.clear();
        }
        if *self.copied.get_or_insert(0) != copy.len() {
            return Err(COPY_CHANGED);
        }
        let free = server::free_bytes(key.context().main()).unwrap_or(usize::MAX);
        let (mut room, left) =
            (free.saturating_sub(MARGIN_BYTES), set.len().saturating_sub(copy.len()));
        if native_bytes(left, left * self.mean_member_bytes, set.len()) > room {
            return Err(NO_ROOM);
        }
        loop {
            let batch = match self.feed.next_batch(set) {
                Ok(Some(batch)) => batch,
                Ok(None) => return (copy.len() == set.len()).then_some(true).ok_or(COPY_CHANGED),
                Err(Outrun) => return self.start_over(key).map(|()| false),
            };
            // Members may be far longer than the mean. Each is also in a command for replicas.
            let bytes: usize = batch.present.iter().map(|(member, _)| 2 * member.len()).sum();
            room = room.checked_sub(native_bytes(batch.present.len(), bytes, 0)).ok_or(NO_ROOM)?;
            copy.apply(&batch);
            // The slice that drains the journal must also find the copy whole, before the next write.
            let is_copying = !self.feed.is_behind() && copy.len() < set.len();
            if start.elapsed() >= if is_copying { SLICE } else { LONG_SLICE } {
                return Ok(false);
            }
        }
    }

    fn start_over(&mut self, key: &mut OpenKey<'_>) -> Result<(), &'static str> {
        if self.starts == MAX_STARTS {
            return Err("writes keep outrunning it");
        }
        log_warning("an export starts over, since writes have outrun it");
        self.feed = key.set_mut().and_then(|mut set| start_feed(&mut set)).ok_or(REPLACED)?;
        (self.copied, self.starts) = (None, self.starts + 1);
        Ok(())
    }
}

fn finish(mut key: OpenKey<'_>, name: Str<'_>, copy: CopyKey<'_>) -> Outcome {
    let context = key.context();
    // The rename would free it on this thread.
    let set = key.set_mut().map(|mut set| mem::take(&mut *set)).unwrap_or_default();
    if !copy.replace(key, name) {
        if let Some(mut emptied) = OpenKey::peek(context, name).set_mut() {
            *emptied = set;
        }
        return Outcome::Stopped("the server refused to rename its copy");
    }
    threads::start(context.main());
    threads::discard(context.main(), set);
    events::send(context, Class::SORTED_SET, c"ct.export", name);
    Outcome::Done
}
