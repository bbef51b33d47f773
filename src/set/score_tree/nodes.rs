//! The nodes of the score tree, and their storage.

use std::ops::{Index, IndexMut};

use arrayvec::ArrayVec;
use cuckoo_trie::Handle;
use smallvec::SmallVec;

use crate::set::Score;

pub(super) const LEAF_SLOTS: usize = 64;
pub(super) const FANOUT: usize = 32;
/// No node.
pub(super) const NONE: u32 = u32::MAX;

/// Handles stay in their slots while others come and go, so that a record's tag can name its slot.
#[repr(C)]
pub(super) struct Leaf {
    pub(super) len: usize,
    pub(super) parent: u32,
    pub(super) previous: u32,
    pub(super) next: u32,
    /// The slots in use in score order, then the free ones.
    order: [u8; LEAF_SLOTS],
    pub(super) handles: [Handle; LEAF_SLOTS],
}

impl Leaf {
    pub(super) fn new(parent: u32, previous: u32, next: u32) -> Self {
        let (order, handles) =
            (std::array::from_fn(|slot| slot as u8), [Handle::default(); LEAF_SLOTS]);
        Self { len: 0, parent, previous, next, order, handles }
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

    /// Reads each cache line, so that they arrive together and not one by one.
    #[inline]
    pub(super) fn warm(&self) {
        for slot in [0, 10, 20, 30, 40, 50, 60, 63] {
            std::hint::black_box(self.handles[slot]);
        }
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
    pub(super) parent: u32,
    pub(super) has_leaves: bool,
    pub(super) ids: ArrayVec<u32, FANOUT>,
    pub(super) counts: ArrayVec<u32, FANOUT>,
    pub(super) scores: ArrayVec<Score, FANOUT>,
    pub(super) tiebreaks: ArrayVec<Tiebreak, FANOUT>,
}

impl Inner {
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
    nodes: Vec<Option<Box<T>>>,
    unused: Vec<u32>,
    len: usize,
}

impl<T> Nodes<T> {
    pub(super) fn new() -> Self {
        Self { nodes: Vec::new(), unused: Vec::new(), len: 0 }
    }

    pub(super) fn add(&mut self, node: T) -> u32 {
        let id = self.unused.pop().unwrap_or_else(|| {
            self.nodes.push(None);
            self.nodes.len() as u32 - 1
        });
        self.nodes[id as usize] = Some(Box::new(node));
        self.len += 1;
        id
    }

    pub(super) fn free(&mut self, id: u32) {
        self.nodes[id as usize] = None;
        self.unused.push(id);
        self.len -= 1;
    }

    #[inline]
    pub(super) fn get_mut(&mut self, id: u32) -> Option<&mut T> {
        self.nodes.get_mut(id as usize)?.as_deref_mut()
    }

    /// Frees up to `count` nodes of a tree that is being thrown away. Returns whether none is left.
    pub(super) fn free_some(&mut self, count: usize) -> bool {
        self.len -= self.nodes.drain(self.nodes.len().saturating_sub(count)..).flatten().count();
        self.nodes.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        // Allocators round to one of four sizes per doubling.
        let node = size_of::<T>().next_multiple_of(1 << (size_of::<T>().ilog2() - 2));
        self.len * node
            + self.nodes.capacity() * size_of::<usize>()
            + self.unused.capacity() * size_of::<u32>()
    }
}

impl<T> Index<u32> for Nodes<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: u32) -> &T {
        self.nodes[id as usize].as_deref().expect("the node is in use")
    }
}

impl<T> IndexMut<u32> for Nodes<T> {
    #[inline]
    fn index_mut(&mut self, id: u32) -> &mut T {
        self.get_mut(id).expect("the node is in use")
    }
}
