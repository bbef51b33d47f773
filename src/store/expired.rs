//! Keeping expired members from commands.
//!
//! Opening a set that has some fails, before the command has changed anything. Its keys are then
//! settled, and it runs again.

use super::clock::Duty;
use super::keyspace::Keyspace;
use super::write_key::WriteKey;
use crate::ffi::{OpenKey, OwnedString};
use sorted_set::SortedSet;

/// How many members are removed between looks at the clock, and replicated in one command.
const BATCH: usize = 256;

impl Keyspace<'_> {
    /// Leaves a key with no expired member that a command could see.
    pub fn settle(&mut self, index: usize) {
        let (now, settings) = (self.now(), self.settings(index));
        let change = |change: &dyn Fn(&mut SortedSet)| {
            let mut key = self.peek(index);
            if key.set().is_some_and(SortedSet::has_deadlines) {
                key.set_mut().into_iter().for_each(|mut set| change(&mut set));
            }
        };
        match self.duty() {
            Duty::Remove => self.remove_expired(index, || true),
            Duty::Hide => change(&|set| set.hide_expired(now, &settings)),
            Duty::Obey => change(&|set| set.reveal_hidden(&settings)),
        }
    }

    /// Removes expired members for as long as `has_time`, and tells replicas and the AOF which. The
    /// server's duty is to remove them.
    pub fn remove_expired(&mut self, index: usize, has_time: impl Fn() -> bool) {
        let (context, name) = (self.context(), self.names()[index]);
        let (now, settings) = (self.now(), self.settings(index));
        let mut key = WriteKey::new(OpenKey::peek(context, name), name);
        let Some(set) = key.set().filter(|set| set.has_deadlines()) else { return };
        if set.count_expired(now) == set.len() {
            let [first, last] = [&b"0"[..], b"-1"].map(OwnedString::new);
            context.replicate(c"CT.REMRANGEBYRANK", &[name, first.as_str(), last.as_str()]);
            return self.announce(index, key.delete(), &[c"zexpired"]);
        }
        let mut has_removed = false;
        while (!has_removed || has_time())
            && let Some(batch) =
                key.set_mut().map(|mut set| set.remove_expired(now, BATCH, &settings))
            && !batch.is_empty()
        {
            let members: Vec<_> =
                batch.iter().map(|(member, _)| OwnedString::new(member)).collect();
            context.replicate(c"CT.REM", &[&[name], OwnedString::as_strs(&members)].concat());
            has_removed = true;
        }
        if has_removed { key.commit(c"zexpired") } else { key.make_appointment() }
    }
}
