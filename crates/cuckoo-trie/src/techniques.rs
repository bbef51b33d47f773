//! Switches for measuring what each technique buys.
//!
//! Building with `CUCKOO_TRIE_WITHOUT` set to one of the names below leaves that technique out.
//! None of them changes a result.

/// Fetching the buckets of several levels at once.
pub(crate) const PREFETCH: bool = is_on("prefetch");
/// Finding a leaf without a walk from the root.
pub(crate) const LEAF_PROBE: bool = is_on("leaf-probe");
/// Fetching records ahead of a scan.
pub(crate) const LOOK_AHEAD: bool = is_on("look-ahead");
/// Fetching an insert's likely neighbours before it knows them.
pub(crate) const GUESSING: bool = is_on("guessing") && PREFETCH;
/// Fetching a key's map and records from where evenly spread keys would have them.
pub(crate) const ESTIMATING: bool = is_on("estimating") && PREFETCH;

const fn is_on(name: &str) -> bool {
    match option_env!("CUCKOO_TRIE_WITHOUT") {
        Some(without) => {
            let (mut a, mut b) = (name.as_bytes(), without.as_bytes());
            while let ([x, rest_a @ ..], [y, rest_b @ ..]) = (a, b)
                && *x == *y
            {
                (a, b) = (rest_a, rest_b);
            }
            !(a.is_empty() && b.is_empty())
        }
        None => true,
    }
}
