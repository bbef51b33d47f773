#!/usr/bin/env bash
# The checks that are too slow for every commit.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"
cd "$ROOT"

need_nightly() {
    cargo +nightly --version >/dev/null 2>&1 ||
        fail "this check needs nightly Rust: rustup toolchain install nightly"
}

# Many more thread schedules, seeds and random commands than the quick tests try.
check_models() {
    CT_SCHEDULES=50000 CT_SEEDS=5 CT_OPERATIONS=1000000 cargo test --package cuckoo-trie
    cargo build
    CT_STEPS=12000 pytest --quiet redis-tests/test_differential.py
}

check_fuzz() {
    local target running=()
    need_nightly
    has cargo-fuzz || cargo install --locked cargo-fuzz
    cargo +nightly fuzz build
    for target in rdb arguments trie; do
        cargo +nightly fuzz run "$target" -- -max_total_time="${CT_FUZZ_SECONDS:-600}" -timeout=20 \
            >"$TARGET/fuzz-$target.log" 2>&1 &
        running+=($!)
    done
    for target in "${running[@]}"; do
        wait "$target" || fail "a fuzz target failed; see $TARGET/fuzz-*.log"
    done
    grep -H '^Done' "$TARGET"/fuzz-*.log
}

# The library's tests under AddressSanitizer, which also reports leaks.
check_sanitizer() {
    need_nightly
    RUSTFLAGS=-Zsanitizer=address CARGO_TARGET_DIR=$TARGET/sanitizer cargo +nightly test \
        --package cuckoo-trie --target "$(rustc --print host-tuple)" --test threads --test against_btreemap
}

# The module in Valkey, whose build uses the C allocator that valgrind can watch.
check_valgrind() {
    need valgrind has valgrind
    cargo build
    CT_SERVERS=valkey CT_STEPS=600 CT_SERVER_WRAPPER="valgrind --quiet --error-exitcode=99 \
        --suppressions=$ROOT/redis-tests/valgrind.supp \
        --leak-check=full --show-leak-kinds=definite --errors-for-leak-kinds=definite" \
        pytest --quiet --numprocesses 2 redis-tests/test_{differential,commands,blocking,bad_payloads}.py \
        redis-tests/test_keyspace.py::test_generic_commands
}

check_soak() {
    build redis-cuckoo-trie ct-bench
    "$TARGET/release/ct-bench" soak --members 1000000
}

all=(models fuzz sanitizer valgrind soak)
(($#)) || set -- "${all[@]}"
for check in "$@"; do
    declare -F "check_$check" >/dev/null || fail "unknown check $check. Choose from: ${all[*]}"
done
need_build_tools
need_redis
need_python_tools
export CT_MODULE=$TARGET/debug/libredis_cuckoo_trie.so
for check in "$@"; do
    say "== $check"
    "check_$check"
done
