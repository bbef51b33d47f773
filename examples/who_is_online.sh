#!/usr/bin/env bash
# Who is online, with members that expire. Usage: who_is_online.sh [PORT]
set -euo pipefail
port=${1:-6379}
cli() { redis-cli -e -p "$port" "$@"; }

# heartbeat USER ARRIVAL MILLISECONDS: the score is when the user came, and each beat renews the deadline.
heartbeat() { cli CT.ADD example:online PX "$3" "$2" "$1" >/dev/null; }

cli DEL example:online >/dev/null
heartbeat owl 1 60000
heartbeat wren 2 60000
heartbeat lark 3 60000
# The wren's last beat runs out. No job has to clean up after it.
heartbeat wren 2 50
sleep 0.1

echo "$(cli CT.CARD example:online) online, latest first:"
cli CT.RANGE example:online 0 -1 REV
