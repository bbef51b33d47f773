//! Slices that a snapshot shares with its set until the set writes to them.

use std::ops::Deref;

use triomphe::Arc;

/// One allocation, which starts with a count of [`COUNT_BYTES`].
#[derive(Clone)]
pub(super) struct Shared<T>(Arc<[T]>);

pub(super) const COUNT_BYTES: usize = size_of::<usize>();

impl<T: Clone + Default> Shared<T> {
    #[inline]
    pub(super) fn blank(len: usize) -> Self {
        Self(Arc::from_iter((0..len).map(|_| T::default())))
    }

    #[inline]
    pub(super) fn to_mut(&mut self) -> &mut [T] {
        if !self.0.is_unique() {
            self.reallocate();
        }
        Arc::get_mut(&mut self.0).expect("a fresh copy has one owner")
    }

    #[cold]
    pub(super) fn reallocate(&mut self) {
        self.0 = Arc::from_iter(self.0.iter().cloned());
    }

    pub(super) fn bytes(&self) -> usize {
        COUNT_BYTES + size_of_val(&*self.0)
    }
}

impl<T> Deref for Shared<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.0
    }
}

/// Moves a list to a fresh allocation, unless it is so long that it has pages of its own.
pub(super) fn reallocate_list<T>(list: &mut Vec<T>) {
    if list.capacity() * size_of::<T>() <= 16 << 10 {
        let mut fresh = Vec::with_capacity(list.capacity());
        fresh.append(list);
        *list = fresh;
    }
}
