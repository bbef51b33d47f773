//! Making a table: from a list of nodes, or from a smaller table.
//!
//! A node's place gives back its hash, so a table grows in one pass that reads no key.

use std::sync::Arc;

use super::branches::cells_for;
use super::cells::MAP_CELLS;
use super::hash::{Hasher, Home, Label, MAX_BUCKETS, MIN_BUCKETS, Name};
use super::node::Fanout;
use super::{Children, Colour, GROUPS, Node, Table, group_of};
use crate::access::Exclusive;
use crate::memory::{Bucket, Lines, Pool, SLOTS};

/// A table that is being planned. How many cells its nodes need, and so its size, is known only at
/// the end.
pub(crate) struct Plan {
    hasher: Hasher,
    buckets: usize,
    /// The branches that need cells.
    wide: Vec<(Children, [u16; GROUPS])>,
    cells: usize,
    /// How many colours each hash has given out.
    colours: Vec<u8>,
}

fn buckets_for(slots: usize) -> usize {
    slots.div_ceil(SLOTS).clamp(MIN_BUCKETS, MAX_BUCKETS - 1)
}

impl Plan {
    /// For a table of at least `slots`.
    pub(crate) fn new(slots: usize, seed: u64) -> Self {
        let buckets = buckets_for(slots);
        let hasher = Hasher::new(buckets, seed);
        Self { hasher, buckets, wide: Vec::new(), cells: 0, colours: vec![0; hasher.range()] }
    }

    /// Plans for so many slots instead. Returns false if that takes other hashes.
    pub(crate) fn resize(&mut self, slots: usize) -> bool {
        let buckets = buckets_for(slots);
        let suited = self.hasher.suited_to(buckets);
        suited.map(|hasher| (self.hasher, self.buckets) = (hasher, buckets)).is_some()
    }

    /// The colour of a new branch, unless there is none left.
    #[inline]
    pub(crate) fn colour(&mut self, name: Name) -> Option<Colour> {
        let given = &mut self.colours[name.hash as usize];
        let colour = Colour(std::mem::replace(given, *given + 1));
        (colour != Colour::NONE).then_some(colour)
    }

    #[inline]
    pub(crate) fn hasher(&self) -> &Hasher {
        &self.hasher
    }

    /// `branch` with the given children, and their leaf counts by group.
    #[inline]
    pub(crate) fn branch(
        &mut self,
        branch: Node,
        children: Children,
        leaves: &[u16; GROUPS],
    ) -> Node {
        branch.holding(children).unwrap_or_else(|| {
            let (first, count) = (self.cells as u16, cells_for(children.bytes()));
            self.wide.push((children, *leaves));
            self.cells += count;
            branch.with_fanout(
                if count == 1 { Fanout::Few(first) } else { Fanout::Wide(first) },
                children.parts().0,
            )
        })
    }

    /// As `branch`, with `nodes` for children. They are some of those of `old`, and in place of a record
    /// each has the rank of its greatest key.
    #[inline(always)]
    pub(crate) fn branch_over(&mut self, branch: Node, nodes: &[(Name, Node)], old: Node) -> Node {
        if branch.leaves() == old.leaves() && old.first_cell().is_none() {
            return branch.with_children_of(old);
        } else if let Some((alphabet, _)) = old.window().filter(|_| !old.has_end()) {
            let bit = |(name, _): &(Name, Node)| alphabet.place(name.symbol.byte().unwrap_or(0)).1;
            return branch.with_fanout(
                Fanout::Window { alphabet, bits: nodes.iter().map(bit).sum() },
                false,
            );
        }
        let (mut children, mut leaves) = (Children::default(), [0; GROUPS]);
        let mut start = branch.max().0 + 1 - branch.leaves() as u16;
        for (name, node) in nodes {
            let end = node.max().0 + 1;
            children.insert(name.symbol);
            name.symbol.byte().inspect(|&byte| leaves[group_of(byte)] += end - start);
            start = end;
        }
        self.branch(branch, children, &leaves)
    }

    /// Returns `None` if the nodes do not fit. The earlier are the likelier to get their first bucket.
    /// `room` gives the cells to have for those in use and the buckets.
    pub(crate) fn finish(
        self,
        root: Node,
        nodes: impl Iterator<Item = (Name, Node)>,
        pool: &Arc<Pool>,
        room: impl Fn(usize, usize) -> usize,
    ) -> Option<Table> {
        let cells = room(self.cells, self.buckets);
        let given = self.buckets + Lines::spare(self.buckets, cells);
        let (buckets, hasher) =
            self.hasher.resized(given).map_or((self.buckets, self.hasher), |more| (given, more));
        let table = Table::new(Lines::new(pool, buckets, cells), hasher);
        table.root.set(root.0);
        for (children, leaves) in self.wide {
            table.widened::<Exclusive>(Node(0), (children, children.bytes()), || leaves)?;
        }
        let mut filler = Filler::new(&table);
        nodes.for_each(|(name, node)| filler.place(name, node));
        filler.finish()?;
        Some(table)
    }
}

/// Puts nodes in their first buckets, and those that find them full in afterwards.
struct Filler<'a> {
    table: &'a Table,
    /// Copies of the table's, which its stores would otherwise make the compiler read again.
    hasher: Hasher,
    buckets: &'a [Bucket],
    /// The slots in use in each bucket.
    used: Vec<u8>,
    overflow: Vec<(Name, Node)>,
}

impl<'a> Filler<'a> {
    fn new(table: &'a Table) -> Self {
        let (hasher, buckets) = (table.hasher, table.lines.buckets());
        Self { table, hasher, buckets, used: vec![0; buckets.len()], overflow: Vec::new() }
    }

    #[inline]
    fn place(&mut self, name: Name, node: Node) {
        let Home { bucket, label } = self.hasher.primary(name);
        let used = &mut self.used[bucket as usize];
        let index = usize::from(*used);
        if index >= SLOTS {
            return self.displace(name, node);
        }
        *used += 1;
        self.buckets[bucket as usize].put(index, label, node);
    }

    /// A node in its second bucket slows every key below it, so the one with the fewest goes.
    #[cold]
    fn displace(&mut self, name: Name, node: Node) {
        let home = self.hasher.primary(name);
        let bucket = &self.buckets[home.bucket as usize];
        let fewest = || (0..SLOTS).min_by_key(|&index| bucket.node(index).leaves());
        let index = (node.leaves() > 1).then(fewest).flatten();
        let Some(index) = index.filter(|&index| bucket.node(index).leaves() < node.leaves()) else {
            return self.overflow.push((name, node));
        };
        let label = Label(bucket.label(index));
        self.overflow.push((self.hasher.name_at(Home { label, ..home }), bucket.node(index)));
        bucket.put(index, home.label, node);
    }

    fn finish(self) -> Option<()> {
        let table = self.table;
        let placed: usize = self.used.iter().map(|&used| usize::from(used)).sum();
        table.nodes.set((placed + self.overflow.len()) as u32);
        for (name, node) in self.overflow {
            let claim = |home| table.claim_at(&mut Exclusive, home, &[]).ok().flatten();
            let homes = table.hasher.homes(name);
            let moved =
                || table.make_room::<Exclusive>(name).then(|| homes.into_iter().find_map(claim));
            claim(homes[1]).or_else(|| moved().flatten())?.fill(node);
        }
        Some(())
    }
}

impl Table {
    /// The same nodes with at least `slots`. `room` gives the cells to have for those in use and the
    /// buckets. Returns `None` if the table has outgrown its hashes. No other thread may be writing.
    pub(crate) fn grown(&self, slots: usize, room: impl Fn(usize, usize) -> usize) -> Option<Self> {
        let old = self.lines.buckets();
        let buckets = slots.div_ceil(SLOTS).max(old.len());
        let cells = room(self.used_cells(), buckets);
        let buckets = buckets + Lines::spare(buckets, cells);
        let hasher = self.hasher.resized(buckets)?;
        let table = self.moved_to(Lines::new(self.lease().pool(), buckets, cells), hasher);
        let (mut filler, hasher) = (Filler::new(&table), self.hasher);
        // A node that was in its second bucket is the likeliest to find its first full again.
        let mut displaced = Vec::with_capacity(self.slots() / 4);
        for (index, bucket) in (0..).zip(old) {
            let least = hasher.least_hash(index);
            for slot in 0..SLOTS {
                match Label(bucket.label(slot)) {
                    label if label.is_primary() => {
                        filler.place(label.name_from(least), bucket.node(slot))
                    }
                    Label::EMPTY => {}
                    label => displaced.push((Home { bucket: index, label }, bucket.node(slot))),
                }
            }
        }
        displaced.into_iter().for_each(|(home, node)| filler.place(hasher.name_at(home), node));
        filler.finish()?;
        Some(table)
    }

    /// The same table with more cells, unless nodes could not name them.
    pub(crate) fn with_more_cells(&self) -> Option<Self> {
        let cells = self.lines.cells().len() + MAP_CELLS;
        (cells <= u16::MAX.into()).then(|| self.copied(cells))
    }

    /// A copy of all but the buckets.
    fn moved_to(&self, lines: Lines, hasher: Hasher) -> Self {
        let (root, nodes, cells) = (self.root.clone(), self.nodes.clone(), self.cells.clone());
        let table = Self { root, nodes, cells, ..Self::new(lines, hasher) };
        table
            .lines
            .cells()
            .iter()
            .zip(self.lines.cells())
            .for_each(|(to, from)| to.set(from.get()));
        table
    }

    fn copied(&self, cells: usize) -> Self {
        self.moved_to(self.lines.with_buckets_copied(cells), self.hasher)
    }
}

impl Clone for Table {
    /// No other thread may be writing.
    fn clone(&self) -> Self {
        self.copied(self.lines.cells().len())
    }
}
