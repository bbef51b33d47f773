"""A connection to one database of one server. Replies come as the protocol has them."""

import time
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any
from urllib.parse import urlparse

import redis
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import AskError, NoPermissionError, TryAgainError
from redis.retry import Retry

from .messages import Failure

Command = Sequence[bytes | str | int]

CONNECT_SECONDS, IDLE_SECONDS = 5, 0.5
SCAN_COUNT = 500
# A key's slot has moved, or is moving. `MovedError` is an `AskError`.
REDIRECTS = (AskError, TryAgainError)


class Node:
    def __init__(self, options: dict[str, Any]) -> None:
        self.options = options
        self.db: int = options.get("db", 0)
        self.address: str = options.get("path") or f"{options['host']}:{options['port']}"
        defaults: dict[str, Any] = {
            "socket_connect_timeout": CONNECT_SECONDS,
            "socket_timeout": None,
        }
        fixed: dict[str, Any] = {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "decode_responses": False,
        }
        self.connection: Any = redis.ConnectionPool(**defaults | options | fixed).make_connection()
        self.last_used = time.monotonic()

    @classmethod
    def at(cls, url: str) -> "Node":
        try:
            options: dict[str, Any] = parse_url(url)  # type: ignore[no-untyped-call]
            if "path" not in options:
                options = {"host": "127.0.0.1", "port": 6379} | options
                if "db" not in options and urlparse(url).path.strip("/"):
                    raise ValueError("a database is a number")
            return cls(options)
        except (ValueError, TypeError) as error:
            raise Failure(f"--url is not valid: {error}") from error

    def peer(self, host: str, port: int, **more: Any) -> "Node":
        """Another server, with the same credentials."""
        options = {name: it for name, it in self.options.items() if name not in ("path", "db")}
        if "path" in self.options:
            del options["connection_class"]
        return Node(options | {"host": host, "port": port} | more)

    def in_database(self, db: int) -> "Node":
        return Node(self.options | {"db": db})

    def many(self, commands: Sequence[Command]) -> list[Any]:
        """Sends the commands together. One that fails has its `ResponseError` for a reply."""
        if not commands:
            return []
        try:
            self._drop_if_closed()
            self.connection.send_packed_command(self.connection.pack_commands(commands))
            return [self._reply() for _ in commands]
        except redis.AuthenticationError as error:
            advice = "check the user and the password in --url"
            raise Failure(f"{self.address} refused the login; {advice}") from error
        except redis.RedisError as error:
            raise Failure(f"cannot use {self.address}: {error}") from error

    def _drop_if_closed(self) -> None:
        """A server's `timeout` closes a connection that has waited for the work on another."""
        if time.monotonic() - self.last_used > IDLE_SECONDS:
            try:
                self.connection.can_read()
            except redis.ConnectionError:
                self.connection.disconnect()
        self.last_used = time.monotonic()

    def _reply(self) -> Any:
        try:
            return self.connection.read_response()
        except redis.ResponseError as error:
            # One that the user may not run on a key is that key's failure alone.
            if isinstance(error, NoPermissionError) and "to access" not in str(error):
                return Forbidden(str(error))
            return error

    def call(self, *command: bytes | str | int) -> Any:
        """Fails if the command does."""
        [reply] = self.many([command])
        if isinstance(reply, redis.ResponseError):
            raise Failure(f"{self.address} refused {command[0]!s}: {reply}")
        return reply

    def ask(self, *command: bytes | str | int) -> Any:
        """For what the tool can do without. Gives `None` if the command fails."""
        [reply] = self.many([command])
        return None if isinstance(reply, redis.ResponseError) else reply

    def info(self, section: str) -> dict[str, str]:
        lines = self.call("INFO", section).decode(errors="replace").splitlines()
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def databases(self) -> list[int]:
        """Those that have keys."""
        return [int(name.removeprefix("db")) for name in self.info("keyspace")]

    @cached_property
    def has_module(self) -> bool:
        return "cuckootrie_allocated_bytes" in self.info("cuckootrie")

    def patterns(self, config: str) -> list[bytes]:
        """The words of one of the module's lists."""
        words: list[bytes] = b"".join(self.call("CONFIG", "GET", config)[1:]).split()
        return words

    def scan(self, pattern: bytes, kind: str) -> Iterator[list[bytes]]:
        """Pages of keys. A key may come twice."""
        # No pattern matches the empty name.
        options = ["COUNT", str(SCAN_COUNT), "TYPE", kind]
        matching = [] if pattern == b"*" else [b"MATCH", pattern]
        cursor = None
        while cursor != b"0":
            cursor, keys = self.call("SCAN", cursor or b"0", *matching, *options)
            yield keys


class Forbidden(redis.ResponseError):
    """The user may not run the command at all."""
