//! Running the same commands on both sides, in turns, with replies compared.
//!
//! Each side has a server of its own, since one that has taken keys over goes on serving them. The
//! module's upkeep counts in whichever turn it falls, and all of it is done before a figure is taken.

use std::hash::{BuildHasher, Hasher};

use anyhow::{Result, ensure};

use super::{CPU, Pace, Script, Server, Setup, Side};
use crate::report::Report;

pub struct Duel {
    /// In the order of the next turn.
    parties: Vec<Party>,
}

struct Party {
    side: Side,
    server: Server,
    /// The CPU time and the commands of its turns since the last figure.
    seconds: f64,
    commands: usize,
    /// The server's seconds of upkeep at that figure.
    upkeep: f64,
}

impl Party {
    fn seconds_but_upkeep(&mut self) -> Result<f64> {
        self.server.spent().map(|spent| spent.cpu_seconds - spent.upkeep_seconds)
    }

    /// The mean microseconds of the commands since the last figure, if there were any.
    fn take_figure(&mut self) -> Result<Option<f64>> {
        if self.server.has_upkeep()? {
            let before = self.seconds_but_upkeep()?;
            self.server.settle()?;
            self.seconds += self.seconds_but_upkeep()? - before;
        }
        let before = std::mem::replace(&mut self.upkeep, self.server.spent()?.upkeep_seconds);
        let micros = (self.seconds + self.upkeep - before) * 1e6;
        let figure = (self.commands > 0).then_some(micros / self.commands as f64);
        (self.seconds, self.commands) = (0.0, 0);
        Ok(figure)
    }
}

impl Duel {
    pub fn start(setup: &Setup, report: &mut Report) -> Result<Self> {
        let party = |side| {
            let server = setup.start_taking_over(report)?;
            Ok(Party { side, server, seconds: 0.0, commands: 0, upkeep: 0.0 })
        };
        Ok(Self { parties: setup.in_turn(0).into_iter().map(party).collect::<Result<_>>()? })
    }

    /// Runs a command on each server, and returns the last reply.
    pub fn call(&mut self, command: &str) -> Result<Vec<String>> {
        self.parties.iter_mut().try_fold(Vec::new(), |_, party| party.server.call(command))
    }

    /// Runs commands whose cost is not wanted.
    pub fn prepare(&mut self, script: &Script) -> Result<()> {
        self.time(script)?;
        self.forget()
    }

    /// Leaves the commands timed so far out of the next figure.
    pub fn forget(&mut self) -> Result<()> {
        self.parties.iter_mut().try_for_each(|party| party.take_figure().map(drop))
    }

    /// Runs commands towards the next figure. It fails if the sides' replies differ.
    pub fn time(&mut self, script: &Script) -> Result<()> {
        let (hashers, mut digests) = (hashbrown::DefaultHashBuilder::default(), Vec::new());
        for party in &mut self.parties {
            let commands = script.commands(party.server.spelling(party.side));
            let mut client = party.server.connect(party.side)?;
            let before = party.seconds_but_upkeep()?;
            client.exchange(commands, Pace::PIPELINED, |index, client| {
                let mut hasher = hashers.build_hasher();
                client.read(|part| hasher.write(part))?;
                if digests.len() == index {
                    digests.push(hasher.finish());
                }
                ensure!(
                    digests[index] == hasher.finish(),
                    "the sides gave different replies to {}",
                    commands.encoded(index..index + 1).escape_ascii()
                );
                Ok(())
            })?;
            party.server.finish_due_upkeep()?;
            party.server.catch_up()?;
            party.seconds += party.seconds_but_upkeep()? - before;
            party.commands += commands.len();
        }
        self.parties.reverse();
        Ok(())
    }

    /// Records the mean cost of the commands timed since the last figure, if there were any.
    pub fn record(&mut self, case: &str, report: &mut Report) -> Result<()> {
        for side in Side::BOTH {
            let party = self.parties.iter_mut().find(|party| party.side == side);
            if let Some(micros) = party.map(Party::take_figure).transpose()?.flatten() {
                report.record(case, CPU, side.name(), micros);
            }
        }
        Ok(())
    }
}
