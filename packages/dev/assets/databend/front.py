"""Serves the embedded Databend engine over HTTP, on loopback. Usage: front.py PORT DATA_FOLDER"""

import re
import sys
from pathlib import Path
from socketserver import ThreadingTCPServer
from typing import Any

from containment import contain
from engine import Context
from handler import Backend, Handler
from queries import Queries
from sessions import Sessions


class Server(ThreadingTCPServer):
    """Not `ThreadingHTTPServer`, which asks DNS for its own name."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


def main(port: int, data_path: Path) -> None:
    # Bound first: the socket stays in the outer network when the process leaves it.
    server = Server(("127.0.0.1", port), Handler)
    isolated = contain()
    banner = Context(data_path).run("SELECT version() AS banner").rows()[0]["banner"]
    version = re.findall(r"\d+\.\d+\.\d+", banner)[0]
    Handler.backend = Backend(data_path, version, Sessions(data_path), Queries())
    network = "a loopback-only namespace" if isolated else "a proxy that refuses"
    print(f"Databend {version} is ready on port {server.server_address[1]}, behind {network}", flush=True)
    server.serve_forever()


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]).resolve())
