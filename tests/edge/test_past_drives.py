"""The live page's list of past drives."""

import contextlib
import json
import socket
from urllib.parse import quote

import pytest

from edge.records import Alert, Estimate
from edge.service.logs import LogSettings, RecordLog
from edge.summary import Summary
from firmware_bridge.outputs.update import State, Update
from tests.support.browser import chromium, fits_the_screen, texts
from tests.support.live import eventually
from tests.support.page import Device, open_on_a_phone


@pytest.fixture
def device(tmp_path):
    """A device that has logged a drive with a warning, and is in its next drive."""
    for drive in ("ended", "present"):
        summary, lines = Summary(), [Estimate(8, 0.9).to_dict(), Alert(8, "warning", "<i>drowsy").to_dict()]
        for line in lines:
            summary.add(line)
        with contextlib.closing(RecordLog(LogSettings(tmp_path / "log"))) as log:
            for line in [*lines, *[summary.record()] * (drive == "ended")]:
                log.send(Update(State(drive=drive), line))
    (tmp_path / "log/page-token.json").write_text("secret")
    (tmp_path / "outside.jsonl").write_text('{"type": "log", "drive": "secret"}\n')
    (tmp_path / "log/records-000009.jsonl").symlink_to(tmp_path / "outside.jsonl")
    with contextlib.closing(Device(log_folder=tmp_path / "log")) as device:
        device.query = f"?token={json.loads(device.ask('GET', '/live.json')[1])['token']}"
        yield device


def test_they_need_the_token_even_on_loopback_and_nothing_else_is_served(device, tmp_path):
    name = "records-000001.jsonl"
    for path in ("/drives.json", f"/drives/file/{name}", f"/drives/report/{name}"):
        assert [device.ask("GET", path + query)[0] for query in ("", "?token=x", device.query)] == [403, 403, 200]
    assert device.ask("GET", f"/drives/file/{name}{device.query}")[1] == (tmp_path / "log" / name).read_bytes()
    for other in ("page-token.json", "records-000009.jsonl", "../outside.jsonl", quote("../outside.jsonl", ""), ""):
        assert {device.ask("GET", f"/drives/{kind}/{other}{device.query}")[0] for kind in ("file", "report")} == {404}
    assert b"000009" not in device.ask("GET", f"/drives.json{device.query}")[1]


def test_downloads_that_stall_leave_room_for_alerts(device, tmp_path):
    with (tmp_path / "log/records-000002.jsonl").open("ab") as file:
        file.truncate(2**28)
    with contextlib.ExitStack() as stalled:
        for _ in range(20):
            connection = stalled.enter_context(socket.create_connection(("127.0.0.1", int(device.host.split(":")[1]))))
            connection.sendall(
                f"GET /drives/file/records-000002.jsonl{device.query} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode()
            )
            assert connection.recv(12)[-3:] in (b"200", b"503")
        device.view.add(Alert(9, "critical", "eyes shut"))
        assert json.loads(device.ask("GET", "/live.json")[1])["alert"]["level"] == "critical"


@pytest.mark.slow
def test_a_phone_lists_them_and_opens_a_report(device, needs):
    with chromium(needs) as browser:
        open_on_a_phone(browser, device.url)
        eventually(browser.find_element("id", "drives").is_displayed)
        browser.find_element("css selector", "#drives summary").click()
        present, ended = eventually(lambda: texts(browser, "#drive-list li"))
        assert ("no summary yet" in present, "Loud alerts: 1" in ended, fits_the_screen(browser)) == (True, True, True)
        browser.get(browser.find_elements("link text", "Report")[1].get_attribute("href"))
        assert "<i>drowsy" in browser.find_element("tag name", "body").text
        assert (
            browser.execute_script("return getComputedStyle(document.querySelector('table')).borderCollapse")
            == "collapse"
        )
