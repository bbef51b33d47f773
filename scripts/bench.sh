#!/usr/bin/env bash
# Measures the figures of docs/benchmarks.md again: all of them, or the parts named.
# All take about an hour and a half. Run nothing else meanwhile.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"
cd "$ROOT"

BENCH=$TARGET/release/ct-bench
TECHNIQUES=(prefetch leaf-probe look-ahead guessing estimating)

part_commands() { "$BENCH" commands --json; }
part_commands-valkey() { "$BENCH" commands --json --server "$(valkey_server)"; }
part_commands-small() { "$BENCH" commands --json --members 100; }
part_ycsb() { "$BENCH" ycsb --json; }
part_memory() { "$BENCH" memory --json; }
part_memory-valkey() { "$BENCH" memory --json --server "$(valkey_server)"; }
part_pauses() { "$BENCH" pauses --json --rounds 1 --members 10000000; }
part_scale() { "$BENCH" scale --json; }
part_persistence() { "$BENCH" persistence --json; }
part_library() { "$BENCH" library --json; }
part_techniques() {
    local technique builds=
    for technique in "${TECHNIQUES[@]}"; do
        CUCKOO_TRIE_WITHOUT=$technique build ct-bench
        cp "$BENCH" "$TARGET/without-$technique"
        builds+=,$TARGET/without-$technique
    done
    build ct-bench
    "$BENCH" library --json --data random16,counters,word-pairs --contenders cuckoo-trie \
        --small-pages --builds "${builds#,}"
}

mapfile -t all < <(compgen -A function part_ | sed 's/^part_//')
(($#)) || set -- "${all[@]}"
for part in "$@"; do
    declare -F "part_$part" >/dev/null || fail "unknown part $part. Choose from: ${all[*]}"
done
need_redis
need_word_list
need_python_tools
build redis-cuckoo-trie ct-bench
for part in "$@"; do
    say "== $part"
    "part_$part" >"$TARGET/$part.json"
    mv "$TARGET/$part.json" docs/results/
done
python scripts/render_results.py
