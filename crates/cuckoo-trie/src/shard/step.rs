//! Going from a node to one of its children.

use super::Shard;
use crate::access::{Access, Attempt, Conflict};
use crate::records::Records;
use crate::table::{Colour, Name, Node, Slot, Symbol};

/// A node, and where it was found.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub(super) node: Node,
    pub(super) name: Name,
    pub(super) slot: Slot,
    /// The length of the node's name.
    depth: u32,
}

impl Step {
    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.depth as usize
    }
}

impl<R: Records> Shard<R> {
    #[inline]
    pub(super) fn root<'a>(&'a self, access: &mut impl Access<'a>) -> Attempt<Step> {
        let (slot, node) = self.table.root(access)?;
        Ok(Step { node, name: self.table.hasher().root(), slot, depth: 0 })
    }

    #[inline(always)]
    pub(super) fn child<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        branch: &Step,
        symbol: Symbol,
    ) -> Attempt<Option<Step>> {
        let name = self.table.hasher().child(branch.name, symbol);
        let found = self.table.find_child(access, branch.node, name)?;
        Ok(found.map(|(slot, node)| Step { node, name, slot, depth: branch.depth + 1 }))
    }

    /// A child that the branch lists.
    #[inline]
    pub(super) fn listed_child<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        branch: &Step,
        symbol: Symbol,
    ) -> Attempt<Step> {
        self.child(access, branch, symbol)?.ok_or(Conflict)
    }

    /// The branch that a jump over `bytes` leads to.
    #[inline]
    pub(super) fn landing<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        jump: &Step,
        bytes: &[u8],
    ) -> Attempt<Step> {
        let name = self.table.hasher().descendant(jump.name, bytes);
        self.coloured_branch(access, name, jump.node.colour(), jump.depth + bytes.len() as u32)
    }

    #[inline]
    pub(super) fn coloured_branch<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        colour: Colour,
        depth: u32,
    ) -> Attempt<Step> {
        self.find_branch(access, name, colour, depth)?.ok_or(Conflict)
    }

    #[inline]
    pub(super) fn find_branch<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        colour: Colour,
        depth: u32,
    ) -> Attempt<Option<Step>> {
        let wanted = |node: Node| node.is_branch() && node.colour() == colour;
        let found = self.table.find(access, name, wanted)?;
        Ok(found.map(|(slot, node)| Step { node, name, slot, depth }))
    }

    /// The bytes that a jump skips, put in `buffer` if they are nowhere else.
    pub(super) fn jumped_bytes<'b>(
        &'b self,
        jump: &Step,
        buffer: &'b mut Vec<u8>,
    ) -> Attempt<&'b [u8]> {
        self.bytes_of_jump(jump.node, jump.depth(), buffer).ok_or(Conflict)
    }

    #[inline]
    pub(super) fn bytes_of_jump<'b>(
        &'b self,
        jump: Node,
        depth: usize,
        buffer: &'b mut Vec<u8>,
    ) -> Option<&'b [u8]> {
        let span = depth..depth + jump.jump_len();
        let Some(bytes) = jump.jump_bytes() else {
            return self.records.suffix(jump.max()).start(span.end, buffer).get(span);
        };
        buffer.clear();
        buffer.extend_from_slice(&bytes[..span.len()]);
        Some(buffer)
    }
}
