//! The shards of a ranked trie, by key, by rank and by number.
//!
//! A copy shares every shard with the original, and whichever writes to one first copies it.

use std::ops::Range;

use smallvec::SmallVec;
use triomphe::Arc;

use super::counts::Counts;
use crate::check::{Check, ensure};
use crate::directory::{Directory, Fence, Shards};
use crate::record::Record;
use crate::records::{Records, long_bytes};
use crate::shard::Shard;

/// A shard's index in key order, and its number, which stays while its neighbours split and merge.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) index: usize,
    pub(super) number: u32,
}

pub(super) struct ShardList<R> {
    numbered: SmallVec<[Option<Arc<Shard<R>>>; 2]>,
    counts: Counts,
    /// The number of the first shard, which spares a small trie the directory.
    first: u32,
    /// Goes up whenever a place changes.
    version: u64,
    shard_bytes: usize,
    directory: Directory<u32>,
    unused_numbers: Vec<u32>,
}

impl<R: Records> ShardList<R> {
    pub(super) fn new(shard_bytes: usize) -> Self {
        let (numbered, counts, unused_numbers) = Default::default();
        Self {
            numbered,
            counts,
            first: 0,
            version: 0,
            shard_bytes: 0,
            directory: Directory::new(shard_bytes),
            unused_numbers,
        }
    }

    #[inline]
    pub(super) fn counts(&self) -> &Counts {
        &self.counts
    }

    #[inline]
    pub(super) fn version(&self) -> u64 {
        self.version
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        let numbers = self.numbered.capacity() * size_of::<usize>()
            + self.unused_numbers.capacity() * size_of::<u32>();
        self.shard_bytes + self.directory.bytes() + self.counts.bytes() + numbers
    }

    #[inline(always)]
    pub(super) fn place_for(&self, key: &[u8]) -> Place {
        if self.directory.len() == 1 {
            return Place { index: 0, number: self.first };
        }
        let (index, &number) = self.directory.find(key);
        Place { index, number }
    }

    /// Finds a key's shard, and starts to fetch that shard's header.
    #[inline]
    pub(super) fn fetch_place(&self, key: &[u8]) -> Place {
        let place = self.place_for(key);
        self.shard(place.number).prefetch();
        place
    }

    /// As `place_of`, with the shard on its way from memory, but it is searched for only if it has changed
    /// since the last call. Searching each time makes pops take up to 5% longer.
    #[inline]
    pub(super) fn cached_place_of(&mut self, number: u32) -> Place {
        self.shard(number).prefetch();
        if self.count() == 1 {
            return Place { index: 0, number };
        }
        let index = self.shard(number).last_index();
        if self.directory.get(index).is_some_and(|(_, &own)| own == number) {
            return Place { index, number };
        }
        let place = self.place_of(number);
        self.shard_mut(number).set_last_index(place.index);
        place
    }

    pub(super) fn place_at(&self, index: usize) -> Place {
        Place { index, number: *self.directory.get(index).expect("there is such a shard").1 }
    }

    /// The place of a shard that has a key, or is the only one.
    pub(super) fn place_of(&self, number: u32) -> Place {
        let shard = self.shard(number);
        let first = Some(shard.records().next(Record::HEAD)).filter(|&first| first != Record::HEAD);
        self.place_for(&first.map(|first| shard.key(first).to_cow()).unwrap_or_default())
    }

    /// The shard that has this number now, if any.
    pub(super) fn get(&self, number: usize) -> Option<&Shard<R>> {
        self.numbered.get(number)?.as_deref()
    }

    /// Every shard from number `first` on.
    pub(super) fn by_number(&self, first: usize) -> impl Iterator<Item = &Shard<R>> {
        self.numbered.iter().skip(first).filter_map(Option::as_deref)
    }

    #[inline]
    fn counted(&self, number: u32) -> &Arc<Shard<R>> {
        self.numbered[number as usize].as_ref().expect("the handle is stale")
    }

    #[inline]
    pub(super) fn shard(&self, number: u32) -> &Shard<R> {
        self.counted(number)
    }

    /// A reference to a shard that stays valid after the shard is replaced.
    pub(super) fn hold(&self, index: usize) -> Arc<Shard<R>> {
        Arc::clone(self.counted(self.place_at(index).number))
    }

    /// A shard to change, copied first if a snapshot shares it. The change must allocate nothing but what
    /// `count_key` is told of. This outdates saved walks, so every change to nodes must come through here.
    #[inline]
    pub(super) fn shard_mut(&mut self, number: u32) -> &mut Shard<R> {
        #[cold]
        #[inline(never)]
        fn copy<R: Records>(shard: &mut Arc<Shard<R>>) {
            Arc::make_mut(shard);
        }
        let shard = self.numbered[number as usize].as_mut().expect("the handle is stale");
        if !shard.is_unique() {
            copy(shard);
        }
        let shard = Arc::get_mut(shard).expect("the shard is not shared");
        shard.count_write();
        shard
    }

    /// Makes a change to a shard that may alter the memory that it takes.
    pub(super) fn resize<T>(&mut self, number: u32, change: impl FnOnce(&mut Shard<R>) -> T) -> T {
        let shard = self.shard_mut(number);
        let (before, outcome) = (shard.bytes(), change(shard));
        self.shard_bytes = self.shard(number).bytes() + self.shard_bytes - before;
        outcome
    }

    /// Moves a shard to fresh allocations. Its records keep their numbers.
    pub(super) fn reallocate(&mut self, number: u32) {
        self.numbered[number as usize] = Some(Arc::new(self.shard(number).clone()));
        self.shard_mut(number).reallocate_long_keys();
    }

    /// Takes note of a key that has been added to shard `index`, or if `sign` is -1 removed.
    #[inline]
    pub(super) fn count_key(&mut self, index: usize, key_len: usize, sign: i32) {
        self.counts.add(index, sign);
        if key_len > R::MAX_INLINE_KEY {
            self.shard_bytes =
                self.shard_bytes.wrapping_add_signed(long_bytes(key_len) as isize * sign as isize);
        }
    }

    /// Puts `new` in place of the shards in `span`, and returns the number and length of each.
    pub(super) fn replace(
        &mut self,
        span: Range<usize>,
        new: Vec<(Fence, Shard<R>)>,
    ) -> Vec<(u32, usize)> {
        // New shards are numbered first, so that no handle stands for two keys in one move.
        let new: Vec<_> =
            new.into_iter().map(|(fence, shard)| (fence, self.register(shard))).collect();
        for index in span.clone() {
            let number = self.place_at(index).number;
            self.shard_bytes -= self.numbered[number as usize].take().map_or(0, |old| old.bytes());
            self.unused_numbers.push(number);
        }
        let lens: Vec<_> =
            new.iter().map(|&(_, number)| (number, self.shard(number).len())).collect();
        self.counts.replace(span.clone(), lens.iter().map(|&(_, len)| len));
        self.directory.replace(span, new);
        (self.first, self.version) = (self.place_at(0).number, self.version + 1);
        lens
    }

    fn register(&mut self, shard: Shard<R>) -> u32 {
        let number = self.unused_numbers.pop().unwrap_or_else(|| {
            self.numbered.push(None);
            self.numbered.len() as u32 - 1
        });
        self.shard_bytes += shard.bytes();
        self.numbered[number as usize] = Some(Arc::new(shard.numbered(number)));
        number
    }

    pub(super) fn check_totals(&self) -> Check<()> {
        let (mut keys, mut bytes) = (0, 0);
        for (index, &number) in self.directory.items().enumerate() {
            let shard = self.shard(number);
            ensure(self.counts.before(index) == keys, "a shard's rank is wrong")?;
            ensure(shard.number() == number, "a shard's number is wrong")?;
            ensure(shard.len() > 0 || self.count() == 1, "a shard is empty")?;
            (keys, bytes) = (keys + shard.len(), bytes + shard.bytes());
        }
        ensure(keys == self.counts.total(), "the length is wrong")?;
        ensure(bytes == self.shard_bytes, "the memory count is wrong")
    }
}

impl<R: Records> Shards<R> for ShardList<R> {
    #[inline]
    fn count(&self) -> usize {
        self.directory.len()
    }

    #[inline]
    fn at(&self, index: usize) -> Option<&Shard<R>> {
        Some(self.shard(if index == 0 { self.first } else { *self.directory.get(index)?.1 }))
    }

    fn fence(&self, index: usize) -> Option<&Fence> {
        self.directory.get(index).map(|(fence, _)| fence)
    }

    #[inline(always)]
    fn locate(&self, key: &[u8]) -> (usize, &Shard<R>) {
        let Place { index, number } = self.place_for(key);
        (index, self.shard(number))
    }
}

impl<R> Clone for ShardList<R> {
    fn clone(&self) -> Self {
        Self {
            numbered: self.numbered.clone(),
            counts: self.counts.clone(),
            directory: self.directory.clone(),
            unused_numbers: self.unused_numbers.clone(),
            ..*self
        }
    }
}
