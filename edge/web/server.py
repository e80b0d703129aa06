"""HTTP server for the live page and the presses of its buttons.

The page's scripts, in page/, do the rest. For 3 s after an alert its buttons take no tap, so that a second tap on the
alert changes nothing. A critical alert flashes, unless the phone is set to reduce motion. Like the device's own sound,
the page keeps a Bluetooth speaker awake. On Android it keeps the screen on by playing a blank video. After a call or a
reload it turns its sound on again by itself if the browser allows that, and otherwise at the next tap.
"""

import hmac
import json
import os
import re
import secrets
import socket
import socketserver
import sys
import threading
import time
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import IO, Any
from urllib.parse import parse_qs, urlsplit

from edge.errors import InputError
from edge.web._access import announce, page_urls
from edge.web._past_drives import PastDrives
from edge.web.settings import WebSettings, is_loopback
from edge.web.view import LiveView

MAX_CONNECTIONS = 16
TIMEOUT_SECONDS = 5
_MAX_STREAMS = 8
"""The limit on event streams. The oldest is closed, since a phone that has left seems to listen for many minutes."""
_MAX_DOWNLOADS = 3
"""The limit on downloads at once, so that they can never take the connections that alerts need."""
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"
_ADDRESS_POLL_SECONDS = 5.0
_REMEMBERED_ACTIONS = 32
_PAGE_FOLDER = Path(__file__).with_name("page")
_FILES = {
    "/": (["index.html"], "text/html"),
    "/live.css": (["live.css", "driving.css"], "text/css"),
    "/live.js": (
        ["alarm.js", "screen.js", "controls.js", "driving.js", "live.js", "drives.js", "connection.js"],
        "text/javascript",
    ),
}
_MAX_BODY_BYTES = 1024
_Actions = Mapping[str, Callable[[], str | None]]
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


class WebServer:
    """The live page's server, which runs on its own threads from when it is made until it is closed.

    With a `token`, the page and its data need it in the address. `actions` are called by a POST to their name, and
    return the reason if they refuse. `on_address` is called with the page's addresses, and again whenever they change.
    They lack any token from a `token_file`. The drives in a `log_folder` are offered too, and always need a token.
    """

    def __init__(
        self,
        settings: WebSettings,
        view: LiveView,
        token: str | None,
        actions: _Actions | None = None,
        *,
        on_address: Callable[[list[str]], None] = lambda _: None,
        log_folder: Path | None = None,
    ) -> None:
        try:
            self._server = _Server(settings, view, token, actions or {})
        except OSError as error:
            raise InputError(
                f"cannot serve the page on {settings.host} port {settings.port} ({error.strerror}): "
                "give --web another port or address"
            ) from error
        self._server.drives = PastDrives(log_folder) if log_folder else None
        threading.Thread(target=self._server.serve_forever, name="web", daemon=True).start()
        self._settings, self._token, self._on_address = settings, token, on_address
        self._urls: list[str] = []
        self._poll_address()
        self.url = self._urls[0]

    def send(self, _: object) -> None:
        """Poll the page's addresses, in case a network has come up. The view gets the records, not this output."""
        if time.monotonic() > self._polled_at + _ADDRESS_POLL_SECONDS:
            self._poll_address()

    def _poll_address(self) -> None:
        self._polled_at, port = time.monotonic(), self._server.server_address[1]
        if (urls := page_urls(self._settings, port)) != self._urls:
            self._urls, query = urls, f"?token={self._token}" if self._token and not self._settings.token_file else ""
            announce(self._settings, port, self._token)
            self._on_address([url + query for url in urls])

    def close(self) -> None:
        self._server.is_closed = True
        self._server.shutdown()
        self._server.server_close()


class _Server(socketserver.ThreadingTCPServer):
    """Threaded TCP server with a limit on connections. http.server's own would look up this machine's name."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # There it would let two servers share the port.

    def __init__(self, settings: WebSettings, view: LiveView, token: str | None, actions: _Actions) -> None:
        self.view, self.token, self.actions = view, token, actions
        self.action_token = token or secrets.token_urlsafe(16)
        """The CSRF token. The page reads it from live.json, which a browser lets no other site read."""
        self.address_family = socket.AF_INET6 if ":" in settings.address else socket.AF_INET
        self._connection_slots = threading.BoundedSemaphore(MAX_CONNECTIONS)
        self.drives: PastDrives | None = None
        self.downloads = threading.BoundedSemaphore(_MAX_DOWNLOADS)
        self.is_closed, self.streams = False, 0
        self._lock, self._responses = threading.Lock(), dict[str, str | None]()
        super().__init__((settings.address, settings.port), _Handler)

    def act_once(self, action: Callable[[], str | None], request: str | None) -> str | None:
        """Run an action once for each request id. The page repeats a request that seems to hang."""
        with self._lock:
            if not request:
                return action()
            if request not in self._responses:
                self._responses = dict(list(self._responses.items())[-_REMEMBERED_ACTIONS:]) | {request: action()}
            return self._responses[request]

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._connection_slots.acquire(blocking=False)

    def finish_request(self, request: Any, client_address: Any) -> None:
        try:
            super().finish_request(request, client_address)
        except OSError:
            pass  # The phone has gone.
        finally:
            self._connection_slots.release()


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = TIMEOUT_SECONDS
    server_version, sys_version = "Vigil", ""

    def do_GET(self) -> None:
        try:
            address, host = urlsplit(self.path), urlsplit(f"//{self.headers.get('Host', '')}").hostname
        except ValueError:
            return self._respond(HTTPStatus.BAD_REQUEST, b"That is no address.")
        if address.path in ("/", "/live.json", "/events") and not self._is_allowed(address.query, host or ""):
            return self._respond(HTTPStatus.FORBIDDEN, b"Use the whole address that Vigil printed when it started.")
        if address.path == "/live.json":
            return self._respond(HTTPStatus.OK, self._as_json(self.server.view.snapshot()), "application/json")
        if address.path == "/events":
            return self._stream()
        if address.path.startswith("/drives") and self.server.drives:
            return self._serve_drives(self.server.drives, address.path, address.query, host or "")
        if address.path in _FILES:
            names, kind = _FILES[address.path]
            return self._respond(HTTPStatus.OK, b"\n".join((_PAGE_FOLDER / name).read_bytes() for name in names), kind)
        if address.path[1:] in self.server.actions:
            return self._respond(HTTPStatus.METHOD_NOT_ALLOWED, b"Only a POST does that.", Allow="POST")
        return self._respond(HTTPStatus.NOT_FOUND, b"There is no such page.")

    def do_POST(self) -> None:
        length = self.headers.get("Content-Length", "0")
        is_sized = re.fullmatch("[0-9]{1,9}", length) and "Transfer-Encoding" not in self.headers
        if not is_sized or int(length) > _MAX_BODY_BYTES:
            return self._respond(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, b"Send at most %d bytes." % _MAX_BODY_BYTES)
        self.rfile.read(int(length))  # No action needs it, but closing on unread bytes would lose the answer.
        if not self._is_from_the_page():
            return self._respond(HTTPStatus.FORBIDDEN, b"Only Vigil's own page may do that. Load it again.")
        if not (action := self.server.actions.get(self.path.partition("?")[0][1:])):
            return self._respond(HTTPStatus.NOT_FOUND, b"There is no such action.")
        try:
            refusal = self.server.act_once(action, self.headers.get("X-Vigil-Request"))
        except OSError as error:
            refusal = f"That failed: {error.strerror}."
        return self._respond(HTTPStatus.CONFLICT if refusal else HTTPStatus.OK, (refusal or "").encode())

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, since requests come several times a second and hold the token."""

    def _as_json(self, fields: dict[str, Any]) -> bytes:
        token = self.server.action_token if self.server.actions or self.server.drives else None
        offers = {"can_pause": "pause" in self.server.actions, "has_drives": bool(self.server.drives)}
        return json.dumps(fields | {"token": token} | offers).encode()

    def _serve_drives(self, drives: PastDrives, path: str, query: str, host: str) -> None:
        if not (self._is_allowed(query, host) and _has_token(query, self.server.action_token)):
            return self._respond(HTTPStatus.FORBIDDEN, b"Open the past drives from Vigil's own page.")
        if not self.server.downloads.acquire(blocking=False):
            return self._respond(HTTPStatus.SERVICE_UNAVAILABLE, b"Wait for the other downloads to end.")
        route, _, name = path.rpartition("/")
        try:
            if path == "/drives.json":
                return self._respond(HTTPStatus.OK, json.dumps(drives.listed()).encode(), "application/json")
            if route == "/drives/report" and (report := drives.report(name)):
                return self._respond(HTTPStatus.OK, report, "text/html", **{"Content-Security-Policy": _REPORT_POLICY})
            if route == "/drives/file" and (file := drives.open(name)):
                return self._download(file, name)
            return self._respond(HTTPStatus.NOT_FOUND, b"There is no such drive or file.")
        except InputError as error:
            return self._respond(HTTPStatus.SERVICE_UNAVAILABLE, str(error).encode(errors="replace"))
        finally:
            self.server.downloads.release()

    def _download(self, file: IO[bytes], name: str) -> None:
        """Send the file as far as it has been written by now."""
        with file:
            size = os.fstat(file.fileno()).st_size
            headers = {"Content-Length": str(size), "Content-Disposition": f'attachment; filename="{name}"'}
            self._send_headers(HTTPStatus.OK, "application/octet-stream", **headers)
            self.connection.sendfile(file, count=size or None)

    def _stream(self) -> None:
        """Send the view's updates as server-sent events, until the server closes or newer streams displace this one."""
        self._send_headers(HTTPStatus.OK, "text/event-stream")
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        self.server.streams = number = self.server.streams + 1
        for fields in self.server.view.updates():
            if self.server.is_closed or self.server.streams >= number + _MAX_STREAMS:
                return
            self.wfile.write(b"data: %s\n\n" % self._as_json(fields))

    def _is_allowed(self, query: str, host: str) -> bool:
        if self.server.token is None:
            return is_loopback(host)  # Or a web site could read the page, by pointing its own name at loopback.
        return _has_token(query, self.server.token)

    def _is_from_the_page(self) -> bool:
        host, token = self.headers.get("Host", ""), self.headers.get("X-Vigil-Token", "")
        if self.server.token is None and not is_loopback(re.sub(r":[0-9]+$", "", host).strip("[]")):
            return False
        is_same_origin = self.headers.get("Origin") in (f"http://{host}", f"https://{host}")
        return is_same_origin and hmac.compare_digest(token.encode(), self.server.action_token.encode())

    def _respond(self, status: HTTPStatus, content: bytes, kind: str = "text/plain", **headers: str) -> None:
        self._send_headers(status, kind, **headers, **{"Content-Length": str(len(content))})
        self.wfile.write(content)

    def _send_headers(self, status: HTTPStatus, kind: str, **headers: str) -> None:
        self.send_response(status)
        for name, value in {**_HEADERS, **headers, "Content-Type": f"{kind}; charset=utf-8"}.items():
            self.send_header(name, value)
        self.end_headers()


def _has_token(query: str, token: str) -> bool:
    return hmac.compare_digest(parse_qs(query).get("token", [""])[0].encode(), token.encode())
