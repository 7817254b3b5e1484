"""The HTTP port, which answers health checks."""

import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from surto_services.server import HOST, port_taken


class Web:
    def __init__(self, port: int, is_healthy: Callable[[], bool]) -> None:
        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                health = HTTPStatus.OK if is_healthy() else HTTPStatus.SERVICE_UNAVAILABLE
                status = health if self.path == "/healthz" else HTTPStatus.NOT_FOUND
                self.send_response(status)
                self.send_header("Content-Type", "text/plain")
                self.end_headers()
                self.wfile.write(f"{status.phrase}\n".encode())

            def log_message(self, *details: object) -> None:
                """Health checks come too often to be worth a line each."""

        try:
            self._server = ThreadingHTTPServer((HOST, port), Handler)
        except OSError:
            raise port_taken(port) from None
        self.address = f"http://{HOST}:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.1,), daemon=True).start()

    def close(self) -> None:
        self._server.shutdown()
        self._server.server_close()
