"""The live page's addresses, QR code and token, tested without opening a socket."""

import os
import re
import socket
import sys
from functools import partial
from unittest.mock import Mock

import ifaddr
import pytest
import segno

from edge.web import server
from edge.web._access import announce, persistent_token
from edge.web.server import WebServer
from edge.web.settings import WebSettings
from vigil._run.status_files import write_address_files


@pytest.fixture(autouse=True)
def a_pi(monkeypatch, caplog):
    caplog.set_level("INFO")
    ips = [ifaddr.IP(ip, 24, "") for ip in ("127.0.0.1", "169.254.3.4", ("fe80::1", 0, 2), "192.168.43.7")]
    monkeypatch.setattr(ifaddr, "get_adapters", lambda: [ifaddr.Adapter("wlan0", "wlan0", ips)])
    monkeypatch.setattr(socket, "gethostname", lambda: "van-7")


def test_it_gives_the_local_name_and_the_address_and_draws_nothing_into_a_journal(caplog, capfd):
    announce(WebSettings("0.0.0.0"), 8765, "t0ken")
    assert caplog.messages == [
        "The live page is at http://van-7.local:8765/?token=t0ken or http://192.168.43.7:8765/?token=t0ken"
    ]
    assert capfd.readouterr().err == ""


def test_a_terminal_gets_the_address_as_a_qr_code_dark_on_light(monkeypatch):
    master, slave = os.openpty()
    with os.fdopen(slave, "w") as terminal, monkeypatch.context() as patched:
        patched.setattr(sys, "stderr", terminal)
        announce(WebSettings("0.0.0.0"), 8765, "t0ken")
        announce(WebSettings(), 8765, None)
        os.write(slave, b"end")
        drawn = b""
        while not drawn.endswith(b"end"):
            drawn += os.read(master, 2**16)
    lines = re.findall("\x1b\\[97;40m(.*)\x1b", drawn.decode())
    is_dark = [[block not in lit for block in line] for line in lines for lit in ("\u2588\u2580", "\u2588\u2584")]
    code = [
        list(map(bool, row)) for row in segno.make_qr("http://192.168.43.7:8765/?token=t0ken").matrix_iter(border=2)
    ]
    assert (is_dark[: len(code)], len(is_dark)) == (code, len(code) + 1)


def test_the_token_is_kept_from_others_and_a_damaged_or_unwritable_one_stops_nothing(tmp_path, caplog):
    settings, kept = WebSettings("0.0.0.0"), tmp_path / "state/page-token.json"
    first = persistent_token(settings, kept.parent)
    assert (persistent_token(settings, kept.parent), kept.stat().st_mode & 0o077) == (first, 0)
    assert (persistent_token(WebSettings(), kept.parent), persistent_token(settings, None) != first) == (None, True)
    for damaged in ("", "[]", "{", kept.read_text().replace(first, "short"), kept.read_text().replace(": 1", ": 2")):
        kept.write_text(damaged)
        assert (
            persistent_token(settings, kept.parent) == persistent_token(settings, kept.parent) not in (first, "short")
        )
    assert len(persistent_token(settings, kept)) == len(first)
    assert "cannot be kept" in caplog.messages[-1]


def test_the_address_beside_the_config_follows_a_late_network_and_outlasts_a_start_without_one(tmp_path, monkeypatch):
    page, adapters = tmp_path / "vigil-page.html", ifaddr.get_adapters
    monkeypatch.setattr(server, "_ADDRESS_POLL_SECONDS", 0)
    monkeypatch.setattr(server, "_Server", lambda *_: Mock(server_address=("", 8765)))

    def start():
        monkeypatch.setattr(ifaddr, "get_adapters", list)
        return WebServer(
            WebSettings("0.0.0.0"), None, "t0ken", on_address=partial(write_address_files, tmp_path / "a.toml")
        )

    def links():
        return re.findall('href="(.*?)"', page.read_text())

    running, url = start(), "http://192.168.43.7:8765/?token=t0ken"
    assert links() == ["http://van-7.local:8765/?token=t0ken"]
    monkeypatch.setattr(ifaddr, "get_adapters", adapters)
    running.send(None)
    assert (links()[1:], segno.make_qr(url).svg_inline(scale=6, light="#fff") in page.read_text()) == ([url], True)
    start()
    assert links()[1:] == [url]
    write_address_files(tmp_path / "a.toml", [f"http://{'n' * 60}{k}.local:8765/?token={'t' * 22}" for k in range(9)])
    assert page.stat().st_size < 16384
    write_address_files(tmp_path / "a.toml", ["http://127.0.0.1:8765/"])
    assert not page.exists()
