#!/usr/bin/env bash
# YCSB's LOAD and A to F, approximated with stock redis-benchmark, on both types in one server.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

usage="usage: ycsb.sh [MEMBERS]   (default 2000000)
  SERVER=path     the server to start (default redis-server)
  CT_MODULE=path  a built module to use instead of building one"
members=${1:-2000000}
[[ $members != -h && $members != --help ]] || { echo "$usage" && exit; }
if (($# > 1)) || [[ ! $members =~ ^[1-9][0-9]{3,8}$ ]]; then
    fail "MEMBERS must be a number from 1000 to 999999999."$'\n'"$usage"
fi
operations=$((members < 1000000 ? members : 1000000))

need_redis
[[ -n ${CT_MODULE:-} ]] || build redis-cuckoo-trie
[[ -f ${CT_MODULE:-$MODULE} ]] || fail "there is no module at ${CT_MODULE:-$MODULE}."
# The server reads a relative path from its own folder.
start_server 6400 --loadmodule "$(realpath "${CT_MODULE:-$MODULE}")"

# load PERCENT KEYSPACE COMMAND ARGUMENT...: starts a share of the operations on the current side.
load() {
    redis-benchmark -h 127.0.0.1 -p "$PORT" -c 4 -P 64 -q -n $((total * $1 / 100)) -r "$2" \
        "$prefix$3" "$prefix" "${@:4}" >/dev/null 2>>"$SERVER_DIR/errors" &
    running+=($!)
}
reads() { load "$1" "${2:-$members}" SCORE key:__rand_int__; }
updates() { load "$1" "$members" ADD __rand_int__ key:__rand_int__; }
inserts() { load "$1" "$members" ADD 0 key:__rand_int__+__rand_int__; }

workload_LOAD() { total=$members && load 100 "$members" ADD 0 key:__rand_int__; }
workload_A() { reads 50 && updates 50; }
workload_B() { reads 95 && updates 5; }
workload_C() { reads 100; }
# redis-benchmark cannot follow the latest inserts, so a hundredth of the members stands in.
workload_D() { reads 95 $((members / 100)) && inserts 5; }
workload_E() {
    total=$((operations / 5))
    load 95 "$members" RANGEBYLEX '[key:__rand_int__' + LIMIT 0 50 && inserts 5
}
# Half the operations read, and the other half read and then update.
workload_F() { reads 100 && updates 50; }

# Gives every member a score, since random commands leave a third of them out.
set_all() {
    cli EVAL "for i = 0, $members - 1 do
        redis.call('${prefix}ADD', KEYS[1], $1, string.format('key:%012d', i)) end" 1 "$prefix" >/dev/null
}

# Prints the time and the server's CPU time, in seconds.
clocks() {
    cli INFO cpu | awk -F: -v now="$(date +%s.%N)" \
        '/^used_cpu_(sys|user):/ { cpu += $2 } END { printf "%s %.6f\n", now, cpu }'
}

# Native lex ranges need equal scores, so the workloads that change scores come last.
declare -A results
for workload in LOAD C D E A B F; do
    for prefix in Z CT.; do
        say "$workload with ${prefix}*"
        [[ $workload != A ]] || set_all "math.random($members)"
        total=$operations running=() before=$(clocks)
        "workload_$workload"
        for pid in "${running[@]}"; do
            wait "$pid" || fail "redis-benchmark failed: $(cat "$SERVER_DIR/errors")"
        done
        results[$workload]+=" $total $before $(clocks)"
        [[ $workload != LOAD ]] || set_all 0
    done
done

for workload in LOAD A B C D E F; do
    echo "$workload ${results[$workload]}"
done | awk -v members="$members" '
    BEGIN {
        printf "\n%d members\n%-8s %12s %12s %6s %12s %12s %6s\n", members,
            "workload", "Z* ops/s", "CT.* ops/s", "ratio", "Z* CPU us", "CT.* CPU us", "ratio"
    }
    {
        native = $2 / ($5 - $3); ours = $7 / ($10 - $8)
        native_cpu = ($6 - $4) / $2 * 1e6; our_cpu = ($11 - $9) / $7 * 1e6
        printf "%-8s %12d %12d %5.2fx %12.2f %12.2f %5.2fx\n", $1,
            native, ours, ours / native, native_cpu, our_cpu, native_cpu / our_cpu
    }'
