//! The storage of the score tree's nodes.

use std::ops::{Index, IndexMut};

use cuckoo_trie::prefetch;

use crate::bytes::size_class;

/// No node.
pub(super) const NONE: u32 = u32::MAX;

/// Nodes by number. Each is its own allocation, so freeing one gives its memory back.
pub(super) struct Nodes<T> {
    nodes: Vec<Numbered<T>>,
    unused: Vec<u32>,
}

/// A node's parent is kept here and not in it, so that both can be fetched at once.
struct Numbered<T> {
    node: Option<Box<T>>,
    parent: u32,
    position: u32,
}

impl<T: Clone> Nodes<T> {
    pub(super) fn new() -> Self {
        Self { nodes: Vec::new(), unused: Vec::new() }
    }

    pub(super) fn len(&self) -> usize {
        self.nodes.len().saturating_sub(self.unused.len())
    }

    /// Adds a node that has no parent yet.
    pub(super) fn add(&mut self, node: T) -> u32 {
        let new = Numbered { node: Some(Box::new(node)), parent: NONE, position: 0 };
        let id = self.unused.pop().unwrap_or(self.nodes.len() as u32);
        match self.nodes.get_mut(id as usize) {
            Some(old) => *old = new,
            None => self.nodes.push(new),
        }
        id
    }

    pub(super) fn free(&mut self, id: u32) {
        self.nodes[id as usize].node = None;
        self.unused.push(id);
    }

    #[inline]
    pub(super) fn get(&self, id: u32) -> Option<&T> {
        self.nodes.get(id as usize)?.node.as_deref()
    }

    #[inline]
    pub(super) fn get_mut(&mut self, id: u32) -> Option<&mut T> {
        self.nodes.get_mut(id as usize)?.node.as_deref_mut()
    }

    /// Starts to fetch the address of a node.
    #[inline]
    pub(super) fn prefetch_number(&self, id: u32) {
        self.nodes.get(id as usize).inspect(|&numbered| prefetch(numbered, 1));
    }

    /// A node's parent, and its position there.
    #[inline]
    pub(super) fn parent(&self, id: u32) -> (u32, usize) {
        let Numbered { parent, position, .. } = self.nodes[id as usize];
        (parent, position as usize)
    }

    #[inline]
    pub(super) fn set_parent(&mut self, id: u32, parent: u32, position: usize) {
        let numbered = &mut self.nodes[id as usize];
        (numbered.parent, numbered.position) = (parent, position as u32);
    }

    /// Moves part `step`, of `count` nodes, to fresh allocations. Returns whether more parts follow.
    pub(super) fn reallocate(&mut self, step: usize, count: usize) -> bool {
        if step == 0 && self.nodes.len() <= count {
            self.nodes = self.nodes.drain(..).collect();
        }
        self.nodes
            .iter_mut()
            .skip(step * count)
            .take(count)
            .for_each(|old| old.node = old.node.clone());
        (step + 1) * count < self.nodes.len()
    }

    /// Frees up to `count` nodes of a tree that is being thrown away. Returns whether none is left.
    pub(super) fn free_some(&mut self, count: usize) -> bool {
        self.nodes.truncate(self.nodes.len().saturating_sub(count));
        self.nodes.is_empty()
    }

    pub(super) fn node_bytes(&self) -> usize {
        self.len() * size_class(size_of::<T>())
    }

    /// The memory of the list of node numbers, which stays when nodes are freed.
    pub(super) fn number_bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Numbered<T>>() + self.unused.capacity() * size_of::<u32>()
    }
}

impl<T: Clone> Index<u32> for Nodes<T> {
    type Output = T;

    #[inline]
    fn index(&self, id: u32) -> &T {
        self.get(id).expect("the node is in use")
    }
}

impl<T: Clone> IndexMut<u32> for Nodes<T> {
    #[inline]
    fn index_mut(&mut self, id: u32) -> &mut T {
        self.get_mut(id).expect("the node is in use")
    }
}
