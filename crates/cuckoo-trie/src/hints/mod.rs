//! What a shard remembers in order to read less, or sooner. A hint that is wrong or out of date
//! costs time, and never changes an answer.

mod depths;
mod landmarks;
mod radix;
mod stretches;

pub(crate) use depths::{DepthTally, Depths, each_name, each_prefix, find_name, shallowest};
pub(crate) use landmarks::Landmarks;
pub(crate) use stretches::{LookAhead, Stretches};
