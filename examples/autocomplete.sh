#!/usr/bin/env bash
# Autocomplete with redis-cli. Usage: autocomplete.sh [PORT]
set -euo pipefail
port=${1:-6379}
cli() { redis-cli -e -p "$port" "$@"; }

cli DEL example:searches >/dev/null
# The score counts searches. Prefix queries go by name whatever the scores, so one set does both.
for search in cuckoo cucumber cuckoo cube curry cuckoo cucumber; do
    cli CT.INCRBY example:searches 1 "$search" >/dev/null
done

echo "Completions of cuc:"
cli CT.PREFIX example:searches cuc LIMIT 0 10 WITHSCORES | paste -d ' ' - -
echo "Most searched: $(cli CT.REVRANGE example:searches 0 0)"
