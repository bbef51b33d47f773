# shellcheck shell=bash
# What the scripts share: installing what is missing, building, and running a server on loopback.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
TARGET=$(realpath -m "${CARGO_TARGET_DIR:-$ROOT/target}")
export CARGO_TARGET_DIR=$TARGET
export MODULE=$TARGET/release/libredis_cuckoo_trie.so
VENV=$ROOT/.venv

say() { printf '%s\n' "$*" >&2; }

fail() {
    say "error: $*"
    exit 1
}

has() { command -v "$1" >/dev/null; }

has_libclang() {
    [[ -n ${LIBCLANG_PATH:-} ]] || compgen -G '/usr/lib/llvm-*/lib/libclang.so' >/dev/null ||
        compgen -G '/usr/lib*/libclang.so*' >/dev/null
}

# need PACKAGE TEST...: installs the Debian package unless the test passes.
need() {
    local package=$1 as_root=()
    shift
    "$@" >/dev/null 2>&1 && return
    if ((EUID != 0)); then
        as_root=(sudo)
        [[ -t 0 ]] || as_root+=(--non-interactive)
    fi
    if ! has apt-get || ! "${as_root[@]}" true 2>/dev/null; then
        fail "$package is missing, and this script cannot install it here. Install it and run this again."
    fi
    say "Installing $package."
    if [[ -z ${APT_IS_UPDATED:-} ]]; then
        "${as_root[@]}" apt-get update -qq >&2
        APT_IS_UPDATED=yes
    fi
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$package" >/dev/null ||
        fail "could not install $package."
}

need_build_tools() {
    has cargo || PATH=$HOME/.cargo/bin:$PATH
    has cargo || fail "cargo is missing. Install Rust 1.88 or later with rustup and run this again."
    need gcc has cc
    need libclang-dev has_libclang
}

need_redis() {
    need redis-server has redis-server
    need redis-tools has redis-cli
}

need_word_list() {
    WORD_LIST=/usr/share/dict/american-english-insane
    need wamerican-insane test -r "$WORD_LIST"
}

# Puts the tools of redis-tests/requirements.txt first on the PATH.
need_python_tools() {
    local wanted=$ROOT/redis-tests/requirements.txt
    need python3-venv python3 -c 'import ensurepip'
    if ! cmp -s "$wanted" "$VENV/requirements.txt"; then
        say "Installing the Python packages of redis-tests/requirements.txt into .venv."
        python3 -m venv "$VENV"
        "$VENV/bin/pip" install --quiet --requirement "$wanted" >&2
        cp "$wanted" "$VENV/requirements.txt"
    fi
    PATH=$VENV/bin:$PATH
}

need_node_packages() {
    local folder
    need npm has npm
    for folder in examples/leaderboard redis-tests/apps; do
        if [[ ! -d $ROOT/$folder/node_modules ]]; then
            say "Installing the Node.js packages of $folder."
            (cd "$ROOT/$folder" && npm install --silent --no-audit --no-fund)
        fi
    done
}

# need_server VARIABLE FOLDER PROGRAM VERSION: exports the variable as the program's path. Unless it is
# set already, that is in a folder of conda-forge's packages, since Debian lacks these versions. The
# folder stays off the PATH, where its redis-server would hide the system's.
need_server() {
    local variable=$1 folder=$ROOT/$2 program=$3 version=$4
    local path=${!variable:-$folder/bin/$program}
    export "$variable=$path"
    has "$path" && return
    [[ $path == "$folder"/* ]] || fail "$variable names no program: $path"
    has micromamba ||
        fail "$program $version is missing. Install micromamba, or set $variable to its path, and run this again."
    say "Installing $program $version from conda-forge."
    micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge \
        "$program=$version" >&2 || fail "could not install $program $version with micromamba."
}

need_redis8() { need_server CT_REDIS8 .redis8 redis-server 8.8; }

need_valkey() { need_server CT_VALKEY .valkey valkey-server 9.1; }

# build PACKAGE...: builds them for release.
build() {
    need_build_tools
    say "Building."
    (cd "$ROOT" && cargo build --release --locked "${@/#/--package=}")
}

cli() { redis-cli -h 127.0.0.1 -p "$PORT" "$@"; }

# start_server FIRST_PORT OPTION...: starts a server on the first free port from there, and sets
# PORT. It has an empty folder of its own, and both go when the script ends.
start_server() {
    local first=$1
    shift
    SERVER_DIR=$(mktemp -d)
    trap stop_server EXIT
    trap 'exit 130' INT TERM
    for ((PORT = first; PORT < first + 100; PORT++)); do
        : >"$SERVER_DIR/log"
        "${SERVER:-redis-server}" --bind 127.0.0.1 --port "$PORT" --dir "$SERVER_DIR" --save '' "$@" \
            >>"$SERVER_DIR/log" 2>&1 &
        SERVER_PID=$!
        while kill -0 "$SERVER_PID" 2>/dev/null; do
            grep -q 'Ready to accept' "$SERVER_DIR/log" && return
            sleep 0.05
        done
        grep -q 'Address already in use' "$SERVER_DIR/log" || break
    done
    SERVER_PID=
    cat "$SERVER_DIR/log" >&2
    fail "the server did not start."
}

stop_server() {
    if [[ -n ${SERVER_PID:-} ]]; then
        kill "$SERVER_PID" 2>/dev/null || true
        wait "$SERVER_PID" 2>/dev/null || true
    fi
    rm -rf "$SERVER_DIR"
}
