"""Nothing here listens: only the words and the drawing are made."""

import os
import re
import socket
import sys

import ifaddr
import pytest
import segno

from edge.web._showing.addresses import announce
from edge.web.settings import WebSettings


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
