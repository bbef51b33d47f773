//! The hash of members.

use std::hash::{BuildHasher, Hasher, RandomState};
use std::sync::LazyLock;

use foldhash::SharedSeed;
use foldhash::quality::SeedableRandomState;

/// Secret, so that a client cannot choose members that collide. Tests must be repeatable.
static SECRET: LazyLock<SharedSeed> = LazyLock::new(|| {
    SharedSeed::from_u64(if cfg!(test) { 1 } else { RandomState::new().hash_one(0) })
});

/// Each set has its own, so that copying one set into another in the order of a scan crowds no buckets.
#[derive(Clone)]
pub(super) struct MemberHasher(SeedableRandomState);

impl MemberHasher {
    pub(super) fn new() -> Self {
        Self(SeedableRandomState::with_seed(fastrand::u64(..), &SECRET))
    }

    #[inline]
    pub(super) fn hash(&self, member: &[u8]) -> u64 {
        let mut hasher = self.0.build_hasher();
        hasher.write(member);
        hasher.finish()
    }
}
