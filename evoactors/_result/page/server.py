"""Serves a run's page to this machine alone. It only reads, and builds a view only when a page asks."""

import math
import threading
import time
import urllib.parse
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from ..._base.checks import whole_number
from . import as_json, document

ADDRESS = "127.0.0.1"
OWN_NAMES = (ADDRESS, "localhost")  # under any other, a foreign site's script could read the page
BUSY_SHARE = 0.1  # of the time, at most, goes into building views


class PageServer(ThreadingHTTPServer):
    """`look` gives the present view. It is asked only when `stamp` has changed."""

    def __init__(self, look: Callable[[], dict[str, Any]], stamp: Callable[[], Any], port: int = 0) -> None:
        if whole_number("port", port, 0) > 65535:
            raise ValueError(f"port must be at most 65535, got {port}")
        self.look, self.stamp, self.page = look, stamp, document(None)
        self.asked_at, self.served = -math.inf, object()  # the latest request, and the stamp of its answer
        self._lock, self._next_look, self._view = threading.Lock(), 0.0, (b"", "")
        try:
            super().__init__((ADDRESS, int(port)), _Handler)
        except OSError as error:
            raise OSError(f"cannot listen on port {port}: {error.strerror}") from None

    @property
    def url(self) -> str:
        return f"http://{ADDRESS}:{self.server_address[1]}/"

    def serve_in_background(self) -> None:
        threading.Thread(target=self.serve_forever, name="evoactors-page", daemon=True).start()

    def close_soon(self) -> None:
        """From any thread, one of its own too."""
        threading.Thread(target=lambda: (self.shutdown(), self.server_close()), daemon=True).start()  # type: ignore[func-returns-value]

    def allow_refresh(self) -> None:
        """Let the next request have a fresh view, however long the last one took."""
        self._next_look = 0.0

    def view(self) -> tuple[bytes, str]:
        """As JSON, with a tag that changes when it does."""
        with self._lock:
            self.asked_at = began = time.monotonic()
            if began >= self._next_look and (stamp := self.stamp()) != self.served:
                self._view, self.served = (as_json(self.look()), f'"{time.time_ns()}"'), stamp
                self._next_look = began + (time.monotonic() - began) / BUSY_SHARE
            return self._view

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that hangs up is no news."""


class _Handler(BaseHTTPRequestHandler):
    """Any method but GET gets the base class's 501."""

    server: PageServer
    timeout = 30

    def do_GET(self) -> None:
        path = urllib.parse.urlsplit(self.path).path
        name, _, port = self.headers.get("Host", "").lower().partition(":")  # a tunnel may have another port
        if name not in OWN_NAMES or not (port or "0").isdigit():
            self._answer(HTTPStatus.FORBIDDEN, f"Open this page as {self.server.url}".encode())
        elif path == "/":
            self._answer(HTTPStatus.OK, self.server.page, "text/html")
        elif path == "/view.json":
            self._answer_with_view()
        else:
            self._answer(HTTPStatus.NOT_FOUND, b"There is no such page.")

    def _answer_with_view(self) -> None:
        try:
            view, tag = self.server.view()
        except Exception as error:  # such as a file that is not there yet: the page says so, and asks again
            self._answer(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode(errors="replace"))
        else:
            is_known = self.headers.get("If-None-Match") == tag
            self._answer(
                HTTPStatus.NOT_MODIFIED if is_known else HTTPStatus.OK,
                b"" if is_known else view,
                "application/json",
                ETag=tag,
            )

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain", **headers: str) -> None:
        self.send_response(status)
        headers |= {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (
            headers | {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
        ).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the run."""
