"""A callback objective in the standard library alone: a wing's drag, for its span and sweep.

python examples/objective.py
"""

import argparse
import json
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def drag(span: float, sweep: float) -> float:
    time.sleep(0.05)  # your simulation goes here
    induced, friction = 140 / span**2, 0.15 * span
    return induced + friction + (sweep - 0.03 * span) ** 2


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # keeps connections alive
    disable_nagle_algorithm = True

    def do_POST(self) -> None:
        x = json.loads(self.rfile.read(int(self.headers["Content-Length"])))["x"]
        answer = json.dumps({"f": drag(**x) if isinstance(x, dict) else drag(*x)}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_request(self, *_: object) -> None:
        """A job sends too many to list."""


class Server(ThreadingHTTPServer):
    request_queue_size = 1024  # a whole round connects at once


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=9000)
    options = parser.parse_args()
    with Server((options.host, options.port), Handler) as server:
        print(f"The objective is at http://{options.host}:{server.server_port}/", flush=True)
        server.serve_forever()
