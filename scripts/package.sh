#!/usr/bin/env bash
# Builds a release archive and its checksum in dist/, or in the folder named, and prints its path.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

[[ $# -le 1 && ${1:-} != -* ]] || fail "usage: package.sh [FOLDER]"
output=$(realpath -m "${1:-$ROOT/dist}")
module=$("$ROOT/scripts/build.sh")
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml")
name=redis-cuckoo-trie-$version-$(uname -s | tr '[:upper:]' '[:lower:]')-$(uname -m)

staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT
mkdir -p "$staging/$name" "$output"
(cd "$ROOT" && find scripts/convert.py scripts/conversion -name '*.py' -exec cp --parents {} "$staging/$name" \;)
cp -r "$module" "$ROOT"/{cuckootrie.conf,README.md,LICENSE-MIT,LICENSE-APACHE,docs} "$staging/$name"
(cd "$staging/$name" && sha256sum libredis_cuckoo_trie.so >SHA256SUMS)
tar --create --gzip --owner=0 --group=0 --file "$output/$name.tar.gz" --directory "$staging" "$name"
(cd "$output" && sha256sum "$name.tar.gz" >"$name.tar.gz.sha256")
echo "$output/$name.tar.gz"
