"""A web server for one browser on this machine.

Any site that the browser visits can send requests to loopback. So a request is served only if its
path starts with a random token, its Host is ours (against DNS rebinding), and its Origin is ours
or, for a GET, absent. A GET changes nothing.
"""

import contextlib
import secrets
import socketserver
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple

from snfc.coding._errors import InputError

LARGEST_BODY = 1 << 18
_ADDRESS = "127.0.0.1"
_POLL = 0.05  # seconds that shutting down may take


class Reply(NamedTuple):
    text: str
    kind: str = "text/plain"
    status: HTTPStatus = HTTPStatus.OK
    policy: str = "default-src 'none'"


Routes = Mapping[tuple[str, str], Callable[[bytes], Reply]]
"""From a method and a path below the token, to a function of the request's body."""


@contextlib.contextmanager
def serve(routes: Routes, port: int) -> Iterator[str]:
    """Serve on threads of their own, and give the URL. With port 0 a free one is chosen."""
    try:
        server = _Server(routes, port)
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot serve the live page on port {port}: {error}") from None
    with server:
        threading.Thread(target=server.serve_forever, args=[_POLL], daemon=True).start()
        try:
            yield f"http://{_ADDRESS}:{server.server_address[1]}/{server.token}/"
        finally:
            server.shutdown()


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let others share the port

    def __init__(self, routes: Routes, port: int) -> None:
        super().__init__((_ADDRESS, port), _Handler)
        self.routes, self.token = routes, secrets.token_urlsafe(16)
        port = self.server_address[1]
        self.hosts = {f"{name}:{port}".removesuffix(":80") for name in (_ADDRESS, "localhost")}


class _Handler(BaseHTTPRequestHandler):
    """The base class bounds the request line and the headers, and refuses other methods."""

    server: _Server
    timeout = 10

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # the tab was closed
            super().handle()

    def do_GET(self) -> None:
        reply = self._reply()
        body = reply.text.encode()
        self.send_response(reply.status)
        for name, value in {
            "Content-Type": f"{reply.kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Content-Security-Policy": f"{reply.policy}; frame-ancestors 'none'",
            "Cross-Origin-Resource-Policy": "same-origin",
            "Cache-Control": "no-store",
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
        }.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        """Say nothing: the page asks several times a second, and each path holds the token."""

    def _reply(self) -> Reply:
        host, origin = self.headers.get("Host"), self.headers.get("Origin")
        token, slash, path = self.path.partition("?")[0].removeprefix("/").partition("/")
        if (
            host not in self.server.hosts
            or (origin != f"http://{host}" and (origin is not None or self.command != "GET"))
            or not secrets.compare_digest(
                f"{token}{slash}".encode(), f"{self.server.token}/".encode()
            )
        ):
            return Reply("Open the whole address that snfc printed.", status=HTTPStatus.FORBIDDEN)
        if (self.command, path) not in self.server.routes:
            known = any(path == other for _, other in self.server.routes)
            return _refusal(HTTPStatus.METHOD_NOT_ALLOWED if known else HTTPStatus.NOT_FOUND)
        length = self.headers.get("Content-Length", "0")
        if not length.isdecimal() or "Transfer-Encoding" in self.headers:
            return _refusal(HTTPStatus.LENGTH_REQUIRED)
        if len(length) > 9 or int(length) > LARGEST_BODY:
            return _refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE)
        return self.server.routes[self.command, path](self.rfile.read(int(length)))


def _refusal(status: HTTPStatus) -> Reply:
    return Reply(status.phrase, status=status)
