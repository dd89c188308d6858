"""Serves /metrics, /healthz and /readyz, and nothing of the state itself."""

import socket
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import ThreadingHTTPServer

from prometheus_client import CollectorRegistry, MetricsHandler

from qarwatch.schemas.errors import InputError

# Says what is wrong, or None.
Check = Callable[[], str | None]


def serve(
    host: str, port: int, registry: CollectorRegistry, checks: dict[str, Check]
) -> ThreadingHTTPServer:
    """Starts a thread that answers until the process ends."""

    class Handler(MetricsHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                super().do_GET()
            elif path not in checks:
                self._answer(HTTPStatus.NOT_FOUND, "try /metrics, /healthz or /readyz")
            elif problem := checks[path]():
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE, problem)
            else:
                self._answer(HTTPStatus.OK, "ok")

        def _answer(self, status: HTTPStatus, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    Handler.registry = registry
    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise InputError(
            f"cannot serve metrics on {host}:{port}: {error.strerror}; choose another --port"
        ) from None
    threading.Thread(target=server.serve_forever, name="http", daemon=True).start()
    return server
