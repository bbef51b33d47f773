//! Sending many commands, and what they cost the server.

use std::time::Instant;

use anyhow::Result;
use hdrhistogram::Histogram;

use super::client::Client;
use super::{Commands, Server, Side};

/// How many commands are in flight. There is one connection, so they run in the order given.
#[derive(Clone, Copy, PartialEq)]
pub struct Pace(usize);

impl Pace {
    pub const PIPELINED: Self = Self(256);
    pub const ONE_AT_A_TIME: Self = Self(1);
}

pub struct Run {
    seconds: f64,
    cpu_seconds: f64,
    /// From sending a command to having read its reply, in nanoseconds.
    latency: Histogram<u64>,
}

impl Run {
    pub fn cpu_micros_each(&self) -> f64 {
        self.cpu_seconds * 1e6 / self.latency.len() as f64
    }

    pub fn commands_per_second(&self) -> f64 {
        self.latency.len() as f64 / self.seconds
    }

    pub fn latency_micros(&self, quantile: f64) -> f64 {
        self.latency.value_at_quantile(quantile) as f64 / 1000.0
    }
}

impl Server {
    pub fn run(&mut self, side: Side, commands: &Commands) -> Result<Run> {
        self.run_checked(side, commands, Pace::PIPELINED, |_, client| client.read(|_| {}))
    }

    /// `read` gets the index of each command, and reads its reply. The CPU time includes the work
    /// that the commands leave for idle moments.
    pub fn run_checked(
        &mut self,
        side: Side,
        commands: &Commands,
        pace: Pace,
        read: impl FnMut(usize, &mut Client) -> Result<()>,
    ) -> Result<Run> {
        let mut client = self.connect(side)?;
        let (cpu, start) = (self.cpu_seconds()?, Instant::now());
        let latency = client.exchange(commands, pace, read)?;
        let seconds = start.elapsed().as_secs_f64();
        self.settle()?;
        Ok(Run { seconds, cpu_seconds: self.cpu_seconds()? - cpu, latency })
    }
}

impl Client {
    /// Sends commands and has `read` read each reply. Returns their latencies.
    pub fn exchange(
        &mut self,
        commands: &Commands,
        Pace(depth): Pace,
        mut read: impl FnMut(usize, &mut Self) -> Result<()>,
    ) -> Result<Histogram<u64>> {
        let mut latency = Histogram::new(3)?;
        for first in (0..commands.len()).step_by(depth) {
            let (batch, sent) = (first..commands.len().min(first + depth), Instant::now());
            self.send(commands.encoded(batch.clone()))?;
            for index in batch {
                read(index, self)?;
                latency.record(sent.elapsed().as_nanos() as u64)?;
            }
        }
        Ok(latency)
    }
}
