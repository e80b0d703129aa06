"""The pause and the button's faults on a running service, with an emulated Cyton and a stand-in for the pins."""

import json
import urllib.request

import numpy as np
import pytest

from edge.simulation import simulate
from firmware_bridge.outputs.patterns import CUES
from tests.support.browser import texts, visit
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, address_of, eventually, write_config
from tests.support.page import tap_at

pytestmark = pytest.mark.slow
AWAKE = -simulate(np.zeros(200))


def test_a_hold_and_a_tap_pause_it_and_a_button_that_then_sticks_is_a_fault(chips, tmp_path):
    pi, text = chips(), "[gpio]\nbuzzer = 17\nbutton = 22"
    with (
        EmulatedCyton(AWAKE, pause_at=2500, trickle=True) as board,
        Live("--config", write_config(tmp_path, board.port, text), "--summary", environment=pi.environment) as run,
    ):
        run.until_estimating()
        eventually(lambda: pi.pulses(17))
        pi.gesture(22, 3, 0.3)
        assert run.until(type="alert")["cause"] == "paused"
        on, _, count = CUES["paused"]
        eventually(lambda: pi.pulses(17)[-count:] == pytest.approx([on] * count, rel=0.4))
        board.go_on()
        assert run.until(type="alert")["cause"] == "unpaused"
        pi.hold(22)
        run.until(cause="button")
        assert run.stop() == 0
    assert run.seen[-1]["paused_seconds"] == pytest.approx(60, abs=1)
    assert "calibrating" not in [record.get("cause") for record in run.seen]


def test_the_page_pauses_shows_it_and_ends_it(browser, tmp_path):
    with (
        EmulatedCyton(AWAKE, pause_at=2500, trickle=True) as board,
        Live("--config", write_config(tmp_path, board.port, "[web]\nport = 0")) as run,
    ):
        run.until_estimating()
        visit(browser, f"{address_of(run)}#driving", 390, 844)
        tap_at(browser, 100, 100)
        button = browser.find_element("id", "screen-pause")
        eventually(button.is_displayed)
        button.click()
        run.until(cause="paused")
        eventually(lambda: texts(browser, "#word")[0].lower() == "paused" and button.text == "End the pause")
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"{address_of(run)}live.json") as answer:
            live = json.load(answer)
        assert (live["paused"], live["state"]) == (True, "unknown")
        button.click()
        run.until(cause="unpaused")
