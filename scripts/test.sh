#!/usr/bin/env bash
# Runs every linter and every quick test. scripts/test-long.sh has the slow ones.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"
cd "$ROOT"

need_build_tools
need_redis
need_redis8
need_valkey
need_word_list
need shellcheck has shellcheck
need util-linux has prlimit
need_python_tools
need_node_packages
export CT_MODULE=$TARGET/debug/libredis_cuckoo_trie.so

set -x
cargo fmt --all --check
cargo fmt --manifest-path fuzz/Cargo.toml --check
cargo clippy --workspace --all-targets --all-features --locked -- --deny warnings
cargo clippy --manifest-path fuzz/Cargo.toml --all-targets --no-default-features --locked -- --deny warnings
RUSTDOCFLAGS='--deny warnings' cargo doc --workspace --no-deps --locked
shellcheck --external-sources scripts/*.sh examples/*.sh .ci/run
ruff check
ruff format --check
mypy
python scripts/render_results.py --check

# With all targets the module and the tests share one build of the library.
cargo build --workspace --all-targets --all-features --locked
cargo test --workspace --all-features --locked
pytest --numprocesses 4 --quiet

# The benchmarks check their replies, so tiny runs of them are tests too. No time is judged.
"$TARGET/debug/ct-bench" soak --members 30000 --operations 1000000
"$TARGET/debug/ct-bench" ycsb --members 20000 --operations 2000 --rounds 1 >/dev/null
"$TARGET/debug/ct-bench" library --keys 5000 --rounds 1 >/dev/null 2>&1
scripts/ycsb.sh 5000 >/dev/null
