"""Serves a run's page to this machine alone. It only reads, and builds a view only when a page asks."""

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
MOST_WAITING = 4  # pages that wait for the last view. A browser opens only six connections to a server.
SECONDS_BETWEEN_SIGNS = 2.0  # by which the server finds out that such a page has been closed


class PageServer(ThreadingHTTPServer):
    """`look` gives the present view. It is asked only when `stamp` has changed.

    A hidden tab's timers may not run. So if the server `ends_with_run`, each page keeps a request open, which
    `finish` answers with the last view.
    """

    def __init__(
        self,
        look: Callable[[], dict[str, Any]],
        stamp: Callable[[], Any],
        port: int = 0,
        ends_with_run: bool = False,
    ) -> None:
        if whole_number("port", port, 0) > 65535:
            raise ValueError(f"port must be at most 65535, got {port}")
        self.look, self.stamp, self.page = look, stamp, document(None)
        self.served = object()  # the stamp of the latest view
        self.finished = threading.Event()
        self.places = threading.Semaphore(MOST_WAITING * ends_with_run)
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

    def finish(self) -> None:
        """Returns when the waiting pages have the last view."""
        self.finished.set()
        for _ in range(MOST_WAITING):
            self.places.acquire()

    def view(self) -> tuple[bytes, str]:
        """As JSON, with a tag that changes when it does."""
        with self._lock:
            began = time.monotonic()
            if (began >= self._next_look or self.finished.is_set()) and (
                stamp := self.stamp()
            ) != self.served:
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
        elif path == "/last.json":
            self._answer_with_last_view()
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

    def _answer_with_last_view(self) -> None:
        if not self.server.places.acquire(blocking=False):
            self._answer(HTTPStatus.NO_CONTENT, b"")
            return
        try:
            self._begin(HTTPStatus.OK, "application/json", {})
            while not self.server.finished.wait(SECONDS_BETWEEN_SIGNS):
                self.wfile.write(b" ")
            self.wfile.write(self.server.view()[0])
        finally:
            self.server.places.release()

    def _answer(self, status: HTTPStatus, body: bytes, kind: str = "text/plain", **headers: str) -> None:
        self._begin(status, kind, headers | {"Content-Length": str(len(body))})
        self.wfile.write(body)

    def _begin(self, status: HTTPStatus, kind: str, headers: dict[str, str]) -> None:
        self.send_response(status)
        headers |= {"Content-Type": f"{kind}; charset=utf-8"}
        for name, value in (
            headers | {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
        ).items():
            self.send_header(name, value)
        self.end_headers()

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal belongs to the run."""
