"""An OpenBCI Wi-Fi shield on loopback, for BrainFlow's real driver."""

import contextlib
import json
import socket
import socketserver
import threading
from http.server import BaseHTTPRequestHandler

import pytest

from firmware_bridge.session import Address

HOST = "127.0.0.80"


@contextlib.contextmanager
def wifi_shield(stream):
    """Gives the address of a Cyton with a Daisy that sends `stream`, and a list of the commands that it gets."""
    commands, links = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            if self.path == "/stream/start":
                links[0].sendall(stream)

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.path == "/tcp":
                assert body["ip"].startswith("127.")
                links.append(socket.create_connection((body["ip"], body["port"])))
            else:
                commands.append(body["command"])
            self.do_GET()

    class Server(socketserver.TCPServer):
        allow_reuse_address = True

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    try:
        server = Server((HOST, 80), Handler)
    except OSError:
        pytest.skip("BrainFlow looks for a shield only on port 80, which needs root")
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield Address("cyton_daisy_wifi", ip_address=HOST, ip_port=port), commands
        finally:
            server.shutdown()
            for link in links:
                link.close()
