"""The whole of docs/migrating.md, under BullMQ. Every job runs once."""

import subprocess
from contextlib import contextmanager

import pytest
from servers import MODULE, PATIENCE, ROOT, free_port, wait_until
from test_cluster import knows, node_id
from tool import convert, scratch, success
from wire import Wire, plain
from workload import fill

OPTIONS = ["--enable-module-command", "yes", "--propagation-error-behavior", "panic"]
OLD_JOBS = 5000
# It is on the first server, as the list of jobs that have run is.
COMPLETED = "bull:{a}:completed"


def start_servers(start, is_cluster):
    """A primary with an AOF, its replica, and in a Cluster another primary."""

    def start_one(*options):
        cluster = ["--cluster-enabled", "yes", "--cluster-port", free_port()]
        return start(*OPTIONS, *options, *cluster * is_cluster, loads_module=False)

    primary, replica = start_one("--appendonly", "yes"), start_one()
    if not is_cluster:
        return [primary, replica.follow(primary)]
    nodes = [primary, replica, start_one()]
    for epoch, (node, slots) in enumerate([(nodes[2], [0, 8191]), (primary, [8192, 16383])], 1):
        node("CLUSTER", "ADDSLOTSRANGE", *slots)
        node("CLUSTER", "SET-CONFIG-EPOCH", epoch)
    for node in nodes[1:]:
        primary("CLUSTER", "MEET", "127.0.0.1", node.port, node.options[-1])
    wait_until(lambda: all(knows(node, b" connected", 3) for node in nodes))
    wait_until(lambda: all(knows(node, b"handshake", 0) for node in nodes))
    replica("CLUSTER", "REPLICATE", node_id(primary))
    wait_until(lambda: all(knows(node, b"slave", 1) for node in nodes))
    return nodes


class Story:
    def __init__(self, servers, is_cluster):
        self.servers, self.is_cluster = servers, is_cluster
        self.primary, self.replica = servers[:2]
        self.wait_until_up()
        fill(self.primary, COMPLETED, range(OLD_JOBS), lambda number: number, "ZADD")

    def wait_until_up(self):
        wait_until(lambda: self.replica.client.info().get("master_link_status") == "up")
        for node in self.servers * self.is_cluster:
            wait_until(lambda node=node: b"state:ok" in Wire(node)("CLUSTER", "INFO")[1])

    @contextmanager
    def application(self):
        kind = "cluster" if self.is_cluster else "primary"
        command = ["node", ROOT / "redis-tests/apps/steady.js", kind]
        command += [str(server.port) for server in self.servers]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with subprocess.Popen(command, **pipes) as self.app:
            try:
                yield
            finally:
                self.app.kill()

    def let_jobs_run(self):
        wanted = self.primary("LLEN", "{a}ran") + 10
        wait_until(lambda: self.app.poll() or self.primary("LLEN", "{a}ran") >= wanted)
        assert self.app.poll() is None

    @contextmanager
    def no_connections(self):
        """A job that loses its connection may run twice, with or without the module."""
        print(file=self.app.stdin)
        assert self.app.stdout.readline() == "held\n"
        yield
        self.wait_until_up()
        print(file=self.app.stdin)
        self.let_jobs_run()

    def fail_over(self):
        self.replica.catch_up(self.primary)
        if self.is_cluster:
            # An election can miss a node that has just started.
            self.replica("CLUSTER", "FAILOVER", "TAKEOVER")
        else:
            self.primary("FAILOVER")
        self.primary, self.replica = self.replica, self.primary
        wait_until(lambda: self.primary.info("role") != self.replica.info("role") == "slave")
        if self.is_cluster:
            follower = f"slave {node_id(self.primary)}".encode()
            wait_until(lambda: all(knows(node, follower, 1) for node in self.servers))

    def restart_without_module(self, server):
        for save in ["BGSAVE", *["BGREWRITEAOF"] * server.info("aof_enabled")]:
            server.wait_for_children()
            server(save)
        server.wait_for_children()
        server.restart()
        if server is self.replica and not self.is_cluster:
            server.follow(self.primary)
        assert "cuckootrie" not in str(Wire(server)("MODULE", "LIST"))


@pytest.mark.any_server
@pytest.mark.parametrize("is_cluster", [False, True], ids=["primary", "cluster"])
def test_from_the_estimate_to_a_server_without_the_module(start, is_cluster):
    servers = start_servers(start, is_cluster)
    story = Story(servers, is_cluster)
    with story.application():
        story.let_jobs_run()
        estimate = success(convert(story.primary, "bull:*", "--estimate", *scratch(servers[0])))
        assert COMPLETED in estimate and 'cuckootrie.take-over "bull:*"' in estimate

        for command in [
            ["MODULE", "LOAD", str(MODULE)],
            ["CONFIG", "SET", "cuckootrie.take-over", "bull:*"],
        ]:
            for server in reversed(servers):
                server(*command)
            story.let_jobs_run()
        assert " 0 failed" in success(convert(story.primary, "bull:*"))
        story.let_jobs_run()
        assert all(server.info("cuckootrie_flat_sets") for server in servers[2:])

        with story.no_connections():
            story.fail_over()
        assert story.primary.set_info(COMPLETED)["encoding"] == "runs"

        assert f"left on {len(servers)} servers" in success(
            convert(story.replica if is_cluster else story.primary, "--leave")
        )
        story.let_jobs_run()
        with story.no_connections():
            story.replica.catch_up(story.primary)
            story.restart_without_module(story.replica)
            story.wait_until_up()
            story.fail_over()
            for server in [story.replica, *servers[2:]]:
                story.restart_without_module(server)

        added = int(story.app.communicate(timeout=PATIENCE)[0])
    ran = plain(Wire(story.primary)("LRANGE", "{a}ran", 0, -1))
    assert sorted(map(int, ran)) == list(range(added))
    assert story.primary("ZCARD", COMPLETED) == OLD_JOBS + (added + 1) // 2
    story.replica.catch_up(story.primary)
