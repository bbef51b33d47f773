//! Opening a key for a question by name, which makes its set a trie from then on.

use redis_module::raw;
use sorted_set::persistence::aof;

use super::keyspace::ReadKey;
use super::string::OwnedString;
use super::{Error, Keyspace, WriteKey, server};

impl Keyspace<'_> {
    /// As [`read`](Self::read), and notes that the set is asked by name if it `is_by_name`.
    #[inline]
    pub fn read_for(&mut self, index: usize, is_by_name: bool) -> Result<ReadKey<'_>, Error> {
        let keys = &*self;
        let key = keys.read(index)?;
        if !is_by_name || key.set().is_none_or(|set| set.is_asked_by_name()) {
            return Ok(key);
        }
        drop(key);
        keys.ask_by_name(index)
    }

    /// The same for [`write`](Self::write).
    pub fn write_for(&mut self, index: usize, is_by_name: bool) -> Result<WriteKey<'_>, Error> {
        if is_by_name && self.peek(index).set()?.is_some_and(|set| !set.is_asked_by_name()) {
            self.ask_by_name(index)?;
        }
        self.write(index)
    }

    /// No other key is open. No member changes, so watchers and subscribers hear nothing.
    #[cold]
    fn ask_by_name(&self, index: usize) -> Result<ReadKey<'_>, Error> {
        let settings = self.settings(index);
        let key = self.adjust(index, |set| set.ask_by_name(&settings))?;
        if settings.favours_scores && key.set().is_some_and(|set| !set.is_flat()) {
            self.replicate_question(index);
        }
        Ok(key)
    }

    /// Has replicas, and a restart from the AOF, ask the set too.
    fn replicate_question(&self, index: usize) {
        let flags = self.context.flags();
        if flags.has(raw::REDISMODULE_CTX_FLAGS_MASTER)
            && !flags.must_obey()
            && !server::is_paused()
        {
            let (command, bounds) = (aof::ASK_BY_NAME.0, aof::ASK_BY_NAME.1.map(OwnedString::new));
            self.send(command, &[self.names[index], bounds[0].as_ptr(), bounds[1].as_ptr()]);
        }
    }
}
