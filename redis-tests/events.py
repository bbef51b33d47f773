"""Listening to a server's keyspace events."""

from wire import Wire, plain


class Events:
    def __init__(self, server):
        # Only Redis 8 has the classes o and c.
        server(
            "CONFIG", "SET", "notify-keyspace-events", "KAnm" + "oc" * (server.flavour == "redis8")
        )
        self.server, self.wire = server, Wire(server)
        self.wire("PSUBSCRIBE", "__keyspace*")

    def take(self):
        """Those since the last call, each as 'key event'."""
        self.server("PUBLISH", "__keyspace", "")
        heard = []
        while (message := plain(self.wire.read()))[3]:
            heard.append(f"{message[2].split(b':', 1)[1].decode('latin1')} {message[3].decode()}")
        return heard
