//! Remembering which native commands a user's rules allow, whatever their arguments.
//!
//! The server checks a stand-in's keys as it would its native twin's, so under simple rules only the
//! name is left to check. It keeps each user's rules as one string, which it drops at any change. A
//! string that we hold keeps its address, so while the server gives that one, the rules are the same.

use std::ffi::CStr;
use std::ptr;

use crate::ffi::{MainCell, MainThread, OwnedString};

/// Beyond this many users, or versions of their rules, all are forgotten.
const MAX_RULES: usize = 32;

struct Grants {
    rules: OwnedString,
    /// The commands that have been allowed, each with whether that holds for any arguments.
    commands: Vec<(&'static CStr, bool)>,
}

static GRANTS: MainCell<Vec<Grants>> = MainCell::new(Vec::new());

/// Whether the rules allow the native command. `check` asks the server, with this call's arguments.
#[inline]
pub(super) fn allow(
    main: MainThread,
    rules: OwnedString,
    command: &'static CStr,
    check: impl FnOnce() -> bool,
) -> bool {
    let always = GRANTS.with(main, |all| {
        let grants = all.iter().find(|grants| grants.rules.as_str().is(rules.as_str()))?;
        let is_it = |(known, _): &&(&CStr, _)| ptr::eq(known.as_ptr(), command.as_ptr());
        grants.commands.iter().find(is_it).map(|&(_, always)| always)
    });
    let is_allowed = always == Some(true) || check();
    if is_allowed && always.is_none() {
        remember(main, rules, command);
    }
    is_allowed
}

#[cold]
fn remember(main: MainThread, rules: OwnedString, command: &'static CStr) {
    let grant = (command, !may_depend_on_arguments(rules.bytes(), command.to_bytes()));
    GRANTS.with(main, |all| {
        if let Some(grants) = all.iter_mut().find(|grants| grants.rules.as_str().is(rules.as_str()))
        {
            return grants.commands.push(grant);
        }
        if all.len() == MAX_RULES {
            all.clear();
        }
        all.push(Grants { rules, commands: vec![grant] });
    });
}

/// A selector ties commands to keys, `+zadd|key` ties one to its first argument, and Valkey's rules
/// can tie them to databases.
fn may_depend_on_arguments(rules: &[u8], command: &[u8]) -> bool {
    let first_argument = [command, b"|"].concat();
    [&b"("[..], &first_argument, b"db=", b"resetdbs"]
        .iter()
        .any(|sign| rules.windows(sign.len()).any(|text| text.eq_ignore_ascii_case(sign)))
}
