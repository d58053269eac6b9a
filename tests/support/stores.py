"""Stores as operators run them: Debian's Redis beside the embedded Valkey, and a replicated pair behind one address."""

import socket
import socketserver
import threading
from contextlib import ExitStack, suppress

from tests.support.processes import Valkey, eventually
from tests.support.system import program
from vf04_cli.hosting.embedded import server_binary

SERVERS = ("valkey", "redis")


def binary_of(server):
    return server_binary() if server == "valkey" else program("redis-server")


class Address(socketserver.ThreadingTCPServer):
    """Forwards each new connection to `port` on loopback, as a load balancer does. `edit` may change the replies."""

    daemon_threads = True
    request_queue_size = 256

    def __init__(self, port, edit=bytes):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self._edit = port, edit
        self.url = f"redis://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def finish_request(self, client, _):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as server:
            threading.Thread(target=_copy, args=(server, client, self._edit), daemon=True).start()
            _copy(client, server, bytes)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def _copy(source, sink, edit):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**16):
            sink.sendall(edit(data))
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)


class Replicated(ExitStack):
    """A primary and its replica. New connections to `url` reach the primary, and old ones stay where they are."""

    def __init__(self, folder, binary=None):
        super().__init__()
        self.primary, self.replica = (
            self.enter_context(Valkey(folder / name, binary=binary, repl_diskless_sync_delay=0)) for name in "ab"
        )
        self.replica.redis.replicaof("127.0.0.1", self.primary.port)
        self._address = self.enter_context(Address(self.primary.port))
        self.url = self._address.url

    def fail_over(self):
        eventually(lambda: self.primary.redis.info("replication").get("slave0", {}).get("state") == "online")
        self.primary.redis.execute_command("FAILOVER")
        eventually(lambda: self.replica.redis.info("replication")["role"] == "master")
        self.primary, self.replica = self.replica, self.primary
        self._address.port = self.primary.port
