//! A server of our own on loopback.

use std::net::TcpListener;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::Side;
use super::client::{Client, Commands};

const PATIENCE: Duration = Duration::from_secs(300);
/// Seldom enough that asking adds little to the server's CPU time.
const POLL: Duration = Duration::from_millis(20);
/// Longer than a set waits for its growth to stop.
const QUIET: Duration = Duration::from_millis(150);
/// More than it takes between two polls to find nothing due.
const IDLE_UPKEEP_SECONDS: f64 = 100e-6;
const LOG: &str = "server.log";

pub struct Server {
    process: Child,
    port: u16,
    control: Client,
    replica: Option<Box<Self>>,
    directory: tempfile::TempDir,
    takes_over: bool,
}

/// A server's time so far, and the part that the module has taken between commands.
#[derive(Clone, Copy)]
pub struct Spent {
    pub cpu_seconds: f64,
    pub upkeep_seconds: f64,
}

/// Tells our server from any other that has its port.
fn works_in(control: &mut Client, directory: &Path) -> bool {
    let reply = control.call("CONFIG GET dir").unwrap_or_default();
    reply.last().is_some_and(|own| Path::new(own).file_name() == directory.file_name())
}

impl Server {
    /// Another process may take a port between our finding it free and the server binding it.
    pub fn start(program: &Path, module: &Path) -> Result<Self> {
        Self::try_start(program, module).or_else(|_| Self::try_start(program, module))
    }

    fn try_start(program: &Path, module: &Path) -> Result<Self> {
        let directory = tempfile::tempdir()?;
        let port = TcpListener::bind("127.0.0.1:0")?.local_addr()?.port();
        let mut process = Command::new(program)
            .args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", ""])
            // With `local`, Redis 8.8 makes two system calls for each taken-over command.
            .args(["--enable-debug-command", "yes"])
            .args([Path::new("--logfile"), &directory.path().join(LOG)])
            .args([Path::new("--dir"), directory.path(), Path::new("--loadmodule"), module])
            .stdout(Stdio::null())
            .spawn()
            .with_context(|| format!("cannot start {}", program.display()))?;
        loop {
            if let Ok(mut control) = Client::connect(port)
                && works_in(&mut control, directory.path())
            {
                return Ok(Self {
                    process,
                    port,
                    control,
                    replica: None,
                    directory,
                    takes_over: false,
                });
            }
            ensure!(process.try_wait()?.is_none(), "{} exited at its start", program.display());
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    pub fn attach_replica_and_aof(&mut self, mut replica: Self) -> Result<()> {
        // A rewrite would fall on one side's turn.
        self.call("CONFIG SET auto-aof-rewrite-percentage 0 appendonly yes")?;
        self.wait_for("persistence", "aof_rewrite_in_progress", "0")?;
        self.call("CONFIG SET repl-diskless-sync no")?;
        replica.call(&format!("REPLICAOF 127.0.0.1 {}", self.port))?;
        replica.wait_for("replication", "master_link_status", "up")?;
        self.replica = Some(Box::new(replica));
        self.settle()
    }

    pub fn port(&self) -> u16 {
        self.port
    }

    pub fn take_over_module_side(&mut self) {
        self.takes_over = true;
    }

    /// The side whose command names reach this side's sets.
    pub fn spelling(&self, side: Side) -> Side {
        if self.takes_over { Side::Native } else { side }
    }

    /// A new connection, to the side's database. If keys are taken over, it begins that side's turn:
    /// the native side runs with no patterns. It pays for no filter only on a server that holds no cuckooset.
    pub fn connect(&self, side: Side) -> Result<Client> {
        let mut client = Client::connect(self.port)?;
        if self.takes_over {
            let (mut command, patterns) =
                (Commands::default(), if side == Side::Module { "*" } else { "" });
            command.push("CONFIG", &["SET", "cuckootrie.take-over", patterns]);
            client.send(command.encoded(0..1))?;
            client.reply()?;
        }
        client.call(&format!("SELECT {}", side as u8))?;
        Ok(client)
    }

    /// Runs a command given as words between spaces, in the module's database.
    pub fn call(&mut self, command: &str) -> Result<Vec<String>> {
        self.control.call(command)
    }

    fn field(&mut self, section: &str, name: &str) -> Result<String> {
        let [value] = self.fields(section, [name])?;
        Ok(value)
    }

    /// All from one moment.
    fn fields<const N: usize>(&mut self, sections: &str, names: [&str; N]) -> Result<[String; N]> {
        let text = self.call(&format!("INFO {sections}"))?.concat();
        let mut values = names.map(|_| String::new());
        for (value, name) in values.iter_mut().zip(names) {
            let found = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
            *value = found.with_context(|| format!("INFO has no {name}"))?.to_owned();
        }
        Ok(values)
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

    /// User and system time of all threads so far.
    pub fn cpu_seconds(&mut self) -> Result<f64> {
        Ok(self.spent()?.cpu_seconds)
    }

    pub fn spent(&mut self) -> Result<Spent> {
        let names = ["used_cpu_sys", "used_cpu_user", "cuckootrie_upkeep_microseconds"];
        let [system, user, upkeep] = self.fields("cpu cuckootrie", names)?.map(|text| text.parse());
        let [system, user, upkeep]: [f64; 3] = [system?, user?, upkeep?];
        Ok(Spent { cpu_seconds: system + user, upkeep_seconds: upkeep / 1e6 })
    }

    /// Waits until a field of `INFO` has a value.
    pub fn wait_for(&mut self, section: &str, name: &str, value: &str) -> Result<()> {
        let start = Instant::now();
        while self.field(section, name)? != value {
            ensure!(start.elapsed() < PATIENCE, "{name} did not become {value}");
            std::thread::sleep(POLL);
        }
        Ok(())
    }

    /// Waits for the replica, and for the server's own background work.
    pub fn catch_up(&mut self) -> Result<()> {
        if self.replica.is_some() {
            // WAIT covers the writes up to this connection's last.
            self.call("SET settled 1")?;
            ensure!(self.call("WAIT 1 60000")? == ["1"], "the replica fell behind");
        }
        self.wait_for("memory", "lazyfree_pending_objects", "0")
    }

    pub fn has_upkeep(&mut self) -> Result<bool> {
        Ok(self.field("cuckootrie", "cuckootrie_sets_awaiting_upkeep")? != "0")
    }

    /// Waits for the module's upkeep, but for any that is not yet due.
    pub fn finish_due_upkeep(&mut self) -> Result<()> {
        let (mut spent, mut last_work) = (0.0, Instant::now());
        while self.has_upkeep()? && last_work.elapsed() < QUIET {
            std::thread::sleep(POLL);
            let before = std::mem::replace(&mut spent, self.spent()?.upkeep_seconds);
            if spent - before > IDLE_UPKEEP_SECONDS {
                last_work = Instant::now();
            }
        }
        Ok(())
    }

    /// Waits for all work that earlier commands left for later.
    pub fn settle(&mut self) -> Result<()> {
        let start = Instant::now();
        while self.has_upkeep()? {
            ensure!(start.elapsed() < PATIENCE, "the module's upkeep did not end");
            // A set can wait for seconds, and asking all that time would cost as much as a trim.
            std::thread::sleep(POLL.max(start.elapsed() / 2));
        }
        self.catch_up()
    }

    /// Otherwise the first use of each command allocates one.
    pub fn keep_no_histograms(&mut self) -> Result<()> {
        self.call("CONFIG SET latency-tracking no").map(drop)
    }

    /// `used_memory` once the server has settled, and holds nothing of earlier connections.
    pub fn used_memory(&mut self) -> Result<f64> {
        self.settle()?;
        self.call("CLIENT KILL TYPE normal")?;
        self.call("SLOWLOG RESET")?;
        self.info("memory", "used_memory")
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // A module that is being profiled writes its counts as the server exits.
        if self.control.ask("SHUTDOWN NOSAVE NOW").is_ok() {
            _ = self.control.reply();
        }
        _ = self.process.kill();
        _ = self.process.wait();
        let log = std::fs::read(self.directory.path().join(LOG)).unwrap_or_default();
        let log = String::from_utf8_lossy(&log);
        if !log.contains("User requested shutdown") {
            eprintln!("The server on port {} did not shut down when asked:\n{log}", self.port);
        }
    }
}
