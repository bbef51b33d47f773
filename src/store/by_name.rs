//! Opening a key for a question by name, which makes its set a trie from then on.

use super::keyspace::{Keyspace, ReadKey, Unready};
use super::settings;
use super::write_key::WriteKey;
use crate::ffi::{Flags, MainThread, OpenKey, OwnedString, Str, server};
use sorted_set::SortedSet;
use sorted_set::persistence::aof;

impl Keyspace<'_> {
    /// As [`read`](Self::read), and notes that the set is asked by name if it `is_by_name`.
    #[inline]
    pub fn read_for(&mut self, index: usize, is_by_name: bool) -> Result<ReadKey<'_>, Unready> {
        let keys = &*self;
        let key = keys.read(index)?;
        if !is_by_name || key.set().is_none_or(is_ready) {
            return Ok(key);
        }
        drop(key);
        let mut key = keys.peek(index);
        ask_by_name(&mut key, keys.names()[index]);
        Ok(ReadKey::of(key)?)
    }

    /// The same for [`write`](Self::write).
    pub fn write_for(&mut self, index: usize, is_by_name: bool) -> Result<WriteKey<'_>, Unready> {
        let name = self.names()[index];
        let mut key = self.write(index)?;
        if is_by_name && !key.set().is_none_or(is_ready) {
            ask_by_name(key.open(), name);
        }
        Ok(key)
    }
}

#[inline]
fn is_ready(set: &SortedSet) -> bool {
    set.is_asked_by_name() && !set.is_converting()
}

/// A conversion is never worth an eviction, or a refused write.
pub fn room_to_convert(main: MainThread) -> usize {
    server::free_bytes(main).unwrap_or(usize::MAX)
}

/// No member changes, so watchers and subscribers hear nothing.
#[cold]
fn ask_by_name(key: &mut OpenKey<'_>, name: Str<'_>) {
    let (context, main) = (key.context(), key.context().main());
    // Nothing may be replicated while writes are paused, so then a later question must do.
    if server::is_paused(main) {
        return;
    }
    let Some(mut set) = key.set_mut() else { return };
    if set.is_asked_by_name() {
        return set.hasten_conversion(room_to_convert(main));
    }
    let settings = settings::for_key(main, name.bytes());
    set.ask_by_name(&settings);
    drop(set);
    // Replicas, and a restart from the AOF, ask the set too.
    if settings.favours_scores && !context.has_flag(Flags::LOADING) {
        let (command, [min, max]) = (aof::ASK_BY_NAME.0, aof::ASK_BY_NAME.1.map(OwnedString::new));
        context.replicate(command, &[name, min.as_str(), max.as_str()]);
    }
}
