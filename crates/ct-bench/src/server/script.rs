//! The same commands in both sides' spellings.

use super::{Commands, Side};
use crate::dataset::Members;

/// The members in each command that has many.
pub const BULK: usize = 100;

#[derive(Default)]
pub struct Script([Commands; 2]);

impl Script {
    pub fn of(fill: impl FnOnce(&mut Self)) -> Self {
        let mut script = Self::default();
        fill(&mut script);
        script
    }

    pub fn commands(&self, side: Side) -> &Commands {
        &self.0[side as usize]
    }

    /// `name` is without its `Z` or `CT.`.
    pub fn push(&mut self, name: &str, arguments: &[&[u8]]) {
        for side in Side::BOTH {
            self.0[side as usize].push(&side.command(name), arguments);
        }
    }

    /// Runs the loaded script `sha` on one key. Its first arguments are the names of these commands.
    pub fn push_lua(&mut self, sha: &str, key: &[u8], names: &[&str], arguments: &[&[u8]]) {
        for side in Side::BOTH {
            let names: Vec<_> = names.iter().map(|name| side.command(name)).collect();
            let mut all = vec![sha.as_bytes(), b"1", key];
            all.extend(names.iter().map(String::as_bytes).chain(arguments.iter().copied()));
            self.0[side as usize].push("EVALSHA", &all);
        }
    }

    /// For a command that serves keys of any type.
    pub fn push_generic(&mut self, name: &str, arguments: &[&[u8]]) {
        self.0.iter_mut().for_each(|commands| commands.push(name, arguments));
    }

    /// Adds the members with these indexes, `each` in a command.
    pub fn add(
        &mut self,
        key: &[u8],
        members: &Members,
        indexes: impl IntoIterator<Item = usize>,
        each: usize,
    ) {
        let pairs = indexes.into_iter().map(|index| [members.score(index), members.name(index)]);
        self.push_groups("ADD", key, pairs, each);
    }

    pub fn remove(
        &mut self,
        key: &[u8],
        members: &Members,
        indexes: impl IntoIterator<Item = usize>,
        each: usize,
    ) {
        self.push_groups("REM", key, indexes.into_iter().map(|index| [members.name(index)]), each);
    }

    fn push_groups<'a, const N: usize>(
        &mut self,
        name: &str,
        key: &'a [u8],
        mut groups: impl Iterator<Item = [&'a [u8]; N]>,
        each: usize,
    ) {
        let mut arguments = vec![key];
        loop {
            arguments.truncate(1);
            arguments.extend(groups.by_ref().take(each).flatten());
            if arguments.len() == 1 {
                return;
            }
            self.push(name, &arguments);
        }
    }
}
