//! The result of checking a trie's invariants.

/// Fails with a sentence that names the broken invariant.
pub(crate) type Check<T> = Result<T, &'static str>;

pub(crate) fn ensure(holds: bool, otherwise: &'static str) -> Check<()> {
    if holds { Ok(()) } else { Err(otherwise) }
}
