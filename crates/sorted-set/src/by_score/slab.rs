//! Runs by their numbers.
//!
//! No number is used twice, so an entry of the locator that names a freed run is known to be stale.
//! A page is freed with its last run.

use super::directory::Link;
use super::run::{Run, each_bit};
use super::shared::{Shared, reallocate_list};

/// With their count, this many slots fill a size class.
const PAGE: usize = 31;

#[derive(Clone)]
pub(super) struct Slot {
    pub(super) run: Run,
    pub(super) link: Link,
    /// How many entries of the locator name the run, with those of members that have left it.
    pub(super) entries: u8,
}

type Page = Shared<Option<Slot>>;

#[derive(Clone, Default)]
pub(super) struct Slab {
    pages: Vec<Option<Page>>,
    /// A word for each page, with a bit for each run that it has.
    live: Vec<u32>,
    issued: usize,
    len: usize,
    /// In all pages that are allocated.
    slots: usize,
}

/// A number has the page above the place in it, so that taking it apart needs no division.
#[inline]
fn split(number: u32) -> (usize, usize) {
    (number as usize / (PAGE + 1), number as usize % (PAGE + 1))
}

impl Slab {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.len
    }

    /// All numbers so far are below this.
    #[inline]
    pub(super) fn issued(&self) -> usize {
        self.issued
    }

    /// Whether most of its memory is for runs that are gone.
    #[inline]
    pub(super) fn is_sparse(&self) -> bool {
        self.slots > 3 * self.len + 4 || self.issued > 16 * self.len + 2 * PAGE
    }

    #[inline]
    pub(super) fn is_live(&self, number: u32) -> bool {
        let (page, place) = split(number);
        self.live[page] >> place & 1 != 0
    }

    #[inline]
    pub(super) fn get(&self, number: u32) -> Option<&Slot> {
        let (page, place) = split(number);
        self.pages.get(page)?.as_ref()?.get(place)?.as_ref()
    }

    #[inline]
    fn place_mut(&mut self, number: u32) -> &mut Option<Slot> {
        let (page, place) = split(number);
        &mut self.pages[page].as_mut().expect("the run is live").to_mut()[place]
    }

    #[inline]
    pub(super) fn get_mut(&mut self, number: u32) -> &mut Slot {
        self.place_mut(number).as_mut().expect("the run is live")
    }

    pub(super) fn push(&mut self, slot: Slot) -> u32 {
        self.issued += usize::from(split(self.issued as u32).1 == PAGE);
        let number = self.issued as u32;
        let (page, place) = split(number);
        if page == self.pages.len() {
            self.pages.push(None);
            self.live.push(0);
        }
        let had = self.pages[page].as_ref().map_or(0, |page| page.len());
        if place >= had {
            // The first page starts small, for the sake of small sets.
            let len = if page == 0 { (place + 2).next_power_of_two() - 1 } else { PAGE };
            let mut grown = Page::blank(len);
            if let Some(old) = &mut self.pages[page] {
                grown.to_mut()[..had].swap_with_slice(old.to_mut());
            }
            (self.pages[page], self.slots) = (Some(grown), self.slots + len - had);
        }
        *self.place_mut(number) = Some(slot);
        self.live[page] |= 1 << place;
        (self.issued, self.len) = (self.issued + 1, self.len + 1);
        number
    }

    pub(super) fn remove(&mut self, number: u32) -> Slot {
        let slot = self.place_mut(number).take().expect("the run is live");
        let (page, place) = split(number);
        self.live[page] &= !(1 << place);
        self.len -= 1;
        if self.live[page] == 0 {
            self.slots -= self.pages[page].take().map_or(0, |page| page.len());
        }
        slot
    }

    /// The numbers of the runs, from the page of this number on.
    pub(super) fn numbers_near(&self, number: u32) -> impl Iterator<Item = u32> {
        let pages = self.live.iter().enumerate().skip(split(number).0);
        pages.flat_map(|(page, &live)| {
            each_bit(live.into()).map(move |place| (page * (PAGE + 1) + place) as u32)
        })
    }

    /// Without the runs' own allocations.
    pub(super) fn bytes(&self) -> usize {
        (self.slots + self.slots.div_ceil(PAGE)) * size_of::<Slot>()
            + self.pages.capacity() * (size_of::<Page>() + size_of::<u32>())
    }

    /// Moves one page and its runs to fresh allocations. Returns whether more follow.
    pub(super) fn reallocate(&mut self, page: usize) -> bool {
        if page == 0 {
            reallocate_list(&mut self.pages);
            reallocate_list(&mut self.live);
        }
        if let Some(Some(page)) = self.pages.get_mut(page) {
            page.reallocate();
            page.to_mut().iter_mut().flatten().for_each(|slot| slot.run.reallocate());
        }
        page + 1 < self.pages.len()
    }
}
