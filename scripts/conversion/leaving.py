"""`--leave`: every cuckooset made native, while applications go on."""

import re
import time
from collections.abc import Callable, Iterator

from . import checks, listing
from .converting import ROUNDS, Tally, Way, convert_all
from .fleet import Fleet
from .listing import Listed
from .messages import Failure, counted, note
from .node import Node

# The keys in which the module builds native sets.
COPIES = b"cuckootrie-export:{*"
IN_SLICES = Way(goes_back=True, at_once=False)
SETTLING_SECONDS, POLL_SECONDS = 60, 0.05
MODULE_RULE = re.compile(rb" \(?[+-](ct|cuckootrie)\.")


def leave(fleet: Fleet) -> None:
    if "db" in fleet.entry.options:
        raise Failure("--leave covers every database, so --url must not name one")
    primaries, replicas = checks.servers_with_module(fleet)
    _check(primaries, replicas)

    def find() -> Iterator[Listed]:
        return (each for db in fleet.databases() for each in listing.cuckoosets(db, b"*"))

    tally, is_cleared = Tally(), False
    [name, patterns] = primaries[0].call("CONFIG", "GET", checks.TAKE_OVER)
    try:
        _remove_stale_copies(fleet)
        # The bulk goes while the patterns stand, so a run that stops here has changed no config.
        convert_all(find, IN_SLICES, tally, ROUNDS)
        if not tally.failures():
            is_cleared = True
            _clear_patterns(fleet.primaries())
            _export_the_rest(fleet, lambda: convert_all(find, IN_SLICES, tally, ROUNDS), tally)
    finally:
        tally.report()
        if is_cleared and patterns:
            note(
                f"{name.decode()} is now empty. If sets are left, set it to "
                f"'{patterns.decode(errors='backslashreplace')}' again before a restart"
            )
    if failures := tally.failures():
        raise Failure(f"the module is still needed, for {', '.join(failures)}")
    _remove_stale_copies(fleet)
    servers = fleet.replicas()[0] + fleet.primaries()
    _clear_patterns(servers)
    _await_none_left(servers)
    _print_steps(servers)


def _check(primaries: list[Node], replicas: list[Node]) -> None:
    for node in primaries + replicas:
        if "cuckootrie_flat_members" not in node.info("cuckootrie"):
            raise Failure(f"the module on {node.address} is too old for --leave; upgrade it first")
        [name, patterns] = node.call("CONFIG", "GET", checks.TAKE_OVER)
        # This changes nothing, and shows that the user may.
        node.call("CONFIG", "SET", name, patterns)
    checks.check_permissions(primaries, ["CT.EXPORT", "CT.INFO", "MEMORY USAGE", "UNLINK"])


def _clear_patterns(servers: list[Node]) -> None:
    """New keys are then native, and the module goes on serving the sets that are left."""
    for node in servers:
        node.call("CONFIG", "SET", checks.TAKE_OVER, "")


def _members_left(node: Node) -> int:
    info = node.info("cuckootrie")
    return sum(int(info[f"cuckootrie_{kind}_members"]) for kind in ("flat", "runs", "trie"))


def _export_the_rest(fleet: Fleet, export: Callable[[], None], tally: Tally) -> None:
    """A scan misses a set that is renamed or moved behind it, but the module's counts do not."""
    for _ in range(ROUNDS):
        export()
        if tally.failures() or not any(map(_members_left, fleet.primaries())):
            return


def _remove_stale_copies(fleet: Fleet) -> None:
    """Those that a crash or a failover has left, which would otherwise wait to expire."""
    for db in fleet.databases():
        for copy in [key for page in db.scan(COPIES, "zset") for key in page]:
            state = db.ask("CT.INFO", copy.partition(b"}:")[2])
            if not state or state[1] != b"exporting":
                db.ask("UNLINK", copy)


def _await_none_left(servers: list[Node]) -> None:
    """Replicas lag, and large sets are freed in the background."""
    deadline = time.monotonic() + SETTLING_SECONDS
    for node in servers:
        while left := _members_left(node):
            if time.monotonic() > deadline:
                raise Failure(
                    f"{node.address} still has {counted(left, 'member')} in cuckoosets. It is a "
                    "replica that lags, or an application sends CT. commands. Run this again"
                )
            time.sleep(POLL_SECONDS)


def _print_steps(servers: list[Node]) -> None:
    print(f"No cuckooset is left on {counted(len(servers), 'server')}, and none takes keys over.")
    print("To remove the module, take these servers one at a time, in this order.")
    for node in servers:
        print(f"\n{node.address}")
        for number, step in enumerate(_steps(node), 1):
            print(f"  {number}. {step}")
    print("\nEarlier backups still need the module. --leave-file rewrites one.")
    if not all(node.ask("ACL", "LIST") for node in servers):
        note("warning: could not list ACL rules; remove any that name ct.* or cuckootrie.*")


def _steps(node: Node) -> Iterator[str]:
    yield "Run BGSAVE and wait for it to end. The old RDB file needs the module."
    if node.info("persistence")["aof_enabled"] == "1":
        yield "Run BGREWRITEAOF and wait for it to end. The old AOF needs the module."
    replication = node.info("replication")
    if replication["role"] == "master" and replication["connected_slaves"] != "0":
        yield "Fail over to a replica."
    yield "Stop the server."
    config = node.info("server")["config_file"] or "its command line"
    yield (
        f"In {config}, remove the module's loadmodule and every cuckootrie.* setting. "
        "Those would keep it from starting."
    )
    rules = [rule for rule in node.ask("ACL", "LIST") or [] if MODULE_RULE.search(rule)]
    if users := ", ".join(rule.split()[1].decode(errors="replace") for rule in rules):
        yield f"Remove the ACL rules that name ct.* or cuckootrie.* commands, from: {users}."
    yield "Start the server."
