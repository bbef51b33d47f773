//! A set as the commands that rebuild it.

use std::ffi::CStr;

use crate::SortedSet;

pub const COMMAND: &CStr = c"CT.ADD";
/// A command and its arguments after the key, which change nothing but ask the set by name.
pub const ASK_BY_NAME: (&CStr, [&[u8]; 2]) = (c"CT.LEXCOUNT", [b"-", b"+"]);
const MAX_MEMBERS: usize = 64;
const MAX_BYTES: usize = 1 << 20;

/// Calls `emit` with each command and its arguments after the key.
pub fn rewrite(set: &SortedSet, mut emit: impl FnMut(&CStr, &[Vec<u8>])) {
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
