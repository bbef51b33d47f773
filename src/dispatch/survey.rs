//! Telling the operator of the server's sorted-set commands and options that the module cannot serve.

use std::collections::BTreeSet;

use super::row::Row;
use crate::ffi::{Context, Param, Part, log_warning};

/// Asks the server, so `context` is a timer's.
pub fn log_what_is_missing(context: Context<'_>, table: &[Row]) {
    let ask = |words: &[&[u8]]| context.ask_with_words(c"COMMAND", c"!", words);
    let Some(list) = ask(&[b"LIST", b"FILTERBY", b"ACLCAT", b"sortedset"]) else { return };
    // Modules put a dot in their commands' names.
    for name in list.whole().elements().map(Part::bytes).filter(|name| !name.contains(&b'.')) {
        let mut entries = table.iter().filter_map(|row| Some(row.stand_in.as_ref()?.entry));
        let twin =
            entries.find(|entry| entry.stand_in.is_some_and(|it| it.native().to_bytes() == name));
        let shown = name.to_ascii_uppercase().escape_ascii().to_string();
        let Some(twin) = twin else {
            log_warning(&format!("this server's {shown} will not work on taken-over keys"));
            continue;
        };
        let docs = ask(&[b"DOCS", name]);
        let mut options = BTreeSet::new();
        docs.iter()
            .filter_map(|docs| docs.whole().elements().nth(1))
            .for_each(|docs| collect_tokens(docs, &mut options));
        for option in
            options.iter().filter(|option| !Param::any_has_token(twin.command.params, option))
        {
            let option = option.escape_ascii();
            log_warning(&format!(
                "this server's {shown} will not take {option} on taken-over keys"
            ));
        }
    }
}

/// `docs` describes a command or an argument, as names and values in turn.
fn collect_tokens(docs: Part<'_>, tokens: &mut BTreeSet<Vec<u8>>) {
    let mut parts = docs.elements();
    while let Some((name, value)) = parts.next().zip(parts.next()) {
        match name.bytes() {
            b"token" => _ = tokens.insert(value.bytes().to_ascii_uppercase()),
            b"arguments" => value.elements().for_each(|argument| collect_tokens(argument, tokens)),
            _ => {}
        }
    }
}
