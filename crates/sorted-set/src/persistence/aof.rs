//! A set as the commands that rebuild it.

use std::ffi::CStr;

use crate::SortedSet;

pub const COMMAND: &CStr = c"CT.ADD";
/// A command and its arguments after the key, which change nothing but ask the set by name.
pub const ASK_BY_NAME: (&CStr, [&[u8]; 2]) = (c"CT.LEXCOUNT", [b"-", b"+"]);
/// It takes a key, a deadline, `MEMBERS`, a count and the members.
pub const SET_DEADLINES: &CStr = c"CT.PEXPIREAT";
const MAX_MEMBERS: usize = 64;
const MAX_BYTES: usize = 1 << 20;

/// Calls `emit` with each command and its arguments after the key.
pub fn rewrite(set: &SortedSet, mut emit: impl FnMut(&CStr, &[Vec<u8>])) {
    set.whole(|set| {
        rewrite_members(set, &mut emit);
        rewrite_deadlines(set, &mut emit);
    });
}

fn rewrite_deadlines(set: &SortedSet, emit: &mut impl FnMut(&CStr, &[Vec<u8>])) {
    let (mut deadlines, mut members, mut bytes) = (set.deadlines().peekable(), Vec::new(), 0);
    while let Some((member, deadline)) = deadlines.next() {
        let member = member.to_vec();
        bytes += member.len();
        members.push(member);
        let is_full = members.len() == MAX_MEMBERS || bytes >= MAX_BYTES;
        if is_full || deadlines.peek().is_none_or(|&(_, next)| next != deadline) {
            let start = [deadline.get().to_string(), "MEMBERS".into(), members.len().to_string()];
            members.splice(..0, start.map(String::into_bytes));
            emit(SET_DEADLINES, &members);
            members.clear();
            bytes = 0;
        }
    }
}

fn rewrite_members(set: &SortedSet, emit: &mut impl FnMut(&CStr, &[Vec<u8>])) {
    let (mut arguments, mut bytes, mut must_ask) = (Vec::new(), 0, set.is_asked_by_name());
    let mut members = set.members().peekable();
    while let Some((member, score)) = members.next() {
        let member = member.to_vec();
        bytes += member.len();
        // The shortest text that parses back to the same bits.
        arguments.extend([format!("{:?}", score.get()).into_bytes(), member]);
        if arguments.len() == 2 * MAX_MEMBERS || bytes >= MAX_BYTES || members.peek().is_none() {
            emit(COMMAND, &arguments);
            arguments.clear();
            bytes = 0;
            if std::mem::take(&mut must_ask) {
                emit(ASK_BY_NAME.0, &ASK_BY_NAME.1.map(Vec::from));
            }
        }
    }
}
