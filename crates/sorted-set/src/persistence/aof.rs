//! A set as the commands that rebuild it.

use crate::SortedSet;

pub const COMMAND: &std::ffi::CStr = c"CT.ADD";
const MAX_MEMBERS: usize = 64;
const MAX_BYTES: usize = 1 << 20;

/// Calls `emit` with the scores and members of each command.
pub fn rewrite(set: &SortedSet, mut emit: impl FnMut(&[Vec<u8>])) {
    let (mut arguments, mut bytes) = (Vec::new(), 0);
    let mut members = set.members().peekable();
    while let Some((member, score)) = members.next() {
        let member = member.to_vec();
        bytes += member.len();
        // The shortest text that parses back to the same bits.
        arguments.extend([format!("{:?}", score.get()).into_bytes(), member]);
        if arguments.len() == 2 * MAX_MEMBERS || bytes >= MAX_BYTES || members.peek().is_none() {
            emit(&arguments);
            arguments.clear();
            bytes = 0;
        }
    }
}
