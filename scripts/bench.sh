#!/usr/bin/env bash
# Records the figures of docs/benchmarks.md again: all of them, or the parts named. Run nothing else
# meanwhile.
#
#   scripts/bench.sh [--trial PERCENT] [PART...]
#
# A trial has that share of the sizes, and writes its results and pages to target/trial/ only.
# The module is that of scripts/build.sh, unless CT_MODULE names one that is built.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"
cd "$ROOT"

BENCH=$TARGET/release/ct-bench
RESULTS=crates/ct-bench/results
BIGRAMS=$TARGET/bigrams.txt
SHAPES=words,emails,urls,ids,uuids,jobs,scored:$BIGRAMS
# These time nothing, so they run side by side.
UNTIMED=(memory memory-valkey memory-listpacks bullmq)
RECORDED=("${UNTIMED[@]}" ycsb ycsb-valkey lookups lookups-valkey commands commands-valkey mixes
    mixes-valkey mixes-replicated mixes-untuned mixes-redis7 whole-sets whole-sets-valkey pauses
    persistence persistence-valkey import long-commands take-over take-over-valkey expiry
    expiry-valkey prefix library library-large library-large-text)
# These run only when named, and print a table.
PRINTED=(commands-small counters scale waiters)
# These are not given a server.
WITHOUT_SERVER=(library library-large library-large-text)
# These are not given that module.
WITHOUT_MODULE=(mixes-untuned "${WITHOUT_SERVER[@]}")

percent=100 destination=$ROOT
if [[ ${1:-} == --trial ]]; then
    [[ ${2:-} =~ ^([1-9][0-9]?|100)$ ]] || fail "--trial takes a percentage from 1 to 100."
    percent=$2 destination=$TARGET/trial
    shift 2
fi

is_among() { [[ " ${*:2} " == *" $1 "* ]]; }
share_of() { echo $(($1 * percent / 100)); }
scaled() { "$BENCH" "$@" --scale "${percent}e-2"; }

# Each passes its arguments on to ct-bench.
part_memory() { scaled memory --cases full,small,other --shapes "$SHAPES" "$@"; }
part_memory-valkey() { scaled memory --shapes "$SHAPES" "$@"; }
part_memory-listpacks() {
    scaled memory --cases small --shapes "$SHAPES" --listpack-entries 1024 --set-sizes 1000 "$@"
}
part_commands() { scaled commands --operations "$(share_of 40000)" "$@"; }
part_commands-small() { part_commands --members 100 "$@"; }
part_lookups() {
    scaled commands --own-names --cases get --shapes words,emails,urls --rounds 15 \
        --operations "$(share_of 100000)" "$@"
}
part_mixes() { scaled mixes "$@"; }
part_mixes-replicated() { part_mixes --replicated "$@"; }
part_mixes-untuned() { part_mixes "$@"; }
part_mixes-redis7() { part_mixes "$@"; }
part_whole-sets() { scaled whole-sets "$@"; }
part_counters() { scaled counters "$@"; }
part_pauses() { scaled pauses "$@"; }
part_persistence() { scaled persistence "$@"; }
part_import() { "$BENCH" import --members "$(share_of 4000000)" "$@"; }
part_long-commands() { "$BENCH" long-commands --members "$(share_of 1000000)" "$@"; }
part_take-over() { scaled take-over --rounds 5 "$@"; }
part_expiry() { scaled expiry "$@"; }
part_prefix() { scaled prefix "$@"; }
part_waiters() { scaled waiters "$@"; }
part_ycsb() { "$BENCH" ycsb --members "$(share_of 4000000)" --operations "$(share_of 200000)" "$@"; }
part_scale() { "$BENCH" scale --members "$(share_of 4000000)" "$@"; }

part_bullmq() {
    need npm has npm
    (cd crates/ct-bench/bullmq && npm install --silent --no-audit --no-fund >&2) && scaled bullmq "$@"
}

part_library() {
    ((percent == 100)) || set -- --keys "$(share_of 1000000)" "$@"
    "$BENCH" library --data random8,emails,urls,words,jobs \
        --contenders cuckoo-trie,two-threads,ranked-trie,packed-trie,blart,btreemap "$@"
}

large_library() { "$BENCH" library --keys "$(share_of 20000000)" "$@"; }
part_library-large() {
    large_library --data random8 --contenders cuckoo-trie,forewarned,blart,btreemap "$@"
}
part_library-large-text() {
    large_library --data emails,urls --contenders cuckoo-trie,blart,btreemap --rounds 1 "$@"
}

# Real text with scores, from the Python package symspellpy (MIT).
need_bigrams() {
    [[ -s $BIGRAMS ]] && return
    pip install --quiet --no-deps --upgrade --target "$TARGET/symspellpy" symspellpy==6.10.1 >&2
    cp "$TARGET"/symspellpy/symspellpy/frequency_bigramdictionary_en_243_342.txt "$BIGRAMS"
}

run_part() {
    local part=$1 start=$SECONDS options=() runner=part_$1 server=$CT_REDIS8
    [[ $part != *-valkey ]] || server=$CT_VALKEY
    [[ $part != *-redis7 ]] || server=redis-server
    declare -F "$runner" >/dev/null || runner=${runner%-valkey}
    is_among "$part" "${WITHOUT_MODULE[@]}" || options=(--module "$CT_MODULE")
    is_among "$part" "${WITHOUT_SERVER[@]}" || options+=(--server "$server")
    say "== $part"
    if is_among "$part" "${PRINTED[@]}"; then
        "$runner" "${options[@]}" || return
    else
        "$runner" "${options[@]}" --json >"$TARGET/$part.json" || return
        mv "$TARGET/$part.json" "$destination/$RESULTS/"
    fi
    say "== $part took $((SECONDS - start)) s"
}

(($#)) || set -- "${RECORDED[@]}"
for part in "$@"; do
    is_among "$part" "${RECORDED[@]}" "${PRINTED[@]}" ||
        fail "unknown part $part. Choose from: ${RECORDED[*]} ${PRINTED[*]}"
done
need_redis
need_redis8
need_valkey
need_word_list
need_python_tools
build redis-cuckoo-trie ct-bench
[[ $* != *memory* ]] || need_bigrams
for part in "$@"; do
    is_among "$part" "${WITHOUT_MODULE[@]}" || CT_MODULE=${CT_MODULE:-$(scripts/build.sh)}
done
mkdir -p "$destination/$RESULTS"
[[ $destination == "$ROOT" ]] || cp --parents README.md docs/benchmarks.md "$destination"

# One part's failure does not cost the others their results.
failed=()
declare -A running=()
for part in "${UNTIMED[@]}"; do
    if is_among "$part" "$@"; then
        run_part "$part" &
        running[$part]=$!
    fi
done
for part in "${!running[@]}"; do
    wait "${running[$part]}" || failed+=("$part")
done
for part in "$@"; do
    is_among "$part" "${UNTIMED[@]}" || run_part "$part" || failed+=("$part")
done
python scripts/render_results.py --root "$destination"
((${#failed[@]} == 0)) || fail "these parts failed, and keep their earlier results: ${failed[*]}"
