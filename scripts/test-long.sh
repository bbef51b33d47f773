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
    need_redis8
    need_valkey
    CT_SCHEDULES=50000 CT_SEEDS=5 CT_OPERATIONS=1000000 cargo test --package cuckoo-trie
    cargo build
    CT_STEPS=12000 pytest --quiet redis-tests/test_differential.py
    CT_ROUNDS=20 pytest --quiet redis-tests/test_every_way.py
    CT_SCRIPT_CALLS=8500000 pytest --quiet redis-tests/test_handing_back.py
}

check_fuzz() {
    local target running=()
    need_nightly
    need g++ has c++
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
        --package cuckoo-trie --target "$(rustc --print host-tuple)" \
        --test threads --test against_btreemap --test packed --test ordered_map --test memory
}

# The module in Debian's Redis, whose allocator is a shared library that valgrind can replace.
check_valgrind() {
    need valgrind has valgrind
    cargo build
    CT_SERVERS=redis CT_STEPS=600 CT_SERVER_WRAPPER="valgrind --quiet --error-exitcode=99 \
        --suppressions=$ROOT/redis-tests/valgrind.supp \
        --leak-check=full --show-leak-kinds=definite --errors-for-leak-kinds=definite" \
        pytest --quiet --numprocesses 2 redis-tests/test_{differential,commands,blocking,bad_payloads}.py \
        redis-tests/test_keyspace.py::test_generic_commands
}

# The quick tests run some of these on one server only.
check_servers() {
    need_redis8
    need_valkey
    need_node_packages
    need_word_list
    cargo build
    CT_SERVERS=redis,redis8,valkey pytest --quiet --numprocesses 4
}

check_tuned() {
    local module
    need_redis8
    need_valkey
    need_node_packages
    module=$(scripts/build.sh)
    CT_MODULE=$module pytest --quiet --numprocesses 4
}

check_soak() {
    build redis-cuckoo-trie ct-bench
    "$TARGET/release/ct-bench" soak --members 1000000
}

# unpack_debian FOLDER ARCHITECTURE STATUS PACKAGE...: unpacks the packages, and those that they need
# and the dpkg status file lacks. Installing them would replace this machine's Rust and Redis.
unpack_debian() {
    local folder=$1 architecture=$2 status=$3 apt=$1.apt archive options
    shift 3
    [[ -d $folder ]] && return
    has apt-get || fail "this check needs Debian's packages."
    say "Unpacking $* for $architecture."
    rm -rf "$apt"
    mkdir -p "$apt"/{lists,archives}/partial "$apt/root"
    options=(-qq -o "Dir::State=$apt" -o "Dir::State::status=$status" -o "Dir::Cache=$apt"
        -o "APT::Architecture=$architecture" -o "APT::Architectures=$architecture"
        -o Debug::NoLocking=true -o "APT::Sandbox::User=$(id -un)")
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install --yes --download-only --reinstall --no-install-recommends "$@"
    for archive in "$apt"/archives/*.deb; do
        dpkg-deb --extract "$archive" "$apt/root"
    done
    mv "$apt/root" "$folder"
    rm -rf "$apt"
}

# write_program FILE WORD...: writes a program that runs the words, and then its own arguments.
write_program() {
    local file=$1
    shift
    printf '#!/usr/bin/env bash\nexec %s"$@"\n' "$(printf '%q ' "$@")" >"$file"
    chmod +x "$file"
}

# The library's tests, and the module in an ARM Redis, under emulation. That shows neither speed nor
# memory ordering.
check_aarch64() (
    local triple=aarch64-unknown-linux-gnu base=$TARGET/aarch64
    local tools=$base/tools arm=$base/arm bin=$base/bin with_libraries
    unpack_debian "$tools" "$(dpkg --print-architecture)" /var/lib/dpkg/status rustc-web \
        libstd-rust-web-dev {gcc,gcc-12,cpp-12,binutils}-aarch64-linux-gnu qemu-user \
        {libc6,libc6-dev,linux-libc-dev,libgcc-s1,libgcc-12-dev}-arm64-cross
    unpack_debian "$arm" arm64 /dev/null redis-tools libstd-rust-web-dev
    ln -sfn "$arm/usr/lib/rustlib/$triple" "$tools/usr/lib/rustlib/"

    mkdir -p "$bin"
    with_libraries=(env "LD_LIBRARY_PATH=$tools/usr/lib/$(cc -dumpmachine):$tools/usr/lib")
    write_program "$bin/arm-rustc" "${with_libraries[@]}" "$tools/usr/bin/rustc" --sysroot "$tools/usr"
    write_program "$bin/arm-cc" "${with_libraries[@]}" "$tools/usr/bin/aarch64-linux-gnu-gcc" --sysroot "$tools"
    write_program "$bin/arm-ar" "${with_libraries[@]}" "$tools/usr/bin/aarch64-linux-gnu-ar"
    write_program "$bin/arm-run" "${with_libraries[@]}" "$tools/usr/bin/qemu-aarch64" -L "$arm"
    # Redis is one program that acts by its name. Its test for a kernel bug fails under emulation.
    write_program "$bin/redis-server" "$bin/arm-run" -0 redis-server "$arm/usr/bin/redis-check-rdb" \
        --ignore-warnings ARM64-COW-BUG

    export CARGO_TARGET_DIR=$base/build RUSTC=$bin/arm-rustc CARGO_BUILD_TARGET=$triple
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=$bin/arm-cc
    export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER=$bin/arm-run
    export TARGET_CC=$bin/arm-cc TARGET_AR=$bin/arm-ar
    export BINDGEN_EXTRA_CLANG_ARGS="-isystem '$tools/usr/aarch64-linux-gnu/include'"
    cargo build --locked
    # The emulator does not pass advice on huge pages to the kernel.
    cargo test --locked --package cuckoo-trie --lib --tests -- --skip advice_does_not_outlive_the_trie
    PATH=$bin:$PATH CT_SERVERS=redis CT_MODULE=$base/build/$triple/debug/libredis_cuckoo_trie.so \
        pytest --quiet redis-tests/test_differential.py
)

all=(models fuzz sanitizer valgrind servers tuned soak aarch64)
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
