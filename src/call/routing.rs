//! How the server learns the keys of a command that has `numkeys`, which it needs for Cluster
//! routing and for client-side caching.
//!
//! The API's way is to ask the module. Newer servers may ask on an I/O thread, and then fail an
//! assertion, because entering a module changes state that belongs to the main thread.

use std::sync::atomic::{AtomicU8, Ordering};

use crate::ffi::{Context, server};

#[derive(Clone, Copy, PartialEq)]
pub enum Routing {
    /// The server asks the module, on its main thread.
    Asked,
    /// The server reads the key specs of what a connection sends. For scripts, and for tracking, it
    /// knows of the first key only.
    BySpecs,
    /// The server reads one range of arguments, so the filter gathers the keys there.
    ByRange,
}

static ROUTING: AtomicU8 = AtomicU8::new(Routing::Asked as u8);

#[inline]
pub fn routing() -> Routing {
    match ROUTING.load(Ordering::Relaxed) {
        0 => Routing::Asked,
        1 => Routing::BySpecs,
        _ => Routing::ByRange,
    }
}

pub fn choose(context: Context<'_>) {
    let is_node = server::is_cluster_node();
    let routing = if server::is_valkey() {
        // Valkey can be given I/O threads at any time.
        if is_node { Routing::ByRange } else { Routing::Asked }
    } else if !server::is_redis_from(8, 0) || context.config_number(c"io-threads") == Some(1) {
        Routing::Asked
    } else if server::is_redis_from(8, 4) {
        Routing::BySpecs
    } else if is_node {
        Routing::ByRange
    } else {
        Routing::Asked
    };
    ROUTING.store(routing as u8, Ordering::Relaxed);
}
