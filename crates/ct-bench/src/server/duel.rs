//! Running the same commands on both sides of one server, in turns, with replies compared.
//!
//! The module's upkeep counts for it in whichever turn it falls, and all of it is done before a figure
//! is taken.

use std::hash::{BuildHasher, Hasher};

use anyhow::{Result, ensure};

use super::{CPU, Pace, Script, Server, Setup, Side};
use crate::report::Report;

pub struct Duel {
    server: Server,
    /// In the order of the next turn.
    sides: Vec<Side>,
    /// Each side's CPU time and commands since the last figure.
    tallies: [(f64, usize); 2],
    /// The server's seconds of upkeep at that figure.
    upkeep: f64,
}

impl Duel {
    pub fn start(setup: &Setup, report: &mut Report) -> Result<Self> {
        let (server, sides) = (setup.start_taking_over(report)?, setup.in_turn(0));
        Ok(Self { server, sides, tallies: Default::default(), upkeep: 0.0 })
    }

    pub fn server(&mut self) -> &mut Server {
        &mut self.server
    }

    /// Runs commands whose cost is not wanted.
    pub fn prepare(&mut self, script: &Script) -> Result<()> {
        self.time(script)?;
        self.forget()
    }

    /// Leaves the commands timed so far out of the next figure.
    pub fn forget(&mut self) -> Result<()> {
        self.take_tallies().map(drop)
    }

    fn take_tallies(&mut self) -> Result<[(f64, usize); 2]> {
        if self.server.has_upkeep()? {
            let before = self.seconds_but_upkeep()?;
            self.server.settle()?;
            self.tallies[Side::Module as usize].0 += self.seconds_but_upkeep()? - before;
        }
        let before = std::mem::replace(&mut self.upkeep, self.server.spent()?.upkeep_seconds);
        self.tallies[Side::Module as usize].0 += self.upkeep - before;
        Ok(std::mem::take(&mut self.tallies))
    }

    fn seconds_but_upkeep(&mut self) -> Result<f64> {
        self.server.spent().map(|spent| spent.cpu_seconds - spent.upkeep_seconds)
    }

    /// Runs commands towards the next figure. It fails if the sides' replies differ.
    pub fn time(&mut self, script: &Script) -> Result<()> {
        let (hashers, mut digests) = (hashbrown::DefaultHashBuilder::default(), Vec::new());
        for side in self.sides.clone() {
            let (commands, mut client) =
                (script.commands(self.server.spelling(side)), self.server.connect(side)?);
            let before = self.seconds_but_upkeep()?;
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
            if side == Side::Module {
                self.server.finish_due_upkeep()?;
            }
            self.server.catch_up()?;
            let spent = self.seconds_but_upkeep()? - before;
            let (seconds, count) = &mut self.tallies[side as usize];
            *seconds += spent;
            *count += commands.len();
        }
        self.sides.reverse();
        Ok(())
    }

    /// Records the mean cost of the commands timed since the last figure, if there were any.
    pub fn record(&mut self, case: &str, report: &mut Report) -> Result<()> {
        let tallies = self.take_tallies()?;
        for side in Side::BOTH {
            let (seconds, count) = tallies[side as usize];
            if count > 0 {
                report.record(case, CPU, side.name(), seconds * 1e6 / count as f64);
            }
        }
        Ok(())
    }
}
