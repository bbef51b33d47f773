//! The nodes of the score tree, and their storage.

use std::mem::offset_of;
use std::ops::{Index, IndexMut};

use arrayvec::ArrayVec;
use cuckoo_trie::Handle;
use smallvec::SmallVec;

use crate::set::Score;

pub(super) const LEAF_SLOTS: usize = 64;
pub(super) const FANOUT: usize = 32;
const LINE_BYTES: usize = 64;
/// No node.
pub(super) const NONE: u32 = u32::MAX;

/// Handles stay in their slots while others come and go, so that a record's tag can name its slot.
#[repr(C)]
pub(super) struct Leaf {
    pub(super) len: usize,
    pub(super) previous: u32,
    pub(super) next: u32,
    /// The slots in use in score order, then the free ones.
    order: [u8; LEAF_SLOTS],
    pub(super) handles: [Handle; LEAF_SLOTS],
}

impl Leaf {
    pub(super) fn new(previous: u32, next: u32) -> Self {
        let (order, handles) =
            (std::array::from_fn(|slot| slot as u8), [Handle::default(); LEAF_SLOTS]);
        Self { len: 0, previous, next, order, handles }
    }

    #[inline]
    pub(super) fn slot_at(&self, position: usize) -> usize {
        usize::from(self.order[position]) % LEAF_SLOTS
    }

    #[inline]
    pub(super) fn handle_at(&self, position: usize) -> Handle {
        self.handles[self.slot_at(position)]
    }

    #[inline]
    pub(super) fn position_of(&self, slot: usize) -> usize {
        position_of(&self.order, slot as u8)
    }

    /// Returns the slot that the handle got.
    #[inline]
    pub(super) fn insert(&mut self, position: usize, handle: Handle) -> usize {
        let slot = self.slot_at(self.len);
        self.order.copy_within(position..self.len, position + 1);
        (self.order[position], self.handles[slot]) = (slot as u8, handle);
        self.len += 1;
        slot
    }

    #[inline]
    pub(super) fn remove(&mut self, slot: usize) {
        let position = self.position_of(slot);
        self.order.copy_within(position + 1..self.len, position);
        self.len -= 1;
        self.order[self.len] = slot as u8;
    }

    #[inline(always)]
    pub(super) fn prefetch(&self) {
        prefetch_lines(self, size_of::<Self>());
    }

    /// Starts to fetch all but the handles.
    #[inline(always)]
    pub(super) fn prefetch_order(&self) {
        prefetch_lines(self, offset_of!(Self, handles));
    }
}

/// Starts to fetch the first `bytes` of a node, so that its lines arrive together.
#[inline(always)]
fn prefetch_lines<T>(node: &T, bytes: usize) {
    for offset in (0..bytes + LINE_BYTES - 1).step_by(LINE_BYTES) {
        cuckoo_trie::prefetch(std::ptr::from_ref(node).wrapping_byte_add(offset));
    }
}

/// The index of a value that occurs once, found without a branch so that it vectorises.
#[inline]
fn position_of<T: Copy + PartialEq + From<u8> + Ord + Into<u32>>(values: &[T], wanted: T) -> usize {
    let marked = values
        .iter()
        .zip(0_u8..)
        .map(|(&value, index)| T::from(if value == wanted { index } else { 0 }));
    marked.max().map_or(0, Into::into) as usize
}

/// The start of a member. It is empty unless the scores on both sides of a separator are equal.
pub(super) type Tiebreak = SmallVec<[u8; 24]>;

/// One child of an inner node.
pub(super) struct Child {
    pub(super) id: u32,
    pub(super) count: u32,
    /// With the tiebreak, a lower bound on the child's entries. A first child's is never read.
    pub(super) score: Score,
    pub(super) tiebreak: Tiebreak,
}

/// Children are stored by column, so that a search reads few lines.
#[repr(C)]
#[derive(Default)]
pub(super) struct Inner {
    pub(super) has_leaves: bool,
    pub(super) ids: ArrayVec<u32, FANOUT>,
    pub(super) counts: ArrayVec<u32, FANOUT>,
    pub(super) scores: ArrayVec<Score, FANOUT>,
    pub(super) tiebreaks: ArrayVec<Tiebreak, FANOUT>,
}

impl Inner {
    /// Starts to fetch all that a search reads.
    #[inline(always)]
    pub(super) fn prefetch(&self) {
        prefetch_lines(self, offset_of!(Self, tiebreaks));
    }

    /// Starts to fetch all that a walk up from a child reads.
    #[inline(always)]
    pub(super) fn prefetch_counts(&self) {
        prefetch_lines(self, offset_of!(Self, scores));
    }

    #[inline]
    pub(super) fn position_of(&self, id: u32) -> usize {
        position_of(&self.ids, id)
    }

    #[inline]
    pub(super) fn count_before(&self, position: usize) -> usize {
        self.counts[..position].iter().sum::<u32>() as usize
    }

    pub(super) fn insert(&mut self, position: usize, child: Child) {
        self.ids.insert(position, child.id);
        self.counts.insert(position, child.count);
        self.scores.insert(position, child.score);
        self.tiebreaks.insert(position, child.tiebreak);
    }

    pub(super) fn remove(&mut self, position: usize) -> Child {
        Child {
            id: self.ids.remove(position),
            count: self.counts.remove(position),
            score: self.scores.remove(position),
            tiebreak: self.tiebreaks.remove(position),
        }
    }
}

/// Nodes by number. Each is its own allocation, so freeing one gives its memory back.
pub(super) struct Nodes<T> {
    /// A node's parent is kept here and not in it, so that both can be fetched at once.
    nodes: Vec<(Option<Box<T>>, u32)>,
    unused: Vec<u32>,
    len: usize,
}

impl<T> Nodes<T> {
    pub(super) fn new() -> Self {
        Self { nodes: Vec::new(), unused: Vec::new(), len: 0 }
    }

    /// Adds a node that has no parent yet.
    pub(super) fn add(&mut self, node: T) -> u32 {
        let id = self.unused.pop().unwrap_or_else(|| {
            self.nodes.push((None, NONE));
            self.nodes.len() as u32 - 1
        });
        self.nodes[id as usize] = (Some(Box::new(node)), NONE);
        self.len += 1;
        id
    }

    pub(super) fn free(&mut self, id: u32) {
        self.nodes[id as usize].0 = None;
        self.unused.push(id);
        self.len -= 1;
    }

    #[inline]
    pub(super) fn get_mut(&mut self, id: u32) -> Option<&mut T> {
        self.nodes.get_mut(id as usize)?.0.as_deref_mut()
    }

    #[inline]
    pub(super) fn parent(&self, id: u32) -> u32 {
        self.nodes[id as usize].1
    }

    pub(super) fn set_parent(&mut self, id: u32, parent: u32) {
        self.nodes[id as usize].1 = parent;
    }

    /// Frees up to `count` nodes of a tree that is being thrown away. Returns whether none is left.
    pub(super) fn free_some(&mut self, count: usize) -> bool {
        let freed = self.nodes.drain(self.nodes.len().saturating_sub(count)..);
        self.len -= freed.filter(|(node, _)| node.is_some()).count();
        self.nodes.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        // Allocators round to one of four sizes per doubling.
        let node = size_of::<T>().next_multiple_of(1 << (size_of::<T>().ilog2() - 2));
        self.len * node
            + self.nodes.capacity() * size_of::<(usize, u32)>()
            + self.unused.capacity() * size_of::<u32>()
    }
}

impl<T> Index<u32> for Nodes<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: u32) -> &T {
        self.nodes[id as usize].0.as_deref().expect("the node is in use")
    }
}

impl<T> IndexMut<u32> for Nodes<T> {
    #[inline]
    fn index_mut(&mut self, id: u32) -> &mut T {
        self.get_mut(id).expect("the node is in use")
    }
}
