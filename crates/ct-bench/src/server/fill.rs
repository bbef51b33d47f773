//! Changing a set quickly, for a benchmark that does not time it.

use std::ops::Range;

use anyhow::Result;

use super::script::BULK;
use super::{KEY, Pace, Script, Server, Side};
use crate::dataset::Members;

/// Bounds the client's memory.
const PART: usize = 500_000;

impl Server {
    pub fn play(&mut self, side: Side, write: impl FnOnce(&mut Script)) -> Result<()> {
        self.run(side, Script::of(write).commands(self.spelling(side))).map(drop)
    }

    /// Adds the members with these indexes to [`KEY`].
    pub fn fill(&mut self, side: Side, members: &Members, indexes: Range<usize>) -> Result<()> {
        let mut client = self.connect(side)?;
        for start in indexes.clone().step_by(PART) {
            let part = start..indexes.end.min(start + PART);
            let script = Script::of(|script| script.add(KEY, members, part, BULK));
            client.exchange(script.commands(self.spelling(side)), Pace::PIPELINED, |_, all| {
                all.read(|_| {})
            })?;
        }
        self.settle()
    }
}
