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

use super::ancestors::Change;
use super::children::{Children, wide_words};
use super::hash::{Name, Symbol};
use super::node::{Colour, Fanout, Fingerprint, Node};
use super::record::spilled_bytes;
use super::table::Claim;
use super::walk::{Path, Step, Stop};
use super::{Record, Shard};
use crate::access::{Access, Conflict};
use crate::key::shared_len;
use crate::{Key, arch};

/// An insert needs at most three slots; more moves than this mean that they compete.
const MAX_MOVES: usize = 8;

pub(crate) enum Insertion {
    Added(Record),
    Present(Record),
    /// The key does not fit, and the shard has to be rebuilt with it.
    Full,
}

/// Why an attempt changed nothing.
enum Refusal {
    Conflict,
    BucketsFull(Name),
    ShardFull,
}

impl From<Conflict> for Refusal {
    fn from(_: Conflict) -> Self {
        Self::Conflict
    }
}

/// A key on its way in.
struct Arrival<'k> {
    key: &'k [u8],
    suffix: &'k [u8],
    value: u64,
}

impl Shard {
    /// Adds a key unless it is present. A long key is refused once the shard's long keys would
    /// take more than `max_spilled` bytes.
    #[inline]
    pub(crate) fn insert<'a, A: Access<'a>>(
        &'a self,
        key: &[u8],
        value: u64,
        max_spilled: usize,
    ) -> Insertion {
        arch::prefetch(&self.counters);
        let Some(suffix) = self.strip(key) else {
            return Insertion::Full;
        };
        if spilled_bytes(key.len()) > 0
            && self.spilled_bytes() + spilled_bytes(key.len()) > max_spilled
        {
            return self.lookup::<A>(key).map_or(Insertion::Full, Insertion::Present);
        }
        self.prefetch_record(Record(self.counters.used_words.get() as u16));
        match &self.spread {
            Some(spread) => {
                self.prefetch_estimated_map(spread, suffix);
                self.prefetch_estimated_records(spread, suffix)
            }
            None => self.prefetch_likely_siblings(suffix),
        }
        let arrival = Arrival { key, suffix, value };
        for _ in 0..MAX_MOVES {
            let outcome = A::run(|access| match self.try_insert(access, &arrival) {
                Err(Refusal::Conflict) => Err(Conflict),
                outcome => Ok(outcome),
            });
            match outcome {
                Ok(insertion) => return insertion,
                Err(Refusal::BucketsFull(name)) if self.make_room::<A>(name) => {}
                Err(_) => break,
            }
        }
        Insertion::Full
    }

    #[inline(always)]
    fn try_insert<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        arrival: &Arrival<'_>,
    ) -> Result<Insertion, Refusal> {
        let suffix = arrival.suffix;
        let mut path = Path::new();
        let (step, stop) = self.walk(access, suffix, &mut path)?;
        if self.spread.is_none() {
            self.prefetch_records_under(step.node);
        }
        let record = match stop {
            Stop::NoChild => {
                let symbol = Symbol::at(suffix, step.depth());
                let next_sibling = self.prefetch_next_sibling(&step, symbol);
                let predecessor = self.predecessor(access, suffix, &path, &step, stop)?;
                self.prefetch_record(predecessor);
                next_sibling.inspect(|&name| self.prefetch_likely_successor(&step, name));
                let claim = self.claim_slot(access, self.hasher.child(step.name, symbol), &[])?;
                self.add_leaf(access, arrival, &path, &step, claim, predecessor)?
            }
            Stop::Diverged { at, theirs } => {
                let predecessor = self.predecessor(access, suffix, &path, &step, stop)?;
                self.fork(access, arrival, &path, &step, (at, theirs), predecessor)?
            }
            Stop::Leaf => {
                let other = step.node.max();
                self.prefetch_record(other);
                // The fork is most often right here, and its children can come with the record.
                self.prefetch_node(self.hasher.child(step.name, Symbol::at(suffix, step.depth())));
                self.prefetch_second_home(step.name);
                let at = shared_len(suffix, self.suffix(other));
                let (ours, theirs) = (Symbol::at(suffix, at), Symbol::at(self.suffix(other), at));
                if ours == theirs {
                    access.validate()?;
                    return Ok(Insertion::Present(other));
                }
                let predecessor = if ours > theirs { other } else { self.previous(other) };
                self.prefetch_record(if ours > theirs { self.next(other) } else { predecessor });
                self.fork(access, arrival, &path, &step, (at, theirs), predecessor)?
            }
        };
        Ok(Insertion::Added(record))
    }

    #[inline(always)]
    fn claim_slot<'a>(
        &'a self,
        access: &mut impl Access<'a>,
        name: Name,
        earlier: &[Claim],
    ) -> Result<Claim, Refusal> {
        self.claim(access, name, earlier)?.ok_or(Refusal::BucketsFull(name))
    }

    #[inline(always)]
    fn add_leaf<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        arrival: &Arrival<'_>,
        path: &[Step],
        branch: &Step,
        claim: Claim,
        predecessor: Record,
    ) -> Result<Record, Refusal> {
        let symbol = Symbol::at(arrival.suffix, branch.depth());
        let siblings = self.children(branch.node);
        let children = siblings.with(symbol);
        self.lock_for_insert(access, path, branch, predecessor)?;

        let fanout = match Self::fanout_for(branch.node, children) {
            Some(fanout) => fanout,
            None => self.widen::<A>(branch, siblings).ok_or(Refusal::ShardFull)?,
        };
        let record = self.enlist::<A>(arrival, path, predecessor, branch.depth() + 1, 1)?;
        let leaf = Node::leaf(record, Fingerprint::of(arrival.suffix));
        self.fill(claim, leaf.with_parent(branch.node.colour()));
        let node = self.store_children(branch.node, fanout, children);
        self.overwrite(
            branch.slot,
            self.updated::<A>(node, symbol, Change::added(record, predecessor)),
        );
        Ok(record)
    }

    /// Gives a branch a map in the arena, with the leaf counts of its present children.
    #[cold]
    fn widen<'a, A: Access<'a>>(&'a self, branch: &Step, children: Children) -> Option<Fanout> {
        let fanout = Fanout::Wide(self.reserve::<A>(wide_words(!A::SHARED))?);
        if !A::SHARED {
            self.prefetch_children(branch, children);
            for symbol in children {
                let leaves = self.leaves_under(branch, symbol) as i64;
                self.count_in_group(branch.node.with_fanout(fanout, false), symbol, leaves);
            }
        }
        Some(fanout)
    }

    /// Splits the leaf or jump `old` at index `at`, where it has the symbol `theirs`.
    #[inline(always)]
    fn fork<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        arrival: &Arrival<'_>,
        path: &[Step],
        old: &Step,
        (at, theirs): (usize, Symbol),
        predecessor: Record,
    ) -> Result<Record, Refusal> {
        let ours = Symbol::at(arrival.suffix, at);
        let shared = arrival.suffix.get(old.depth()..at).ok_or(Conflict)?;
        let fork_name = self.hasher.descendant(old.name, shared);
        let [our_name, their_name] =
            [ours, theirs].map(|symbol| self.hasher.child(fork_name, symbol));
        [fork_name, our_name, their_name].into_iter().for_each(|name| self.prefetch_node(name));
        self.prefetch_record(predecessor);

        // What was below `old` goes on as the same leaf, a shorter jump, or the jump's own child.
        let mut buffer = [0; 4];
        let (rest, adopted) = if old.node.is_leaf() {
            (old.node, None)
        } else {
            let bytes = self.jumped_bytes(old, &mut buffer)?;
            match &bytes[shared.len() + 1..] {
                [] => {
                    self.landing(access, old, bytes).map(|child| (child.node, Some(child.slot)))?
                }
                remaining => (Node::jump(remaining, old.node), None),
            }
        };
        let colour = self.unused_colour(access, fork_name)?.ok_or(Refusal::ShardFull)?;
        let our_claim = self.claim_slot(access, our_name, &[])?;
        let their_claim = match adopted {
            Some(slot) => self.reclaim(access, slot)?,
            None => self.claim_slot(access, their_name, &[our_claim])?,
        };
        let fork_claim = match shared {
            [] => None,
            _ => Some(self.claim_slot(access, fork_name, &[our_claim, their_claim])?),
        };
        // A back link is only a claim. It is checked this late so that no bucket waits for it.
        let is_from_back_link = old.node.is_leaf() && ours < theirs;
        if is_from_back_link && self.observe_previous(access, old.node.max())? != predecessor {
            return Err(Refusal::Conflict);
        }
        self.lock_for_insert(access, path, old, predecessor)?;

        let added = 1 + i32::from(adopted.is_none()) + i32::from(fork_claim.is_some());
        let record = self.enlist::<A>(arrival, path, predecessor, at + 1, added)?;
        self.fill(
            our_claim,
            Node::leaf(record, Fingerprint::of(arrival.suffix)).with_parent(colour),
        );
        self.fill(their_claim, rest.with_parent(colour));
        let children = Children::default().with(ours).with(theirs);
        let mut top = Node::branch(colour)
            .with_fanout(children.inline().expect("two children fit in a node"), children.end)
            .with_max(if ours > theirs { record } else { old.node.max() })
            .with_leaves(old.node.leaves() + 1);
        if let Some(claim) = fork_claim {
            self.fill(claim, top.with_parent(Colour::NONE));
            top = Node::jump(shared, top);
        }
        self.overwrite(old.slot, top.with_parent(old.node.parent()));
        Ok(record)
    }

    /// Takes the locks that every insert needs, and validates.
    #[inline(always)]
    fn lock_for_insert<'a, A: Access<'a>>(
        &'a self,
        access: &mut A,
        path: &[Step],
        last: &Step,
        predecessor: Record,
    ) -> Result<(), Conflict> {
        self.lock_slot(access, last.slot)?;
        self.lock_ancestors(access, path, predecessor)?;
        access.lock(&self.header(predecessor).version)?;
        access.validate()
    }

    /// Writes the new record, links it in, and updates the nodes of `path` and the counters.
    #[inline(always)]
    fn enlist<'a, A: Access<'a>>(
        &'a self,
        arrival: &Arrival<'_>,
        path: &[Step],
        predecessor: Record,
        leaf_depth: usize,
        added_nodes: i32,
    ) -> Result<Record, Refusal> {
        let record = self
            .append::<A>(Key::from(arrival.key), None, arrival.value)
            .ok_or(Refusal::ShardFull)?;
        let keys = A::add(&self.counters.keys, 1);
        self.sample_leaf_depth(keys, leaf_depth);
        if !A::SHARED {
            A::add(&self.counters.nodes, added_nodes);
        }
        let successor = self.next(predecessor);
        let header = self.header(record);
        header.next.set(successor.0);
        header.previous.set(predecessor.0);
        self.header(predecessor).next.set(record.0);
        self.header(successor).previous.set(record.0);
        self.update_ancestors::<A>(path, arrival.suffix, Change::added(record, predecessor));
        Ok(record)
    }
}
