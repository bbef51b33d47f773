//! Keeping a second reply from clients that have been served.
//!
//! The server counts such a client as blocked until the end of the event loop's turn, and commands
//! that unblock clients would send it an error as well. A module cannot end the block sooner. So
//! when one of those commands arrives, clients are paused for the rest of the turn.

use std::collections::BTreeSet;

use crate::ffi::{Context, Filter, Flags, Incoming, Inspect, MainCell, MainThread, server};

struct Served {
    clients: BTreeSet<u64>,
    filter: Option<Filter>,
    has_paused: bool,
}

static SERVED: MainCell<Served> =
    MainCell::new(Served { clients: BTreeSet::new(), filter: None, has_paused: false });

pub(super) fn begin(main: MainThread, client: u64) {
    SERVED.with(main, |served| {
        served.clients.insert(client);
        served.filter.get_or_insert_with(|| Filter::register::<Served>(main));
    });
}

/// The server is about to unblock the client.
pub(super) fn end(main: MainThread, client: u64) {
    let ends_pause = SERVED.with(main, |served| {
        served.clients.remove(&client);
        served.filter.take_if(|_| served.clients.is_empty()).is_some()
            && std::mem::take(&mut served.has_paused)
    });
    if ends_pause {
        Context::detached(main).ask_with_words(c"CLIENT", c"", &[b"UNPAUSE"]);
    }
}

impl Inspect for Served {
    fn inspect(command: Incoming<'_>) {
        let main = command.main();
        let is_served = |id: &[u8]| {
            let id = str::from_utf8(id).ok().and_then(|id| id.parse().ok());
            id.is_some_and(|id| SERVED.with(main, |served| served.clients.contains(&id)))
        };
        // A pause that a client starts waits too, since ending ours would end it.
        let must_wait = match command.has_word(0, "CLIENT") {
            true if command.has_word(1, "UNBLOCK") => command.arg(2).is_some_and(is_served),
            true => command.has_word(1, "PAUSE"),
            false => {
                ["REPLICAOF", "SLAVEOF", "FAILOVER"].iter().any(|name| command.has_word(0, name))
            }
        };
        let context = Context::detached(main);
        // A script or a transaction has writes still to replicate, which a pause would forbid.
        let is_midway = Flags::IN_SCRIPT.or(Flags::IN_TRANSACTION);
        if must_wait && !context.has_flag(is_midway) && !server::is_paused(main) {
            SERVED.with(main, |served| served.has_paused = true);
            context.ask_with_words(c"CLIENT", c"", &[b"PAUSE", b"1000", b"ALL"]);
        }
    }
}
