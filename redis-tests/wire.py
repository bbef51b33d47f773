"""A client that keeps every distinction the protocol makes, which redis-py smooths over."""

import socket

from servers import PATIENCE, wait_until


def as_bytes(argument):
    return argument if isinstance(argument, bytes) else str(argument).encode()


class Wire:
    """Replies are (type byte, content) pairs."""

    def __init__(self, server, protocol=2):
        self.socket = socket.create_connection(("127.0.0.1", server.port), PATIENCE)
        self.stream = self.socket.makefile("rb")
        self.flavour = server.flavour
        self("HELLO", protocol)

    def send(self, *commands):
        parts = []
        for command in commands:
            parts.append(b"*%d\r\n" % len(command))
            parts += [b"$%d\r\n%s\r\n" % (len(a), a) for a in map(as_bytes, command)]
        self.socket.sendall(b"".join(parts))

    def read(self):
        line = self.stream.readline()
        assert line, "the server closed the connection"
        kind, rest = chr(line[0]), line[1:-2]
        if kind in "$=" and rest != b"-1":
            return kind, self.stream.read(int(rest) + 2)[:-2]
        if kind in "*%~>" and rest != b"-1":
            return kind, [self.read() for _ in range(int(rest) * (2 if kind == "%" else 1))]
        return kind, None if kind in "$*" else rest

    def __call__(self, *command):
        self.send(command)
        return self.read()

    def many(self, commands):
        self.send(*commands)
        return [self.read() for _ in commands]

    def in_turn(self, commands):
        """Valkey 9.1.0 can stall on a long pipeline if a command blocks, or with I/O threads."""
        return [self(*command) for command in commands]

    def close(self):
        self.stream.close()
        self.socket.close()


def block(server, *command, protocol=2, first=()):
    """A connection that waits in `command`, having run the commands of `first`."""
    wire, blocked = Wire(server, protocol), server.info("blocked_clients")
    wire.id = int(wire.many([*first, ["CLIENT", "ID"]])[-1][1])
    wire.send(command)
    wait_until(lambda: server.info("blocked_clients") > blocked)
    return wire


def plain(reply):
    """A reply without its type bytes."""
    kind, content = reply
    if kind == "%":
        return dict(zip(map(plain, content[::2]), map(plain, content[1::2]), strict=True))
    return [plain(item) for item in content] if isinstance(content, list) else content
