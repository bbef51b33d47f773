//! Opening a key for a question by name, which makes its set a trie from then on.

use redis_module::raw;
use sorted_set::SortedSet;
use sorted_set::persistence::aof;

use super::keyspace::ReadKey;
use super::string::OwnedString;
use super::{Error, Keyspace, WriteKey, server, upkeep};

impl Keyspace<'_> {
    /// As [`read`](Self::read), and notes that the set is asked by name if it `is_by_name`.
    #[inline]
    pub fn read_for(&mut self, index: usize, is_by_name: bool) -> Result<ReadKey<'_>, Error> {
        let keys = &*self;
        let key = keys.read(index)?;
        if !is_by_name || key.set().is_none_or(is_ready) {
            return Ok(key);
        }
        drop(key);
        keys.ask_by_name(index)
    }

    /// The same for [`write`](Self::write).
    pub fn write_for(&mut self, index: usize, is_by_name: bool) -> Result<WriteKey<'_>, Error> {
        if is_by_name && self.peek(index).set()?.is_some_and(|set| !is_ready(&set)) {
            self.ask_by_name(index)?;
        }
        self.write(index)
    }

    /// No other key is open. No member changes, so watchers and subscribers hear nothing.
    #[cold]
    fn ask_by_name(&self, index: usize) -> Result<ReadKey<'_>, Error> {
        // Nothing may be replicated while writes are paused, so then a later question must do.
        if server::is_paused() {
            return self.adjust(index, |_| {});
        }
        let (settings, mut is_first) = (self.settings(index), false);
        let key = self.adjust(index, |set| match set.is_asked_by_name() {
            true => set.hasten_conversion(upkeep::room_to_convert()),
            false => {
                is_first = true;
                set.ask_by_name(&settings);
            }
        })?;
        // Replicas, and a restart from the AOF, ask the set too.
        if is_first
            && settings.favours_scores
            && !self.context.has_flag(raw::REDISMODULE_CTX_FLAGS_LOADING)
        {
            let (command, bounds) = (aof::ASK_BY_NAME.0, aof::ASK_BY_NAME.1.map(OwnedString::new));
            self.send(command, &[self.names[index], bounds[0].as_ptr(), bounds[1].as_ptr()]);
        }
        Ok(key)
    }
}

#[inline]
fn is_ready(set: &SortedSet) -> bool {
    set.is_asked_by_name() && !set.is_converting()
}
