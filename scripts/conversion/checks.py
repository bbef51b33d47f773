"""What must hold before anything is changed."""

import secrets

from .fleet import Fleet
from .messages import Failure, note
from .node import Forbidden, Node
from .patterns import config_value

TAKE_OVER, EXCEPT = "cuckootrie.take-over", "cuckootrie.take-over-except"


def servers_with_module(fleet: Fleet) -> tuple[list[Node], list[Node]]:
    """The primaries, and the replicas that answer. Fails unless all have the module."""
    replication = fleet.entry.info("replication")
    if replication["role"] != "master" and not fleet.is_cluster:
        primary = f"{replication['master_host']}:{replication['master_port']}"
        raise Failure(f"{fleet.entry.address} is a replica; give the URL of its primary, {primary}")
    primaries, (replicas, troubles) = fleet.primaries(), fleet.replicas()
    for trouble in troubles:
        note(f"warning: a replica was left out, so see to it yourself: {trouble}")
    if lacking := [node.address for node in primaries + replicas if not node.has_module]:
        raise Failure(
            f"the module is not loaded on {', '.join(lacking)}. Every server needs it: a replica "
            "without it drops each write to a cuckooset, and still acknowledges it"
        )
    return primaries, replicas


def check_patterns(servers: list[Node]) -> None:
    """Fails unless all take over the same keys."""
    if lacking := [node.address for node in servers if not node.patterns(TAKE_OVER)]:
        raise Failure(
            f"{TAKE_OVER} is empty on {', '.join(lacking)}, where Z commands would fail on a "
            "converted key. Set it on every server first"
        )
    for config in [TAKE_OVER, EXCEPT]:
        lists = {node.address: config_value(sorted({*node.patterns(config)})) for node in servers}
        if len(set(lists.values())) > 1:
            each = "".join(f"\n  {address} has {value}" for address, value in lists.items())
            raise Failure(f"{config} must be the same on every server:{each}")


def check_permissions(primaries: list[Node], commands: list[str]) -> None:
    """Tries each command on a key that does not exist."""
    absent = secrets.token_hex()
    for node in primaries:
        for reply in node.many([[*command.split(), absent] for command in commands]):
            if isinstance(reply, Forbidden):
                raise Failure(f"{node.address} refused a command that this needs: {reply}")
