//! The module against the native sorted set, in a real server.

pub mod bullmq;
mod bystander;
mod client;
pub mod commands;
pub mod counters;
mod duel;
mod expected;
pub mod expiry;
mod fill;
pub mod import;
mod load;
pub mod long_commands;
pub mod memory;
pub mod mixes;
mod options;
pub mod pauses;
pub mod persistence;
pub mod prefix;
mod process;
pub mod scale;
mod script;
mod side;
pub mod soak;
pub mod take_over;
pub mod waiters;
pub mod whole_sets;
pub mod ycsb;

use client::Commands;
use duel::Duel;
use expected::Replies;
use load::{Pace, Run};
use options::{Setup, chosen, name_of};
use process::Server;
use script::Script;
use side::Side;

const CPU: &str = "CPU µs";
const BYTES: &str = "bytes/member";
/// The key of a benchmark that needs only one.
const KEY: &[u8] = b"k";
