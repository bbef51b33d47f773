#!/usr/bin/env bash
# Builds the module with profile-guided optimisation, and prints its path.
#
# A first build counts its own branches while the benchmarks run briefly against it, and the second
# is compiled for those counts.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

(($# == 0)) || fail "usage: build.sh"
need_build_tools
need_redis
need_word_list
cd "$ROOT"

HOST=$(rustc --print host-tuple)
WORK=$TARGET/tuning
TUNED_MODULE=$TARGET/tuned/$(basename "$MODULE")
BUILT=$WORK/$HOST/release/$(basename "$MODULE")

# Raw counts can be read only by the LLVM that rustc has.
need_profdata() {
    local major
    major=$(rustc -vV | sed -n 's/^LLVM version: \([0-9]*\).*/\1/p')
    PROFDATA=$(rustc --print sysroot)/lib/rustlib/$HOST/bin/llvm-profdata
    has "$PROFDATA" && return
    if ! has "llvm-profdata-$major" && has rustup && rustup component add llvm-tools >&2; then
        return
    fi
    PROFDATA=llvm-profdata-$major
    need "llvm-$major" has "$PROFDATA"
}

# build_with FLAG...: naming the target keeps them from build scripts. Encoded, they may have spaces.
build_with() {
    local flags
    read -r -a flags <<<"${RUSTFLAGS:-}"
    flags+=("$@")
    CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f' && echo "${flags[*]}") \
        cargo build --release --locked --target "$HOST" --target-dir "$WORK"
}

# A command that is left out here gains little from the tuning.
train() {
    local benchmark
    while read -r -a benchmark; do
        LLVM_PROFILE_FILE=$WORK/counts/%m.profraw \
            "$TARGET/release/ct-bench" "${benchmark[@]}" --rounds 1 --module "$BUILT" >/dev/null
    done <<END
commands --only module --scale 0.2
commands --only module --members 100 --operations 10000
commands --only module --scale 0.05 --shapes ids,uuids --own-names
mixes --only module --scale 0.5
whole-sets --only module --scale 0.2
ycsb --only module --members 200000 --operations 20000
persistence --scale 0.05
import --members 100000
long-commands --members 100000
take-over --scale 0.2
expiry --scale 0.05
prefix --scale 0.1
waiters --scale 0.1
END
}

need_profdata
build ct-bench
build_with -Cprofile-generate -Cllvm-args=-vp-counters-per-site=16
say "Training."
rm -rf "$WORK/counts" "$WORK"/*.profdata
train
# Cargo knows a profile only by its name.
profile=$WORK/$(date +%s).profdata
"$PROFDATA" merge --output "$profile" "$WORK/counts"
build_with "-Cprofile-use=$profile"
install -D "$BUILT" "$TUNED_MODULE"
echo "$TUNED_MODULE"
