//! What a shard remembers in order to read less, or sooner. A hint that is wrong or out of date
//! costs time, and never changes an answer.

mod bounds;
mod depths;
mod radix;
mod spread;
mod stretches;

pub(crate) use bounds::Bounds;
pub(crate) use depths::{DepthTally, Depths, each_name, each_prefix, find_name, shallowest};
pub(crate) use spread::Spread;
pub(crate) use stretches::{LookAhead, Stretches};
