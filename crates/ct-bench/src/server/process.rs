//! A server of our own on loopback, and load against it.

use std::net::TcpListener;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hdrhistogram::Histogram;

use super::client::{Client, Commands};

#[derive(clap::Args)]
pub struct Binaries {
    /// The server to start
    #[arg(long, default_value = "redis-server")]
    server: PathBuf,
    /// The module [default: the one beside this program]
    #[arg(long)]
    module: Option<PathBuf>,
}

/// How many connections there are, and how many commands each has in flight.
#[derive(Clone, Copy)]
pub struct Pace {
    pub connections: usize,
    pub depth: usize,
}

impl Pace {
    pub const PIPELINED: Self = Self { connections: 4, depth: 64 };
    pub const ONE_AT_A_TIME: Self = Self { connections: 1, depth: 1 };
}

pub struct Run {
    pub seconds: f64,
    pub cpu_micros_each: f64,
    /// From sending a command to having read its reply, in nanoseconds.
    pub latency: Histogram<u64>,
}

pub struct Server {
    process: Child,
    port: u16,
    pub control: Client,
    _directory: tempfile::TempDir,
}

impl Binaries {
    pub fn start(&self) -> Result<Server> {
        let beside = || {
            std::env::current_exe().map(|program| program.with_file_name("libredis_cuckoo_trie.so"))
        };
        let module = self.module.clone().map_or_else(beside, Ok)?;
        let module =
            module.canonicalize().with_context(|| format!("no module at {}", module.display()))?;
        let directory = tempfile::tempdir()?;
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let mut process = Command::new(&self.server)
            .args([
                "--bind",
                "127.0.0.1",
                "--port",
                &port.to_string(),
                "--save",
                "",
                "--enable-debug-command",
                "local",
            ])
            .args([&"--dir".into(), &directory.path().to_owned(), &"--loadmodule".into(), &module])
            .stdout(Stdio::null())
            .spawn()
            .with_context(|| format!("cannot start {}", self.server.display()))?;
        loop {
            if let Ok(control) = Client::connect(port) {
                return Ok(Server { process, port, control, _directory: directory });
            }
            ensure!(process.try_wait()?.is_none(), "{} exited at its start", self.server.display());
            std::thread::sleep(Duration::from_millis(10));
        }
    }
}

impl Server {
    fn field(&mut self, section: &str, name: &str) -> Result<String> {
        let text = self.control.call(&format!("INFO {section}"))?.concat();
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
        Ok(value.with_context(|| format!("INFO has no {name}"))?.to_owned())
    }

    pub fn info(&mut self, section: &str, name: &str) -> Result<f64> {
        Ok(self.field(section, name)?.parse()?)
    }

    pub fn version(&mut self) -> Result<String> {
        let valkey =
            self.field("server", "valkey_version").map(|version| format!("Valkey {version}"));
        valkey.or_else(|_| {
            self.field("server", "redis_version").map(|version| format!("Redis {version}"))
        })
    }

    fn cpu_seconds(&mut self) -> Result<f64> {
        Ok(self.info("cpu", "used_cpu_sys")? + self.info("cpu", "used_cpu_user")?)
    }

    /// Waits until a field of `INFO` is zero.
    pub fn wait_for_zero(&mut self, section: &str, name: &str) -> Result<()> {
        let start = Instant::now();
        while self.info(section, name)? != 0.0 {
            ensure!(start.elapsed().as_secs() < 300, "{name} did not reach zero");
            std::thread::sleep(Duration::from_millis(5));
        }
        Ok(())
    }

    /// `used_memory` once upkeep is done and the connections of earlier runs are gone.
    pub fn used_memory(&mut self) -> Result<f64> {
        self.wait_for_zero("cuckootrie", "cuckootrie_sets_awaiting_upkeep")?;
        self.control.call("CLIENT KILL TYPE normal")?;
        self.info("memory", "used_memory")
    }

    pub fn run(&mut self, commands: &Commands, pace: Pace) -> Result<Run> {
        self.run_checked(commands, pace, |_, client| client.read(|_| {}))
    }

    /// `read` gets the index of each command, and reads its reply.
    pub fn run_checked(
        &mut self,
        commands: &Commands,
        pace: Pace,
        mut read: impl FnMut(usize, &mut Client) -> Result<()>,
    ) -> Result<Run> {
        let mut clients = (0..pace.connections)
            .map(|_| Client::connect(self.port))
            .collect::<Result<Vec<_>>>()?;
        let mut latency = Histogram::new(3)?;
        let mut in_flight = vec![(0..0, Instant::now()); pace.connections];
        let (cpu, start) = (self.cpu_seconds()?, Instant::now());
        // The last turns send nothing, and collect the replies still on their way.
        for turn in 0..commands.len().div_ceil(pace.depth) + pace.connections {
            let (client, (batch, sent)) =
                (&mut clients[turn % pace.connections], &mut in_flight[turn % pace.connections]);
            for index in batch.clone() {
                read(index, client)?;
                latency.record(sent.elapsed().as_nanos() as u64)?;
            }
            *batch =
                commands.len().min(turn * pace.depth)..commands.len().min((turn + 1) * pace.depth);
            *sent = Instant::now();
            client.send(commands.encoded(batch.clone()))?;
        }
        let seconds = start.elapsed().as_secs_f64();
        Ok(Run {
            seconds,
            cpu_micros_each: (self.cpu_seconds()? - cpu) * 1e6 / commands.len() as f64,
            latency,
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
