"""Finding the servers that hold the data: a primary or a Cluster's, and their replicas."""

from collections.abc import Iterator

from .messages import Failure
from .node import Node

REPLICA_SECONDS = 10


class Fleet:
    def __init__(self, url: str) -> None:
        self.entry = Node.at(url)
        server = self.entry.info("server")
        mode = server.get("server_mode") or server.get("redis_mode")
        if mode == "sentinel":
            advice = "give the URL of the primary, which SENTINEL GET-MASTER-ADDR-BY-NAME tells"
            raise Failure(f"{self.entry.address} is a Sentinel; {advice}")
        self.is_cluster = mode == "cluster"

    def primaries(self) -> list[Node]:
        """As they are now. Outside a Cluster it is the URL's server, even if that is a replica."""
        if not self.is_cluster:
            return [self.entry]
        return [node for node, flags in self._cluster_nodes() if "master" in flags]

    def _cluster_nodes(self) -> Iterator[tuple[Node, list[str]]]:
        for line in self.entry.call("CLUSTER", "NODES").decode().splitlines():
            _, address, flag_list, *rest = line.split()
            flags, has_slots = flag_list.split(","), len(rest) > 5
            if "myself" in flags:
                yield self.entry, flags
            elif has_slots or not {"fail", "noaddr", "handshake"} & set(flags):
                host, port = address.partition("@")[0].rsplit(":", 1)
                # A certificate is for the name, if the node has one.
                if "connection_class" in self.entry.options and "path" not in self.entry.options:
                    host = [*address.split(","), ""][1] or host
                waits = {} if "master" in flags else {"socket_timeout": REPLICA_SECONDS}
                yield self.entry.peer(host, int(port), **waits), flags

    def databases(self) -> Iterator[Node]:
        """Each primary's that have keys, or only the one that the URL names."""
        for primary in self.primaries():
            for db in primary.databases():
                if self.entry.options.get("db", db) == db:
                    yield primary.in_database(db)

    def replicas(self) -> tuple[list[Node], list[str]]:
        """Those that answer, at any depth, and why each of the others does not."""
        primaries, reached, troubles = self.primaries(), [], []
        waiting = [replica for primary in primaries for replica in _followers(primary)]
        if self.is_cluster:
            waiting += [node for node, flags in self._cluster_nodes() if "slave" in flags]
        seen = {primary.info("server")["run_id"] for primary in primaries}
        for node in waiting:
            if node.address in seen:
                continue
            seen.add(node.address)
            try:
                run_id = node.info("server")["run_id"]
                if run_id not in seen:
                    seen.add(run_id)
                    waiting += _followers(node)
                    reached.append(node)
            except Failure as failure:
                troubles.append(str(failure))
        return reached, troubles


def _followers(node: Node) -> Iterator[Node]:
    for name, value in node.info("replication").items():
        if name.startswith("slave") and name.removeprefix("slave").isdigit():
            fields = dict(field.split("=", 1) for field in value.split(","))
            yield node.peer(fields["ip"], int(fields["port"]), socket_timeout=REPLICA_SECONDS)
