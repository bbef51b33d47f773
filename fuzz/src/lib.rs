//! The parts of the module that know nothing of Redis. The module itself exports no Rust API.

#[path = "../../src/glob.rs"]
pub mod glob;
#[path = "../../src/commands/syntax/mod.rs"]
pub mod syntax;

/// Settings under which short inputs reach every encoding and many shards.
pub fn tiny_settings(favours_scores: bool) -> sorted_set::Settings {
    let trie = cuckoo_trie::Options::new().shard_bytes(1024).seed(1);
    sorted_set::Settings { max_flat_members: 4, max_flat_member_len: 16, favours_scores, trie }
}
