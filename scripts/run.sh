#!/usr/bin/env bash
# Builds the module, loads it and a word list into a new server, and shows a few commands.
set -euo pipefail
# shellcheck source=scripts/common.sh
source "$(dirname "$(realpath "$0")")/common.sh"

usage="usage: run.sh [--once] [--port PORT]
  --once       exit after the demonstration instead of serving until Ctrl-C
  --port PORT  the first port to try (default 6379)"
once=no
first_port=6379
while (($#)); do
    case $1 in
    --once) once=yes ;;
    --port)
        if [[ ! ${2:-} =~ ^[1-9][0-9]{0,4}$ ]] || (($2 > 65535)); then
            fail "--port needs a number from 1 to 65535."
        fi
        first_port=$2
        shift
        ;;
    -h | --help) echo "$usage" && exit ;;
    *) fail "unknown option $1."$'\n'"$usage" ;;
    esac
    shift
done

show() {
    printf '\n> %s\n' "$*"
    cli --no-raw -e "$@"
}

need_redis
need_word_list
build redis-cuckoo-trie
start_server "$first_port" --enable-module-command local
show MODULE LOAD "$MODULE"

printf '\nLoading %s.\n' "$WORD_LIST"
LC_ALL=C awk '{ printf "*4\r\n$6\r\nCT.ADD\r\n$5\r\nwords\r\n$1\r\n0\r\n$%d\r\n%s\r\n", length($0), $0 }' \
    "$WORD_LIST" | cli --pipe >/dev/null
show CT.CARD words
show CT.ADD words 0 cuckootrie
show CT.GET words cuckoo
show CT.RANGE words '[cuckoo' + LIMIT 0 4
show CT.PREFIX words cuckoot
show MEMORY USAGE words

if [[ $once == no ]]; then
    printf '\nServing until Ctrl-C. Connect with: redis-cli -p %s\n' "$PORT"
    wait "$SERVER_PID"
fi
