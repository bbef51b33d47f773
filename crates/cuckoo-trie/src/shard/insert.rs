//! Adding a key.
//!
//! A walk stops in one of three ways. At a branch the key becomes one more leaf:
//!
//! ```text
//!     B                 B
//!    / \      =>      / | \
//!   a   c            a new c
//! ```
//!
//! At another key's leaf, or inside a jump, the trie forks where the keys part. The jumps in
//! brackets are left out when they would be empty.
//!
//! ```text
//!                 [jump]                       [jump]
//!                    |            jump            |
//!   leaf   =>       fork           |     =>      fork
//!                  /    \          B            /    \
//!               leaf    new                  [jump]  new
//!                                               |
//!                                               B
//! ```
//!
//! Each case claims and locks all that it needs, then validates, and only then writes. So a
//! conflict or a full table leaves the trie as it was.
//!
//! Functions on this path, down to the table, are forced inline. In a build without a profile, inserts
//! otherwise take 15% longer.

use super::Shard;
use super::ancestors::Change;
use super::path::Path;
use super::room::{Limits, Shortage};
use super::saved_walk::ValidWalk;
use super::step::Step;
use super::walk::Stop;
use crate::access::{Access, Conflict};
use crate::arch;
use crate::record::Record;
use crate::records::NewEntry;
use crate::records::Records;
use crate::table::{
    Claim, Colour, Fingerprint, GROUPS, MAX_SHORT_JUMP, Name, Node, Slot, Symbol, group_of,
};

/// An insert needs at most three slots; more moves than this mean that they compete.
const MAX_MOVES: usize = 8;

pub(crate) enum Insertion {
    Added(Record),
    Present(Record),
    /// The key is absent and does not fit.
    Full(Shortage),
}

/// Why an attempt changed nothing.
enum Refusal {
    Conflict,
    BucketsFull(Name),
    ShardFull(Shortage),
}

impl From<Conflict> for Refusal {
    fn from(_: Conflict) -> Self {
        Self::Conflict
    }
}

impl<R: Records> Shard<R> {
    /// Adds a key unless it is present.
    #[inline]
    pub(crate) fn insert<'a, A: Access<'a>>(
        &'a self,
        entry: &mut NewEntry<'_>,
        mut saved: Option<ValidWalk<'_>>,
        limits: &Limits,
    ) -> Insertion {
        arch::prefetch_line(self.records.usage());
        if let Some(shortage) = self.foreseen_shortage::<A>(entry.key.len(), limits) {
            return self
                .lookup::<A>(entry.key)
                .map_or(Insertion::Full(shortage), Insertion::Present);
        }
        if !entry.is_fetched {
            self.prefetch_path(self.suffix_of(entry.key));
            self.prefetch_for_insert(self.suffix_of(entry.key));
        }
        self.records.prepare(entry);
        for _ in 0..MAX_MOVES {
            let outcome = A::run(|access| match self.try_insert(access, entry, saved.take()) {
                Err(Refusal::Conflict) => Err(Conflict),
                outcome => Ok(outcome),
            });
            match outcome {
                Ok(insertion) => return insertion,
                Err(Refusal::BucketsFull(name)) if self.table.make_room::<A>(name) => {}
                Err(Refusal::ShardFull(shortage)) => return Insertion::Full(shortage),
                Err(_) => break,
            }
        }
        Insertion::Full(Shortage::Slots)
    }

    #[inline]
    fn try_insert<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        entry: &mut NewEntry<'_>,
        saved: Option<ValidWalk<'_>>,
    ) -> Result<Insertion, Refusal> {
        let suffix = self.suffix_of(entry.key);
        let mut room = Path::new();
        let (path, step, stop) = self.descend(access, suffix, saved, &mut room)?;
        let record = match stop {
            Stop::NoChild => {
                let symbol = Symbol::at(suffix, step.depth());
                let guesses = !R::PACKS && !entry.is_fetched && self.has_guessable_siblings();
                let next_sibling =
                    guesses.then(|| self.prefetch_next_sibling(&step, symbol)).flatten();
                let predecessor = self.predecessor(access, suffix, path, &step, stop)?;
                self.records.prefetch_links(predecessor);
                next_sibling.inspect(|&name| self.prefetch_under_child::<A>(step.node, name));
                let claim = self.claim_slot(
                    access,
                    &step,
                    self.table.hasher().child(step.name, symbol),
                    &[],
                )?;
                self.add_leaf(access, entry, path, &step, claim, predecessor)?
            }
            Stop::Diverged { at, theirs } => {
                let predecessor = self.predecessor(access, suffix, path, &step, stop)?;
                self.fork(access, entry, path, &step, (at, theirs), predecessor)?
            }
            Stop::Leaf(known) => {
                let other = step.node.max();
                self.records.prefetch(other);
                // The fork is most often right here, and its children can come with the record.
                self.table.prefetch_node(
                    self.table.hasher().child(step.name, Symbol::at(suffix, step.depth())),
                );
                self.table.prefetch_second_home(step.name);
                let (at, theirs) = self.parting(&step, known, suffix);
                let ours = Symbol::at(suffix, at);
                if ours == theirs {
                    access.validate()?;
                    return Ok(Insertion::Present(other));
                }
                let predecessor = if ours > theirs { other } else { self.records.previous(other) };
                self.records.prefetch_links(if ours > theirs {
                    self.records.next(other)
                } else {
                    predecessor
                });
                self.fork(access, entry, path, &step, (at, theirs), predecessor)?
            }
        };
        Ok(Insertion::Added(record))
    }

    #[inline(always)]
    fn claim_slot<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        last: &Step,
        name: Name,
        earlier: &[Claim<'a>],
    ) -> Result<Claim<'a>, Refusal> {
        let moved =
            || (!A::SHARED).then(|| self.table.claim_from_leaf(name, last.slot, earlier))?;
        self.table.claim(access, name, earlier)?.or_else(moved).ok_or(Refusal::BucketsFull(name))
    }

    #[inline]
    fn add_leaf<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        entry: &mut NewEntry<'_>,
        path: &[Step],
        branch: &Step,
        claim: Claim<'a>,
        predecessor: Record,
    ) -> Result<Record, Refusal> {
        let suffix = self.suffix_of(entry.key);
        let symbol = Symbol::at(suffix, branch.depth());
        self.lock_for_insert(access, path, branch, predecessor)?;

        let toggled = match self.table.toggled(branch.node, symbol) {
            Some(toggled) => Some(toggled),
            None => self.widen::<A>(branch).and_then(|wide| self.table.toggled(wide, symbol)),
        };
        let toggled = toggled.ok_or(Refusal::ShardFull(Shortage::Cells))?;
        let record = self.add_record::<A>(entry, path, predecessor, branch.depth() + 1, 1)?;
        let leaf = Node::leaf(record, Fingerprint::of(entry.key));
        claim.fill(leaf.with_parent(branch.node.colour()));
        let change = Change::added(record, predecessor);
        self.table.overwrite(
            branch.slot,
            self.updated::<A>(self.table.apply::<A>(toggled), || symbol, change),
        );
        Ok(record)
    }

    /// Gives a locked branch room for one more child.
    #[inline(never)]
    fn widen<'a, A: Access<'a>>(&'a self, branch: &Step) -> Option<Node> {
        let children = self.table.children(branch.node);
        let wide =
            self.table.widened::<A>(branch.node, (children, children.bytes() + 1), || {
                let mut leaves = [0; GROUPS];
                if !A::SHARED {
                    self.prefetch_children(branch, children);
                    for byte in children.filter_map(Symbol::byte) {
                        leaves[group_of(byte)] += self.leaves_under(branch, byte.into()) as u16;
                    }
                }
                leaves
            })?;
        self.table.overwrite(branch.slot, wide);
        self.table.release_cells::<A>(branch.node);
        Some(wide)
    }

    /// Splits the leaf or jump `old` at index `at`, where it has the symbol `theirs`.
    #[inline(always)]
    fn fork<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        entry: &mut NewEntry<'_>,
        path: &[Step],
        old: &Step,
        (at, theirs): (usize, Symbol),
        predecessor: Record,
    ) -> Result<Record, Refusal> {
        let suffix = self.suffix_of(entry.key);
        let ours = Symbol::at(suffix, at);
        let shared = suffix.get(old.depth()..at).ok_or(Conflict)?;
        let fork_name = self.table.hasher().descendant(old.name, shared);
        let [our_name, their_name] =
            [ours, theirs].map(|symbol| self.table.hasher().child(fork_name, symbol));
        [fork_name, our_name, their_name]
            .into_iter()
            .for_each(|name| self.table.prefetch_node(name));
        self.records.prefetch_links(predecessor);

        // What was below `old` goes on as the same leaf, a shorter jump, or the jump's own child.
        let (rest, adopted) = if old.node.is_leaf() {
            (old.node, None)
        } else {
            self.shortened_jump(access, old, at, their_name)?
        };
        let colour = self.table.unused_colour(access, fork_name)?;
        let colour = colour.ok_or(Refusal::ShardFull(Shortage::Other))?;
        let our_claim = self.claim_slot(access, old, our_name, &[])?;
        let their_claim = match adopted {
            Some(slot) => self.table.reclaim(access, slot)?,
            None => self.claim_slot(access, old, their_name, &[our_claim])?,
        };
        let fork_claim = match shared {
            [] => None,
            _ => Some(self.claim_slot(access, old, fork_name, &[our_claim, their_claim])?),
        };
        // A back link is only a claim. It is checked this late so that no bucket waits for it.
        let is_from_back_link = old.node.is_leaf() && ours < theirs;
        if is_from_back_link
            && self.records.observe_previous(access, old.node.max())? != predecessor
        {
            return Err(Refusal::Conflict);
        }
        self.lock_for_insert(access, path, old, predecessor)?;

        let added = 1 + i32::from(adopted.is_none()) + i32::from(fork_claim.is_some());
        let record = self.add_record::<A>(entry, path, predecessor, at + 1, added)?;
        our_claim.fill(Node::leaf(record, Fingerprint::of(entry.key)).with_parent(colour));
        their_claim.fill(rest.with_parent(colour));
        let mut top = Node::fork(colour, ours, theirs)
            .with_max(if ours > theirs { record } else { old.node.max() })
            .with_leaves(old.node.leaves() + 1);
        if let Some(claim) = fork_claim {
            claim.fill(top.with_parent(Colour::NONE));
            top = Node::jump(shared, top);
        }
        self.table.overwrite(old.slot, top.with_parent(old.node.parent()));
        Ok(record)
    }

    /// What is left of a jump below index `at`: a jump, or if that would be empty its child, which is
    /// `named` so and comes with its slot.
    fn shortened_jump<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        jump: &Step,
        at: usize,
        named: Name,
    ) -> Result<(Node, Option<Slot>), Conflict> {
        let passed = at + 1 - jump.depth();
        Ok(match (jump.node.jump_len() - passed, jump.node.jump_bytes()) {
            (0, _) => {
                let child =
                    self.coloured_branch(access, named, jump.node.colour(), at as u32 + 1)?;
                (child.node, Some(child.slot))
            }
            (len, Some(bytes)) => (Node::jump(&bytes[passed..][..len], jump.node), None),
            (len, None) if len > MAX_SHORT_JUMP => (Node::long_jump(len, jump.node), None),
            _ => {
                (Node::jump(&self.jumped_bytes(jump, &mut Vec::new())?[passed..], jump.node), None)
            }
        })
    }

    /// Takes the locks that every insert needs, and validates.
    #[inline]
    fn lock_for_insert<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        path: &[Step],
        last: &Step,
        predecessor: Record,
    ) -> Result<(), Conflict> {
        self.table.lock_slot(access, last.slot)?;
        self.lock_ancestors(access, path, predecessor)?;
        access.lock(self.records.version(predecessor))?;
        access.validate()
    }

    /// Writes the new record, links it in, and updates the nodes of `path` and the counters.
    #[inline(always)]
    fn add_record<'a, A: Access<'a>>(
        &'a self,
        entry: &mut NewEntry<'_>,
        path: &[Step],
        predecessor: Record,
        leaf_depth: usize,
        added_nodes: i32,
    ) -> Result<Record, Refusal> {
        let appended = self.records.append::<A>(entry);
        let record = appended.map_err(|bytes| Refusal::ShardFull(Shortage::Arena(bytes)))?;
        self.depths.sample_leaf(self.records.usage().count_keys::<A>(1), leaf_depth);
        self.table.count_nodes::<A>(added_nodes);
        self.update_ancestors::<A>(
            path,
            self.suffix_of(entry.key),
            Change::added(record, predecessor),
        );
        self.records.link_after(predecessor, record);
        Ok(record)
    }
}
