//! The shards of a trie in key order, and the search for the one that a key belongs in.
//!
//! Each shard has a *fence*: the least key that belongs in it.
//! The list is cut into pages that copies share, so a change costs one page and the list of pages.

mod fence;
mod fences;
mod guide;
mod shards;
mod word_tree;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use fence::Fence;
pub(crate) use shards::{BATCH, SavedWalks, Shards};

use fences::Fences;

/// `T` is a shard, or what names one.
#[derive(Clone)]
pub(crate) struct Directory<T> {
    /// With the index of each page's first shard.
    pages: Vec<(usize, Arc<Page<T>>)>,
    /// The first fence of each page.
    fences: Fences,
    max_page_len: usize,
    len: usize,
    bytes: usize,
}

#[derive(Clone)]
struct Page<T> {
    items: Vec<T>,
    fences: Fences,
    bytes: usize,
}

impl<T: Clone> Page<T> {
    fn splice(&mut self, old: Range<usize>, new: impl Iterator<Item = (Fence, T)>) {
        let (fences, items): (Vec<_>, Vec<_>) = new.unzip();
        self.items.splice(old.clone(), items);
        self.fences.splice(old, fences);
        let fence_bytes: usize = self.fences.all().iter().map(Fence::heap_bytes).sum();
        self.bytes = size_of::<Self>()
            + self.items.capacity() * size_of::<T>()
            + self.fences.bytes()
            + fence_bytes;
    }

    fn entries(&self) -> impl Iterator<Item = (Fence, T)> {
        self.fences.all().iter().cloned().zip(self.items.iter().cloned())
    }
}

impl<T: Clone> Directory<T> {
    /// It has no shards, and cannot be searched until it has one with an empty fence.
    pub(crate) fn new(shard_bytes: usize) -> Self {
        // Small shards get small pages, so that tests have many.
        let max_page_len = (shard_bytes / 128).min(1024);
        Self { pages: Vec::new(), fences: Fences::default(), max_page_len, len: 0, bytes: 0 }
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn bytes(&self) -> usize {
        self.bytes
    }

    /// The last shard whose fence is not above `key`, and its index.
    #[inline(always)]
    pub(crate) fn find(&self, key: &[u8]) -> (usize, &T) {
        let (start, page) = match &self.pages[..] {
            [only] => only,
            pages => &pages[self.fences.locate(key)],
        };
        let slot = page.fences.locate(key);
        (start + slot, &page.items[slot])
    }

    /// The page that has shard `index`, or else the last.
    #[inline]
    fn page_of(&self, index: usize) -> usize {
        self.pages.partition_point(|&(start, _)| start <= index).saturating_sub(1)
    }

    #[inline]
    pub(crate) fn get(&self, index: usize) -> Option<(&Fence, &T)> {
        let (start, page) = self.pages.get(self.page_of(index))?;
        Some((page.fences.all().get(index - start)?, &page.items[index - start]))
    }

    pub(crate) fn items(&self) -> impl Iterator<Item = &T> {
        self.pages.iter().flat_map(|(_, page)| &page.items)
    }

    /// Puts `new` in place of the shards in `old`, the first of which has the same fence.
    pub(crate) fn replace(&mut self, old: Range<usize>, new: Vec<(Fence, T)>) {
        let (first, last) = (self.page_of(old.start), self.page_of(old.end.max(old.start + 1) - 1));
        if let (1, [(_, item)]) = (old.len(), &new[..]) {
            let (start, page) = &mut self.pages[first];
            return Arc::make_mut(page).items[old.start - *start] = item.clone();
        }
        let min_page_len = if self.pages.len() > 1 { self.max_page_len / 4 } else { 0 };
        match self.pages.get_mut(first) {
            Some((start, page))
                if first == last
                    && (min_page_len..=self.max_page_len)
                        .contains(&(page.items.len() + new.len() - old.len())) =>
            {
                Arc::make_mut(page).splice(old.start - *start..old.end - *start, new.into_iter());
            }
            _ => self.repaginate(first.saturating_sub(1)..self.pages.len().min(last + 2), old, new),
        }
        (self.len, self.bytes) =
            (0, self.pages.capacity() * size_of::<(usize, usize)>() + self.fences.bytes());
        for (start, page) in &mut self.pages {
            (*start, self.len, self.bytes) =
                (self.len, self.len + page.items.len(), self.bytes + page.bytes);
        }
    }

    /// Makes the same change by cutting `pages` anew.
    fn repaginate(&mut self, pages: Range<usize>, old: Range<usize>, new: Vec<(Fence, T)>) {
        let start = self.pages.get(pages.start).map_or(0, |&(start, _)| start);
        let mut entries: Vec<_> =
            self.pages[pages.clone()].iter().flat_map(|(_, page)| page.entries()).collect();
        entries.splice(old.start - start..old.end - start, new);
        let page_len = entries.len().div_ceil(entries.len().div_ceil(self.max_page_len / 4 * 3));
        let new_pages = entries.chunks(page_len).map(|entries| {
            let mut page = Page { items: Vec::new(), fences: Fences::default(), bytes: 0 };
            page.splice(0..0, entries.iter().cloned());
            (0, Arc::new(page))
        });
        self.pages.splice(pages, new_pages);
        self.fences = match &self.pages[..] {
            [_] => Fences::default(),
            pages => {
                Fences::new(pages.iter().map(|(_, page)| page.fences.all()[0].clone()).collect())
            }
        };
    }
}
