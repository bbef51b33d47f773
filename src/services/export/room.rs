//! What a native sorted set takes at most, on any of the servers.

/// A member's node, its entry in the hash table, and the header of its string.
const MEMBER_BYTES: usize = 96;
/// The hash table doubles in one step, beside the old one.
const TABLE_BYTES_EACH: usize = 32;

/// For adding this many members, of these lengths in all, to a set that will have `len`.
pub(super) fn native_bytes(members: usize, member_bytes: usize, len: usize) -> usize {
    // The allocator rounds up by as much as a quarter.
    members * MEMBER_BYTES + member_bytes / 4 * 5 + len * TABLE_BYTES_EACH
}
