//! A trie node in 64 bits.
//!
//! ```text
//!  63    60 59      36 35    22 21    19 18           16 15     0
//! |  form  |   data   | leaves | colour | parent colour | record |
//! ```
//!
//! `record` is a leaf's own record and any other node's subtree-max locator. `colour` is a
//! branch's own colour and a jump's child's. `data` is a leaf's fingerprint, a jump's bytes or
//! length, or a branch's children.

use super::alphabet::Alphabet;
use super::hash::GOLDEN_RATIO;
use crate::record::Record;

/// Tells apart the branches whose names have the same hash.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Colour(pub(crate) u8);

impl Colour {
    pub(crate) const ROOT: Self = Self(0);
    /// The parent colour of the root, and of a jump's child, which is found by its own colour.
    pub(crate) const NONE: Self = Self(7);
}

/// The children of a branch, but for the end-of-key leaf.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(super) enum Fanout {
    /// Two or three bytes; the last repeats if there are two.
    List([u8; 3]),
    /// Any of the 16 bytes of an alphabet, one bit each.
    Window { alphabet: Alphabet, bits: u16 },
    /// Up to eight bytes in the table's cell with this number; the last repeats if there are fewer.
    Few(u16),
    /// Any bytes, in the map that starts at this cell.
    Wide(u16),
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub(crate) struct Node(pub(super) u64);

const PARENT_SHIFT: u32 = 16;
const COLOUR_SHIFT: u32 = 19;
const LEAVES_SHIFT: u32 = 22;
const DATA_SHIFT: u32 = 36;
const FORM_SHIFT: u32 = 60;

const LIST: u64 = 0;
const WINDOW: u64 = 1;
const WIDE: u64 = 2;
const FEW: u64 = 3;
/// Added to a branch's form when a key ends at it.
const HAS_END: u64 = 4;
/// Branches come before this, and jumps after it.
const LEAF: u64 = 8;
/// The form's low two bits give the length, which is not zero.
const SHORT_JUMP: u64 = 8;
/// The form's low two bits are the top of a 26-bit length.
const LONG_JUMP: u64 = 12;

/// Enough for any key that is not long.
const LEN_MASK: u32 = (1 << 12) - 1;

pub(crate) const MAX_LEAVES: usize = (1 << (DATA_SHIFT - LEAVES_SHIFT)) - 1;
pub(crate) const MAX_JUMP: usize = (1 << 26) - 1;
pub(crate) const MAX_SHORT_JUMP: usize = 3;

/// What a leaf keeps of its whole key, to reject most others without reading the record: a few bits of
/// its end, and the low bits of its length.
#[derive(Clone, Copy)]
pub(crate) struct Fingerprint(u64);

impl Fingerprint {
    #[inline]
    pub(crate) fn of(key: &[u8]) -> Self {
        let ending = match key.last_chunk::<4>() {
            Some(last) => u32::from_le_bytes(*last),
            None => key.last().map_or(0, |&last| u32::from(last) << 8),
        };
        let data = ending.wrapping_mul(GOLDEN_RATIO) >> 8 & !LEN_MASK | key.len() as u32 & LEN_MASK;
        Self(LEAF << (FORM_SHIFT - DATA_SHIFT) | u64::from(data))
    }
}

impl Node {
    #[inline]
    pub(crate) fn leaf(record: Record, fingerprint: Fingerprint) -> Self {
        Self(fingerprint.0 << DATA_SHIFT).with_max(record).with_leaves(1)
    }

    /// A branch with no children yet.
    #[inline]
    pub(crate) fn branch(colour: Colour) -> Self {
        debug_assert!(colour.0 < Colour::NONE.0);
        Self(WINDOW << FORM_SHIFT | u64::from(colour.0) << COLOUR_SHIFT)
    }

    /// A jump over `bytes` to `child`, whose leaves are also the jump's.
    #[inline]
    pub(crate) fn jump(bytes: &[u8], child: Self) -> Self {
        debug_assert!(!bytes.is_empty() && !child.is_leaf());
        if bytes.len() > MAX_SHORT_JUMP {
            return Self::long_jump(bytes.len(), child);
        }
        let data = bytes.iter().rev().fold(0, |data, &byte| data << 8 | u64::from(byte));
        child.with_form(SHORT_JUMP | bytes.len() as u64, data)
    }

    /// A jump over more bytes than a node holds.
    #[inline]
    pub(crate) fn long_jump(len: usize, child: Self) -> Self {
        debug_assert!((MAX_SHORT_JUMP + 1..=MAX_JUMP).contains(&len));
        child.with_form(LONG_JUMP, len as u64)
    }

    #[inline]
    fn field(self, shift: u32, end: u32) -> u64 {
        (self.0 >> shift) & ((1 << (end - shift)) - 1)
    }

    #[inline]
    fn with_field(self, shift: u32, end: u32, value: u64) -> Self {
        let mask = (1 << (end - shift)) - 1;
        Self(self.0 & !(mask << shift) | (value & mask) << shift)
    }

    #[inline]
    fn form(self) -> u64 {
        self.0 >> FORM_SHIFT
    }

    #[inline]
    fn with_form(self, form: u64, data: u64) -> Self {
        Self(self.field(0, DATA_SHIFT) | data << DATA_SHIFT | form << FORM_SHIFT)
    }

    #[inline]
    pub(crate) fn is_leaf(self) -> bool {
        self.form() == LEAF
    }

    #[inline]
    pub(crate) fn is_jump(self) -> bool {
        self.form() > LEAF
    }

    #[inline]
    pub(crate) fn is_branch(self) -> bool {
        self.form() < LEAF
    }

    #[inline]
    pub(crate) fn is_leaf_with(self, fingerprint: Fingerprint) -> bool {
        self.0 >> DATA_SHIFT == fingerprint.0
    }

    /// The length of a leaf's key, unless that is long. For any other node it means nothing.
    #[inline]
    pub(crate) fn key_len(self) -> usize {
        ((self.0 >> DATA_SHIFT) as u32 & LEN_MASK) as usize
    }

    /// The record of the greatest key at or below this node.
    #[inline]
    pub(crate) fn max(self) -> Record {
        Record(self.0 as u16)
    }

    #[inline]
    pub(crate) fn with_max(self, record: Record) -> Self {
        self.with_field(0, PARENT_SHIFT, record.0.into())
    }

    #[inline]
    pub(crate) fn parent(self) -> Colour {
        Colour(self.field(PARENT_SHIFT, COLOUR_SHIFT) as u8)
    }

    /// Tells a child of `branch` from other nodes that have the same hash and symbol.
    #[inline]
    pub(crate) fn is_child_of(self, branch: Self) -> bool {
        self.parent() == branch.colour()
    }

    #[inline]
    pub(crate) fn with_parent(self, colour: Colour) -> Self {
        debug_assert!(colour.0 <= Colour::NONE.0);
        self.with_field(PARENT_SHIFT, COLOUR_SHIFT, colour.0.into())
    }

    #[inline]
    pub(crate) fn colour(self) -> Colour {
        Colour(self.field(COLOUR_SHIFT, LEAVES_SHIFT) as u8)
    }

    /// How many keys are at or below this node. Only exclusive writers keep it up to date.
    #[inline]
    pub(crate) fn leaves(self) -> usize {
        self.field(LEAVES_SHIFT, DATA_SHIFT) as usize
    }

    /// The count wraps, which it can only where concurrent writers have let it go stale.
    #[inline]
    pub(crate) fn with_leaves(self, leaves: usize) -> Self {
        self.with_field(LEAVES_SHIFT, DATA_SHIFT, leaves as u64)
    }

    #[inline]
    pub(crate) fn with_more_leaves(self, leaves: i64) -> Self {
        debug_assert!((0..=MAX_LEAVES as i64).contains(&(self.leaves() as i64 + leaves)));
        Self(self.0.wrapping_add_signed(leaves << LEAVES_SHIFT))
    }

    #[inline]
    pub(crate) fn jump_len(self) -> usize {
        debug_assert!(self.is_jump());
        let long = self.form() >= LONG_JUMP;
        (if long { self.field(DATA_SHIFT, FORM_SHIFT + 2) } else { self.form() & 3 }) as usize
    }

    /// The bytes of a jump that is short enough to hold them, padded.
    #[inline]
    pub(crate) fn jump_bytes(self) -> Option<[u8; 4]> {
        debug_assert!(self.is_jump());
        (self.form() < LONG_JUMP).then(|| ((self.0 >> DATA_SHIFT) as u32).to_le_bytes())
    }

    /// Whether a key ends at this branch.
    #[inline]
    pub(crate) fn has_end(self) -> bool {
        debug_assert!(self.is_branch());
        self.form() & HAS_END != 0
    }

    /// The number of this node's map, if it is a wide branch.
    #[inline]
    pub(super) fn map_number(self) -> Option<u16> {
        (self.form() & !HAS_END == WIDE).then_some((self.0 >> DATA_SHIFT) as u16)
    }

    /// The alphabet and the bits of a branch that has them, as most do.
    #[inline]
    pub(super) fn window(self) -> Option<(Alphabet, u16)> {
        let data = (self.0 >> DATA_SHIFT) as u32;
        (self.form() & !HAS_END == WINDOW)
            .then(|| (Alphabet::numbered((data >> 16) as u8), data as u16))
    }

    #[inline]
    pub(super) fn with_children_of(self, other: Self) -> Self {
        debug_assert!(self.is_branch() && other.is_branch());
        self.with_form(0, other.0 >> DATA_SHIFT)
    }

    /// A branch that has a bit for each child, with these bits flipped.
    #[inline]
    pub(super) fn toggling(self, bits: u16) -> Self {
        debug_assert!(self.window().is_some());
        Self(self.0 ^ u64::from(bits) << DATA_SHIFT)
    }

    /// The first of a branch's cells, if it has any.
    #[inline]
    pub(super) fn first_cell(self) -> Option<u16> {
        debug_assert!(self.is_branch());
        (self.form() & WIDE != 0).then_some((self.0 >> DATA_SHIFT) as u16)
    }

    #[inline]
    pub(super) fn fanout(self) -> Fanout {
        debug_assert!(self.is_branch());
        let data = (self.0 >> DATA_SHIFT) as u32;
        let [first, second, third, _] = data.to_le_bytes();
        match self.form() & !HAS_END {
            LIST => Fanout::List([first, second, third]),
            FEW => Fanout::Few(data as u16),
            WIDE => Fanout::Wide(data as u16),
            _ => Fanout::Window { alphabet: Alphabet::numbered(third), bits: data as u16 },
        }
    }

    #[inline]
    pub(super) fn with_fanout(self, fanout: Fanout, has_end: bool) -> Self {
        let (form, data) = match fanout {
            Fanout::List([first, second, third]) => {
                (LIST, u32::from_le_bytes([first, second, third, 0]))
            }
            Fanout::Window { alphabet, bits } => {
                (WINDOW, u32::from(alphabet.number()) << 16 | u32::from(bits))
            }
            Fanout::Few(cell) => (FEW, cell.into()),
            Fanout::Wide(map) => (WIDE, map.into()),
        };
        self.with_form(form | if has_end { HAS_END } else { 0 }, data.into())
    }
}
