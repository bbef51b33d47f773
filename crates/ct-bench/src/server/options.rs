//! Command-line options that the server benchmarks share.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use super::{Server, Side};
use crate::dataset::Dataset;
use crate::report::Report;

#[derive(clap::Args)]
pub struct Setup {
    /// The server to start
    #[arg(long, default_value = "redis-server")]
    server: PathBuf,
    /// The module [default: the one beside this program]
    #[arg(long)]
    module: Option<PathBuf>,
    /// Run one side alone, as for a profile. Its replies are then compared with nothing
    #[arg(long)]
    only: Option<Side>,
    /// Attach a replica and write an AOF. The figures are the primary's
    #[arg(long)]
    replicated: bool,
    /// Take no key over, and send the module its CT. names. Some benchmarks always do
    #[arg(long)]
    own_names: bool,
}

impl Setup {
    /// Starts a server in which the module's side is reached as an application would: by the `Z` names,
    /// with its keys taken over.
    pub fn start_taking_over(&self, report: &mut Report) -> Result<Server> {
        let mut server = self.start(report)?;
        if !self.own_names {
            server.take_over_module_side();
        }
        Ok(server)
    }

    pub fn start(&self, report: &mut Report) -> Result<Server> {
        let module = match &self.module {
            Some(module) => module.clone(),
            None => std::env::current_exe()?.with_file_name("libredis_cuckoo_trie.so"),
        };
        let module =
            module.canonicalize().with_context(|| format!("no module at {}", module.display()))?;
        let mut server = Server::start(&self.server, &module)?;
        report.note(server.version()?);
        if self.replicated {
            server.attach_replica_and_aof(Server::start(&self.server, &module)?)?;
            report.note("with a replica and an AOF".into());
        }
        Ok(server)
    }

    /// The sides to run, with each going first in every other round.
    pub fn in_turn(&self, round: usize) -> Vec<Side> {
        let mut sides = self.only.map_or(Side::BOTH.to_vec(), |side| vec![side]);
        if !round.is_multiple_of(2) {
            sides.reverse();
        }
        sides
    }
}

#[derive(clap::Args)]
pub struct Scale {
    /// Multiply the usual sizes by this
    #[arg(long, default_value_t = 1.0, value_parser = factor)]
    scale: f64,
}

fn factor(text: &str) -> Result<f64> {
    let factor = text.parse()?;
    ensure!(factor > 0.0 && factor <= 100.0, "it must be above 0 and at most 100");
    Ok(factor)
}

impl Scale {
    pub fn of(&self, usual: usize) -> usize {
        (usual as f64 * self.scale).ceil() as usize
    }
}

#[derive(clap::Args)]
pub struct Sizes {
    /// Data sets by name, file:PATH for one member a line, or scored:PATH if each line ends in a score
    #[arg(long, value_delimiter = ',', default_values_t = Dataset::SHAPES)]
    shapes: Vec<Dataset>,
    /// Members in each set [default: the data set's usual size]
    #[arg(long, value_parser = crate::positive)]
    members: Option<usize>,
    #[command(flatten)]
    scale: Scale,
}

impl Sizes {
    pub fn shapes(&self) -> &[Dataset] {
        &self.shapes
    }

    pub fn of(&self, shape: &Dataset) -> usize {
        self.members.unwrap_or(self.scaled(shape.usual_size()))
    }

    pub fn scaled(&self, usual: usize) -> usize {
        self.scale.of(usual)
    }
}

// The arguments of a benchmark with one usual size.
#[derive(clap::Args)]
pub struct ScaledArgs {
    #[command(flatten)]
    pub setup: Setup,
    #[command(flatten)]
    pub scale: Scale,
}

// The same for one that has several cases.
#[derive(clap::Args)]
pub struct CaseArgs<Case: ValueEnum + Send + Sync + 'static> {
    #[command(flatten)]
    pub setup: Setup,
    #[command(flatten)]
    pub scale: Scale,
    /// Cases to run [default: all]
    #[arg(long, value_delimiter = ',')]
    pub cases: Vec<Case>,
}

// The arguments of a benchmark that runs its cases on each shape of data.
#[derive(clap::Args)]
pub struct ShapeArgs<Case: ValueEnum + Send + Sync + 'static> {
    #[command(flatten)]
    pub setup: Setup,
    #[command(flatten)]
    pub sizes: Sizes,
    /// Cases to run [default: all]
    #[arg(long, value_delimiter = ',')]
    pub cases: Vec<Case>,
}

/// The values that a filter names, or all if it names none, in the order of their declaration.
pub fn chosen<T: ValueEnum + PartialEq>(filter: &[T]) -> Vec<T> {
    let is_chosen = |value: &&T| filter.is_empty() || filter.contains(value);
    T::value_variants().iter().filter(is_chosen).cloned().collect()
}

pub fn name_of(value: &impl ValueEnum) -> String {
    value.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}
