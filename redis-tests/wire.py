"""A client that keeps every distinction the protocol makes, which redis-py smooths over."""

import socket

from servers import PATIENCE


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

    def close(self):
        self.stream.close()
        self.socket.close()
