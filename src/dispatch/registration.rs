//! Registering the commands, with flags, categories and key specs that suit the server.

use std::ffi::CString;

use super::row::{Named, Row};
use crate::call::Entry;
use crate::call::routing::{Routing, routing};
use crate::ffi::{Access, Command, KeySpec, Keys, Loading, Registration, server};

pub fn register_commands(loading: Loading<'_>, table: &[Row]) -> Option<()> {
    for row in table {
        for &Named { entry, callback } in row.names(loading.context().main()) {
            let command = entry.command;
            loading.register(&Registration {
                command,
                name: &entry.registered_name(),
                flags: &CString::new(flags(entry)).ok()?,
                acl_categories: &CString::new(acl_categories(command, row.families)).ok()?,
                key_specs: &key_specs(command),
                callback,
            })?;
        }
    }
    Some(())
}

fn flags(&Entry { command, stand_in, .. }: &Entry) -> String {
    // Redis 7.0 keeps `BZPOPMIN` and `BZPOPMAX` from scripts.
    let is_barred = stand_in.is_some()
        && server::is_redis_7_0()
        && command.has_flag("blocking")
        && command.has_flag("fast");
    let is_asked = command.counts_keys() && routing() == Routing::Asked;
    let flag = |is_wanted, flag| if is_wanted { flag } else { "" };
    [command.flags, flag(is_barred, " deny-script"), flag(is_asked, " getkeys-api")].concat()
}

fn acl_categories(command: &Command, families: &str) -> String {
    let access = if command.has_flag("write") { "write" } else { "read" };
    let speed = if command.has_flag("fast") { "fast" } else { "slow" };
    let blocking = if command.has_flag("blocking") { " blocking" } else { "" };
    format!("{families} {access} {speed}{blocking}")
}

/// A server that does not ask for a command's keys may go by one range of them, which it makes of
/// the specs that have no count.
fn key_specs(command: &Command) -> Vec<KeySpec> {
    let mut specs: Vec<_> = command
        .keys
        .iter()
        .filter(|keys| !matches!(keys, Keys::InOptions))
        .map(|&keys| KeySpec::of(keys))
        .collect();
    let Some(&Keys::Counted(index, _)) = command.keys.last() else { return specs };
    let range = KeySpec::of(Keys::At(index + 1, Access::Measure)).only_for_routing();
    let has_destination = specs.len() > 1;
    match routing() {
        Routing::BySpecs if !has_destination => specs.push(range),
        Routing::Asked | Routing::BySpecs => {}
        Routing::ByRange => {
            if has_destination {
                specs[0] = specs[0].apart();
            }
            specs.push(range.to_last_but_one());
        }
    }
    specs
}
