"""The command line."""

import argparse
import os
import signal
import sys
from pathlib import Path

from .by_pattern import convert
from .converting import Way
from .estimate.run import estimate
from .fleet import Fleet
from .leaving import leave
from .leaving_file import leave_file
from .messages import Failure
from .scratch import Programs

DEFAULT_URL = "redis://127.0.0.1:6379"
USAGE = """
  %(prog)s PATTERN --estimate [--url URL] [--geo] [--server PROGRAM] [--module FILE]
  %(prog)s PATTERN [--url URL] [--geo] [--at-once]
  %(prog)s PATTERN --back [--url URL] [--at-once]
  %(prog)s --leave [--url URL]
  %(prog)s --leave-file IN OUT [--server PROGRAM] [--module FILE] [--also-load FILE]"""
# What each task takes. `None` is the conversion to cuckoosets.
ARGUMENTS = {
    "estimate": {"pattern", "url", "geo", "server", "module"},
    None: {"pattern", "url", "geo", "at_once"},
    "back": {"pattern", "url", "at_once"},
    "leave": {"url"},
    "leave_file": {"server", "module", "also_load"},
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        usage=USAGE,
        description="Converts the sorted sets that match a pattern to cuckoosets, on a server or a "
        "Cluster. It also tells the saving beforehand, and converts them back.",
    )
    add, add_task = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    add("pattern", nargs="?", metavar="PATTERN", help="a glob pattern, such as 'bull:*'")
    add_task("--estimate", action="store_true", help="only tell what converting would save")
    add_task("--back", action="store_true", help="turn the matching cuckoosets into native sets")
    add_task("--leave", action="store_true", help="turn all of them native, and end take-over")
    add_task(
        "--leave-file",
        nargs=2,
        type=Path,
        metavar=("IN", "OUT"),
        help="rewrite an RDB file so that a server without the module loads it",
    )
    add(
        "--url",
        help="redis[s]://[user:password@]host:port[/db] of the primary or of any node; without a "
        f"database it covers all (default {DEFAULT_URL})",
    )
    add("--geo", action="store_true", help="include keys that look like GEO sets")
    add(
        "--at-once",
        action="store_true",
        help="hold the server for each key, which then need not match cuckootrie.take-over",
    )
    add("--server", metavar="PROGRAM", help="the scratch server (default: the one on the PATH)")
    add("--module", type=Path, metavar="FILE", help="this module, for the scratch server")
    add(
        "--also-load",
        type=Path,
        action="append",
        metavar="FILE",
        help="another module that the file needs; may be repeated",
    )
    return parser


def _parse() -> argparse.Namespace:
    parser = _parser()
    options = parser.parse_args()
    given = {name for name, value in vars(options).items() if value not in (None, False)}
    task = next((name for name in ARGUMENTS if name in given), None)

    def spelt(name: str) -> str:
        return "a pattern" if name == "pattern" else "--" + name.replace("_", "-")

    for name in sorted(given - ARGUMENTS[task] - {task}):
        parser.error(f"{spelt(task) if task else 'a conversion'} does not take {spelt(name)}")
    if "pattern" in ARGUMENTS[task] and not options.pattern:
        parser.error("a pattern is needed, such as 'bull:*'")
    return options


def _run(options: argparse.Namespace) -> bool:
    programs = Programs(options.server, options.module)
    if options.leave_file:
        source, target = options.leave_file
        leave_file(source, target, programs, options.also_load or [])
        return True
    fleet = Fleet(DEFAULT_URL if options.url is None else options.url)
    if options.leave:
        leave(fleet)
        return True
    pattern = os.fsencode(options.pattern)
    if options.estimate:
        estimate(fleet, pattern, programs, options.geo)
        return True
    return convert(fleet, pattern, Way(options.back, options.at_once), options.geo)


def main() -> None:
    options = _parse()
    # So that a scratch server is stopped, and its folder removed.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        sys.exit(not _run(options))
    except (Failure, OSError) as failure:
        sys.exit(f"error: {failure}")
    except KeyboardInterrupt:
        sys.exit("Stopped. No set is left half converted, and running this again goes on.")
