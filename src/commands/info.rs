//! `CT.INFO`.

use super::{Done, KEY};
use crate::call::Call;
use crate::ffi::Reply;
use crate::services::export;
use crate::services::take_over::import;
use Field::{Count, Ratio, Text};

#[derive(Clone, Copy)]
enum Field {
    Text(&'static str),
    Count(usize),
    Ratio(usize, usize),
}

pub fn info(call: &mut Call<'_>) -> Done {
    let importing = import::progress(&call.keys, KEY).map(|it| ("importing", "imported", it));
    let exporting = || export::progress(&call.keys, KEY).map(|it| ("exporting", "exported", it));
    if let Some((state, done, (copied, members))) = importing.or_else(exporting) {
        let fields =
            [("encoding", Text(state)), ("members", Count(members)), (done, Count(copied))];
        reply_with(&mut call.reply, &fields);
        return Ok(());
    }
    let (key, reply) = (call.keys.read(KEY)?, &mut call.reply);
    let Some(set) = key.set() else {
        reply.null();
        return Ok(());
    };
    let parts = set.footprint().unwrap_or_default();
    let score_index = match parts.score_backlog {
        None => "none",
        Some(0) => "ready",
        Some(_) => "building",
    };
    let resize_state = match () {
        _ if set.is_converting() => "converting",
        _ if parts.is_compacting => "compacting",
        _ => "idle",
    };
    let indexing_bytes =
        parts.table_bytes + parts.directory_bytes + parts.spare_bytes + parts.score_index_bytes;
    let fields = [
        ("encoding", Text(set.encoding())),
        ("members", Count(set.len())),
        ("bytes", Count(set.bytes())),
        ("record_bytes", Count(set.bytes() - indexing_bytes)),
        ("table_bytes", Count(parts.table_bytes)),
        ("directory_bytes", Count(parts.directory_bytes)),
        ("score_index_bytes", Count(parts.score_index_bytes)),
        ("spare_bytes", Count(parts.spare_bytes)),
        ("shards", Count(parts.shards)),
        ("load_factor", Ratio(parts.entries, parts.slots)),
        ("resize_state", Text(resize_state)),
        ("score_index", Text(score_index)),
        ("packing_saved_bytes", Count(parts.saved_bytes)),
        ("deadlines", Count(set.deadline_count())),
    ];
    reply_with(reply, &fields);
    Ok(())
}

fn reply_with(reply: &mut Reply<'_>, fields: &[(&str, Field)]) {
    reply.map(fields.len());
    for &(name, field) in fields {
        reply.bytes(name.as_bytes());
        match field {
            Text(text) => reply.bytes(text.as_bytes()),
            Count(count) => reply.count(count),
            Ratio(part, whole) => reply.float(part as f64 / whole.max(1) as f64),
        }
    }
}
