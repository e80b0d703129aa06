import json
import os
import re
import socket
import subprocess

import numpy as np
import pytest

from edge.records import Estimate, Event, Status
from edge.simulation import simulated_drive
from edge.web import view as view_module
from edge.web.server import WebServer
from edge.web.settings import WebSettings, parse_address
from edge.web.view import LiveView
from firmware_bridge.timeline import Chunk
from tests.support.browser import fits_the_screen, loaded, texts, visit
from tests.support.command import command_line, refusal
from tests.support.cyton import EmulatedCyton
from tests.support.live import DRIVERS, Live, address_of, eventually, status_of, write_config
from tests.support.signals import electrodes, sine


@pytest.fixture
def view(drive):
    view = LiveView(250, electrodes())
    view.push(Chunk(drive[:, :2500], np.zeros(2500, dtype=bool)))
    return view


@pytest.mark.parametrize("driver", DRIVERS)
def test_the_demo_on_a_phone(browser, driver):
    line = command_line("demo", "--web", "0", "--speed", "4", "--json")
    with Live(line=line, environment=DRIVERS[driver]) as demo:
        url = address_of(demo)
        visit(browser, url, 390, 844)
        eventually(lambda: texts(browser, "#state") == ["awake"] and texts(browser, ".contact") == ["good"] * 4)
        (blinks,) = texts(browser, "#blinks")
        eventually(lambda: texts(browser, "#blinks") != [blinks])
        assert browser.find_element("id", "simulated").is_displayed()
        assert browser.execute_script(
            "const c = document.querySelector('.electrode canvas');"
            "return c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(value => value > 200)"
        )
        assert fits_the_screen(browser)
        assert {name.removeprefix(url) for name in loaded(browser)} <= {"live.css", "live.js", "live.json", "events"}
        assert browser.get_log("browser") == []
    eventually(lambda: texts(browser, "#state, #reason") == ["unknown", "no connection to Vigil"], 10)
    assert texts(browser, ".contact") == ["no signal"] * 4


def test_run_names_the_bad_electrode_and_wants_a_token_beyond_loopback(browser):
    samples = simulated_drive(200)
    samples[2] = 187_500
    with (
        EmulatedCyton(samples, speed=4) as board,
        Live("--board=cyton", "--serial-port", board.port, "--channels=1,2,3,4", "--web=0.0.0.0:0") as run,
    ):
        url = address_of(run)
        root, _, token = url.partition("?token=")
        assert len(token) >= 20
        assert [status_of(root + rest) for rest in ("", "live.json", "live.json?token=%C3%A9")] == [403] * 3
        visit(browser, url, 390, 844)
        eventually(
            lambda: texts(browser, "#reason") == ["railed: channel 3; monitoring goes on with the other electrodes"]
        )
        assert texts(browser, "#state, .contact") == ["awake", "good", "good", "railed", "good"]
        board.on = False
        eventually(lambda: "FAULT" in browser.find_element("id", "alert").text)
        assert run.stop() == 0


def test_the_page_shows_how_long_the_eyes_were_shut(browser, view):
    server = WebServer(WebSettings(port=0), view, None)
    try:
        view.add(Event("closure", 0.5, 1.6, 0, 0, tracked=True))
        visit(browser, server.url)
        eventually(lambda: texts(browser, "#closure")[0].startswith("Eyes shut for"))
        assert view.snapshot()["events"][0]["end"] == view.snapshot()["t"] == 10
        assert texts(browser, ".site")[:2] == ["1: above one eyebrow", "2: left edge of the forehead"]
        assert texts(browser, "#dots text") == ["1", "2", "3", "4"]
        view.add(Event("reopening", 0.5, 4.7, 0, 0, tracked=True))
        eventually(lambda: texts(browser, "#closure") == ["Last closure: 4.2 s, until 0:00:04"])
    finally:
        server.close()


def test_a_config_keeps_its_token_out_of_the_log_and_outlasts_a_busy_port(tmp_path, drive):
    (tmp_path / "token").write_text("0123456789abcdef\n")
    with EmulatedCyton(drive, speed=4) as board, socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert "--web another port" in refusal("run", "--board=synthetic", "--channels=1", f"--web={port}")
        with Live("--config", write_config(tmp_path, board.port, f'[web]\nport = {port}\ntoken_file = "token"')) as run:
            run.until_estimating()
            busy.close()
            assert "0123456789abcdef" not in address_of(run)
            url = f"http://127.0.0.1:{port}/live.json"
            assert [status_of(url), status_of(f"{url}?token=0123456789abcdef")] == [403, 200]


def test_on_loopback_only_its_own_pages_are_served_and_only_by_that_name(view):
    server = WebServer(WebSettings(port=0), view, None)
    try:
        assert server.url.startswith("http://127.0.0.1:")
        assert [status_of(server.url + rest) for rest in ("", "live.json", "server.py")] == [200, 200, 404]
        assert status_of(server.url + "live.json", Host="elsewhere.invalid") == 403
    finally:
        server.close()


@pytest.mark.parametrize(
    ("text", "host", "port", "has_token"),
    [
        ("", "127.0.0.1", 8765, False),
        ("80", "127.0.0.1", 80, False),
        ("localhost:80", "localhost", 80, False),
        ("[::1]:80", "::1", 80, False),
        ("0.0.0.0", "0.0.0.0", 8765, True),
        ("::", "::", 8765, True),
    ],
)
def test_addresses(text, host, port, has_token):
    settings = parse_address(text)
    assert (settings.host, settings.port, bool(settings.token())) == (host, port, has_token)


def test_awake_outlives_neither_the_signal_nor_the_loop(view, monkeypatch):
    view.add(Estimate(8, 0.1))
    assert view.snapshot()["state"] == "awake"
    with monkeypatch.context() as patch:
        patch.setattr(view_module, "STALE_SECONDS", 0)
        assert view.snapshot()["state"] == "unknown"
    view.add(Status(9, "lost"))
    assert view.snapshot()["perclos"] is None


def test_traces_are_on_time_without_hum_and_broken_where_samples_are_lost(view):
    lost = np.arange(2003) > 1750
    view.push(Chunk(np.tile(9000 + sine(50, 500, 2003) + 100 * (np.abs(np.arange(2003) - 500) < 10), (4, 1)), lost))
    shown = json.loads(json.dumps(view.snapshot(), allow_nan=False))
    trace = np.array(shown["electrodes"][0]["trace"], dtype=float)
    assert shown["trace_start"] + np.nanargmax(trace) * shown["trace_step"] == pytest.approx(12, abs=0.03)
    assert np.nanmedian(np.abs(trace)) < 3
    assert np.isnan(trace).mean() == pytest.approx(0.12, abs=0.02)
    assert shown["electrodes"][0]["contact"] == "packets lost"


@pytest.mark.parametrize("flags", [[], ["--plain"]])
def test_a_terminal_gets_one_line_that_is_kept_up_to_date(drive, flags):
    screen, terminal = os.openpty()
    with EmulatedCyton(drive) as board:
        line = command_line("run", "--board=cyton", "--serial-port", board.port, "--channels=1,2,3,4", "--duration=30")
        subprocess.run([*line, *flags], stdout=terminal, env=os.environ | {"TERM": "xterm"}, timeout=60, check=True)
    shown = os.read(screen, 2**16).decode()
    os.close(screen)
    os.close(terminal)
    assert "0:00:08  signal ok\r\n" in shown
    assert bool(re.search(r"\x1b\[K\x1b\[1;32m0:00:\d\d  awake   0\.\d\d #+\.+  signal ok  blinks", shown)) != bool(
        flags
    )
    assert ("PERCLOS" in shown) == bool(flags)
