#!/usr/bin/env bash
# Checks, outside the checkout, each way to install the committed code. It builds from scratch.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

need_build_tools
need_redis
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export CARGO_TARGET_DIR=$scratch/target

say "== A clone builds and runs."
git clone --quiet "file://$ROOT" clone
clone/scripts/run.sh --once | grep '"cuckootrie"'

say "== The release archive loads with its sample config."
archive=$(clone/scripts/package.sh .)
sha256sum --check "$archive.sha256"
tar --extract --file "$archive"
(
    cd "$(basename "$archive" .tar.gz)"
    sha256sum --check SHA256SUMS
    sed "s|^loadmodule .*/|loadmodule $PWD/|" cuckootrie.conf >local.conf
    start_server 6400 --include "$PWD/local.conf"
    cli CT.ADD k 1 apple 2 berry
    [[ $(cli CT.RANGE k '[b' +) == berry ]]
)

say "== The library builds without libclang, from git and from its package."
(cd clone && cargo package --quiet --package cuckoo-trie --no-verify)
tar --extract --file target/package/cuckoo-trie-*.crate
for source in "git = \"file://$ROOT\"" "path = \"$(echo "$scratch"/cuckoo-trie-*/)\""; do
    rm -rf user
    cargo new --quiet user
    echo "cuckoo-trie = { $source }" >>user/Cargo.toml
    {
        echo 'fn main() {'
        awk '/^```rust/ { inside = 1; next } inside && /^```/ { exit } inside' clone/crates/cuckoo-trie/README.md
        echo '}'
    } >user/src/main.rs
    (cd user && cargo run --quiet)
    ! grep -E '"(bindgen|clang-sys)"' user/Cargo.lock || fail "the library depends on libclang."
done
say "All ways to install work."
