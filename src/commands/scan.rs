//! `CT.SCAN`.

use super::syntax::pick;
use super::{Done, KEY, Shape, dialect};
use crate::call::Call;
use crate::glob;
use crate::services::take_over;
use crate::store::former::withdrawn;
use sorted_set::SortedSet;

/// Native cursors count buckets, and stay below this.
const NATIVE_CURSORS: u64 = 1 << 32;

pub fn scan(call: &mut Call<'_>) -> Done {
    let (cursor, dialect) = (pick::cursor(call.args[2])?, dialect(call));
    // The set was exported during the scan. To the server our cursor would mean another place.
    if cursor >= NATIVE_CURSORS && take_over::may_hand_back(call) && !call.keys.holds_cuckooset(KEY)
    {
        return take_over::scan_natively_from_start(call);
    }
    let (main, is_by_name) = (call.main(), !call.is_stand_in());
    let (key, reply) = (call.keys.read_for(KEY, is_by_name)?, &mut call.reply);
    let (mut members, mut next, mut with_scores) = (Vec::new(), 0, true);
    // As in the native command, a missing key answers before the options are read.
    if let Some(set) = key.set() {
        let options = pick::scan_options(&call.args[3..], dialect)?;
        let scan = if is_by_name { SortedSet::scan } else { SortedSet::scan_unordered };
        let (selection, mut buffer);
        ((selection, next), buffer) = (scan(set, cursor, options.count), Vec::new());
        members.reserve(selection.len());
        members.extend(selection.filter(|(member, _)| {
            options.pattern.is_none_or(|pattern| glob::matches(pattern, member.joined(&mut buffer)))
        }));
        with_scores = options.with_scores;
    }
    if next != 0 && !is_by_name {
        withdrawn::note_cursor(main);
    }
    reply.array(2);
    reply.bytes(itoa::Buffer::new().format(next).as_bytes());
    let shape = if with_scores { Shape::Flat } else { Shape::Members };
    let mut listing = shape.start(reply, members.len());
    for (member, score) in members {
        listing.add_member(reply, member);
        if with_scores {
            reply.score_as_text(score);
        }
    }
    Ok(())
}
