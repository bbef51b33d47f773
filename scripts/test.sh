#!/usr/bin/env bash
# Runs every linter and every quick test. scripts/test-long.sh has the slow ones.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"
cd "$ROOT"

need_build_tools
need_redis
need shellcheck has shellcheck
need util-linux has prlimit
need_python_tools

set -x
cargo fmt --all --check
cargo clippy --workspace --all-targets --locked -- --deny warnings
shellcheck --external-sources scripts/*.sh .ci/run
ruff check
ruff format --check

cargo test --workspace --locked
cargo build --locked
CT_MODULE=$TARGET/debug/libredis_cuckoo_trie.so pytest --numprocesses 2 --quiet
