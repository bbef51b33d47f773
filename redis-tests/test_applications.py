"""Real job queues, unchanged, on keys that are taken over. Each job runs once, across a restart."""

import subprocess
import sys
from datetime import timedelta

import pytest
import redis
from rq import Queue, Retry
from servers import PATIENCE, ROOT, wait_until

APPS = ROOT / "redis-tests/apps"


@pytest.fixture
def server(start):
    return start("--cuckootrie.take-over", "bull:* rq:*", "--appendonly", "yes")


def members(server, key):
    """Fails unless the key is a cuckooset."""
    return server.set_info(key)["members"]


def test_bullmq(server):
    def application(*arguments):
        command = ["node", APPS / "bullmq.js", server.port, *arguments]
        subprocess.run(list(map(str, command)), check=True, timeout=PATIENCE)

    application("add")
    assert members(server, "bull:mail:delayed") == members(server, "bull:mail:prioritized") == 150
    application("work", 100)
    server.restart()
    application("work", 450)
    ran = [entry.decode().split() for entry in server("LRANGE", "ran", 0, -1)]
    kinds = ["delayed", "prioritized", "retried"]
    assert sorted(ran) == sorted([kind, str(number)] for kind in kinds for number in range(150))
    priorities = [int(number) % 5 for kind, number in ran if kind == "prioritized"]
    assert priorities == sorted(priorities)
    assert members(server, "bull:mail:completed") == 450


def test_rq(server):
    def queue():
        return Queue("mail", connection=redis.Redis("127.0.0.1", server.port, protocol=2))

    def schedule(numbers):
        mail, retry = queue(), Retry(1, interval=1)
        for number in numbers:
            mail.enqueue_in(timedelta(seconds=number % 3), "mail.send", number, retry=retry)

    def work(attempts):
        """The worker stops by itself: on a signal, RQ can strand the job it has just taken."""
        command = f"-m rq.cli worker mail --with-scheduler --url redis://127.0.0.1:{server.port}"
        command += f" --worker-class rq.SimpleWorker --logging_level CRITICAL --max-jobs {attempts}"
        before = server("LLEN", "ran")
        with subprocess.Popen([sys.executable, *command.split()], cwd=APPS) as worker:
            try:
                wait_until(lambda: server("LLEN", "ran") > before)
                wait_until(lambda: server("SCARD", "rq:workers") == 0)
            finally:
                # Having signed off, a worker can take a minute to close its subscription.
                worker.kill()

    schedule(range(100))
    queue().enqueue("mail.send", 1000)
    assert members(server, "rq:scheduled:mail") == queue().scheduled_job_registry.count == 100
    work(25)
    schedule(range(100, 150))
    server.restart()
    # In all there are 150 jobs, 15 retries, and one job that fails for good.
    work(166 - 25)
    assert sorted(map(int, server("LRANGE", "ran", 0, -1))) == list(range(150))
    assert (members(server, "rq:finished:mail"), members(server, "rq:failed:mail")) == (150, 1)
