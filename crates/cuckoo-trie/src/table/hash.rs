//! Symbols, and the peelable hash that turns a node's name into a place in the table.

/// One step along a key: a byte, or the key's end, which sorts before every byte.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub(crate) struct Symbol(u16);

impl Symbol {
    /// Not zero, so that no label in use equals the label of an empty slot.
    pub(crate) const END: Self = Self(1);

    #[inline]
    pub(crate) fn at(key: &[u8], index: usize) -> Self {
        key.get(index).copied().into()
    }

    /// The symbol `distance` from this one, for a guess: there may be no such symbol.
    #[inline]
    pub(crate) fn offset(self, distance: i16) -> Self {
        Self(self.0.wrapping_add_signed(distance))
    }

    #[inline]
    pub(crate) fn byte(self) -> Option<u8> {
        self.0.checked_sub(2).map(|byte| byte as u8)
    }
}

impl From<u8> for Symbol {
    #[inline]
    fn from(byte: u8) -> Self {
        Self(u16::from(byte) + 2)
    }
}

impl From<Option<u8>> for Symbol {
    #[inline]
    fn from(byte: Option<u8>) -> Self {
        byte.map_or(Self::END, Self::from)
    }
}

/// All that the table needs of a key prefix: its hash and its last symbol.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Name {
    pub(crate) hash: u32,
    pub(crate) symbol: Symbol,
}

/// An odd multiplier that mixes well: 2^32 over the golden ratio.
pub(super) const GOLDEN_RATIO: u32 = 0x9e37_79b1;
pub(super) const MIN_BUCKETS: usize = 2;
pub(super) const MAX_BUCKETS: usize = 1 << 13;
/// With fewer, branches would run out of colours.
const MIN_HASHES_PER_BUCKET: usize = 12;
const TAG_BITS: u32 = 6;
const TAG_MASK: u16 = (1 << TAG_BITS) - 1;

/// What a slot stores in place of a name: `secondary:1 | last symbol:9 | tag:6`.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub(crate) struct Label(pub(crate) u16);

impl Label {
    pub(crate) const EMPTY: Self = Self(0);
    const SECONDARY: u16 = 1 << 15;
    /// Labels in one bucket that agree on these stand for the same hash.
    pub(super) const HASH_BITS: u16 = Self::SECONDARY | TAG_MASK;

    /// The label that the same node has in its other bucket.
    #[inline]
    pub(crate) fn moved(self) -> Self {
        Self(self.0 ^ Self::SECONDARY)
    }

    #[inline]
    pub(crate) fn is_secondary(self) -> bool {
        self.0 & Self::SECONDARY != 0
    }

    /// Whether the slot is in use, and is in its node's first bucket.
    #[inline]
    pub(super) fn is_primary(self) -> bool {
        self.0 as i16 > 0
    }

    #[inline]
    fn tag(self) -> u16 {
        self.0 & TAG_MASK
    }

    /// The name of a node that has this label in its first bucket, whose least hash is `least`.
    #[inline]
    pub(super) fn name_from(self, least: u32) -> Name {
        let beyond = self.tag().wrapping_sub(least as u16) & TAG_MASK;
        Name { hash: least + u32::from(beyond), symbol: Symbol(self.0 >> TAG_BITS) }
    }
}

/// A bucket in which a node may be, and the label it would have there.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Home {
    pub(crate) bucket: u32,
    pub(crate) label: Label,
}

/// The hash function of one table.
///
/// For a fixed symbol a step is a bijection, so a child's hash and symbol determine its parent's
/// hash. Hashes have so few bits that a bucket and a tag in turn determine the hash.
#[derive(Clone, Copy)]
pub(crate) struct Hasher {
    multiplier: u32,
    /// Seeds the root's hash and the choice of second buckets.
    salt: u32,
    mask: u32,
    /// The buckets for each hash, in units of 2^-32.
    scale: u32,
    buckets: u16,
    bits: u8,
    fold: u8,
}

impl Hasher {
    pub(crate) fn new(buckets: usize, seed: u64) -> Self {
        assert!((MIN_BUCKETS..MAX_BUCKETS).contains(&buckets));
        let bits = buckets.ilog2() + TAG_BITS;
        let unsized_hasher = Self {
            multiplier: seed as u32 | 1,
            salt: (seed >> 32) as u32,
            mask: (1 << bits) - 1,
            scale: 0,
            buckets: 0,
            bits: bits as u8,
            fold: bits.div_ceil(2) as u8,
        };
        unsized_hasher.over(buckets)
    }

    fn over(self, buckets: usize) -> Self {
        debug_assert!((MIN_BUCKETS..MAX_BUCKETS).contains(&buckets) && buckets < self.range());
        Self { scale: (buckets as u32) << (32 - self.bits), buckets: buckets as u16, ..self }
    }

    /// This hash function over more buckets, unless that leaves too few hashes for each.
    pub(crate) fn resized(self, buckets: usize) -> Option<Self> {
        assert!(buckets >= self.buckets.into());
        let has_enough = buckets < MAX_BUCKETS && buckets * MIN_HASHES_PER_BUCKET <= self.range();
        has_enough.then(|| self.over(buckets))
    }

    /// This hash function for a new table of this size, if a bucket and a tag still determine the hash and
    /// the table can still double.
    pub(super) fn suited_to(self, buckets: usize) -> Option<Self> {
        let ranges = buckets * 7 * MIN_HASHES_PER_BUCKET / 3..=buckets << TAG_BITS;
        ranges.contains(&self.range()).then(|| self.over(buckets))
    }

    /// The least hash whose first bucket this is.
    #[inline]
    pub(super) fn least_hash(&self, bucket: u32) -> u32 {
        (bucket << self.bits).div_ceil(self.buckets.into())
    }

    /// The name of the node that is stored at `home`.
    #[inline]
    pub(crate) fn name_at(&self, home: Home) -> Name {
        let first = if home.label.is_secondary() { self.alternate(home) } else { home };
        first.label.name_from(self.least_hash(first.bucket))
    }

    /// How many different hashes there are.
    pub(crate) fn range(&self) -> usize {
        self.mask as usize + 1
    }

    #[inline]
    pub(crate) fn root(&self) -> Name {
        // From zero, which any multiplier keeps, some keys would collide under every seed.
        Name { hash: self.salt & self.mask, symbol: Symbol::END }
    }

    #[inline]
    pub(crate) fn child(&self, parent: Name, symbol: Symbol) -> Name {
        // The factor is odd, so siblings differ in any table of eight buckets or more.
        let addend = u32::from(symbol.0).wrapping_mul(GOLDEN_RATIO);
        let mixed = parent.hash.wrapping_add(addend).wrapping_mul(self.multiplier) & self.mask;
        Name { hash: mixed ^ (mixed >> self.fold), symbol }
    }

    #[inline]
    pub(crate) fn descendant(&self, ancestor: Name, bytes: &[u8]) -> Name {
        bytes.iter().fold(ancestor, |name, &byte| self.child(name, byte.into()))
    }

    #[inline]
    pub(crate) fn primary(&self, name: Name) -> Home {
        debug_assert!(name.hash <= self.mask);
        Home {
            bucket: ((u64::from(name.hash) * u64::from(self.scale)) >> 32) as u32,
            label: Label(name.symbol.0 << TAG_BITS | name.hash as u16 & TAG_MASK),
        }
    }

    /// The other of a node's two homes, which is never the same bucket.
    #[inline]
    pub(crate) fn alternate(&self, home: Home) -> Home {
        debug_assert!(home.bucket < self.buckets.into());
        let buckets = u32::from(self.buckets);
        let scattered =
            u32::from(home.label.tag()).wrapping_add(self.salt).wrapping_mul(GOLDEN_RATIO);
        let distance = 1 + (((scattered >> 16) * (buckets - 1)) >> 16);
        let forward = if home.label.is_secondary() { buckets - distance } else { distance };
        let bucket = home.bucket + forward;
        Home { bucket: bucket.min(bucket.wrapping_sub(buckets)), label: home.label.moved() }
    }

    #[inline]
    pub(crate) fn homes(&self, name: Name) -> [Home; 2] {
        let primary = self.primary(name);
        [primary, self.alternate(primary)]
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_place_and_a_symbol_determine_the_parent() {
        let mut rng = fastrand::Rng::with_seed(3);
        for buckets in [2, 3, 7, 64, 100, 2047, 8191] {
            let hasher = Hasher::new(buckets, rng.u64(..));
            let symbol = Symbol::from(rng.u8(..));
            let mut places = HashSet::new();
            for hash in 0..hasher.range() as u32 {
                let [first, second] = hasher.homes(hasher.child(Name { hash, symbol }, symbol));
                assert!(first.bucket != second.bucket && second.bucket < buckets as u32);
                assert_eq!(hasher.alternate(second).bucket, first.bucket);
                assert_eq!(hasher.name_at(second).hash, hasher.name_at(first).hash);
                assert_eq!(hasher.primary(hasher.name_at(first)).bucket, first.bucket);
                assert!(places.insert((first.bucket, first.label.0)));
                assert!(places.insert((second.bucket, second.label.0)));
            }
        }
    }

    #[test]
    fn counters_reach_nearly_every_hash_under_any_seed() {
        let mut rng = fastrand::Rng::with_seed(5);
        for _ in 0..2000 {
            let hasher = Hasher::new(8, rng.u64(..));
            let mut reached = vec![false; hasher.range()];
            for number in 0..10_000_u32 {
                let digits = [1000, 100, 10, 1].map(|unit| b'0' + (number / unit % 10) as u8);
                reached[hasher.descendant(hasher.root(), &digits).hash as usize] = true;
            }
            assert!(reached.iter().filter(|&&hit| hit).count() > hasher.range() * 3 / 4);
        }
    }

    #[test]
    fn no_short_key_returns_to_the_root_under_most_seeds() {
        let mut rng = fastrand::Rng::with_seed(7);
        for buckets in [2, 4, 8, 16] {
            let hashers = [(); 64].map(|()| Hasher::new(buckets, rng.u64(..)));
            let pairs = (0..=u16::MAX).map(|pair| pair.to_be_bytes().to_vec());
            for key in pairs.chain((0..=u8::MAX).map(|byte| vec![byte])) {
                let returns = |hasher: &&Hasher| {
                    hasher.descendant(hasher.root(), &key).hash == hasher.root().hash
                };
                assert!(hashers.iter().filter(returns).count() < 20, "{key:?} in {buckets}");
            }
        }
    }

    #[test]
    fn keys_that_collide_under_one_seed_scatter_under_another() {
        let mut rng = fastrand::Rng::with_seed(4);
        for _ in 0..10 {
            let [known, other] = [(); 2].map(|()| Hasher::new(64, rng.u64(..)));
            let hash = |hasher: &Hasher, key: &[u8]| hasher.descendant(hasher.root(), key).hash;
            let colliding: Vec<_> = (0..2_000_000)
                .map(|number| format!("key:{number:012}").into_bytes())
                .filter(|key| hash(&known, key) == 7)
                .take(100)
                .collect();
            let scattered: HashSet<_> = colliding.iter().map(|key| hash(&other, key)).collect();
            assert!(scattered.len() > 80, "{} hashes", scattered.len());
        }
    }

    /// The attacker here reads each new seed, which a client cannot.
    #[test]
    fn colliding_keys_force_reseeds_but_no_growth() {
        let mut trie = crate::RankedTrie::with_options(crate::Options::new().seed(6));
        trie.insert(b"", 0);
        let (mut rng, mut seeds) = (fastrand::Rng::with_seed(6), HashSet::new());
        while trie.len() < 2000 {
            let hasher = *trie.find(b"").unwrap().shard().table().hasher();
            seeds.insert(hasher.multiplier);
            let mut names = std::iter::repeat_with(|| rng.u32(..).to_be_bytes());
            let name = names.find(|name| hasher.descendant(hasher.root(), name).hash == 7).unwrap();
            // Two keys make the name a branch, and their leaves collide as well.
            trie.insert(&[&name[..], b"a"].concat(), 0);
            trie.insert(&[&name[..], b"b"].concat(), 0);
            assert!(trie.allocated_bytes() < 2048 + 110 * trie.len(), "{:?}", trie.stats());
        }
        assert!(seeds.len() > 100, "{} seeds", seeds.len());
        assert_eq!(trie.check(), Ok(()));
    }
}
