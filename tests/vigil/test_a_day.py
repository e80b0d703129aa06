"""A day in the cab, from a simulated driver: an emulated Muse, a speaker that sleeps, a brake, and a real browser."""

import json
import os
import urllib.request

import numpy as np

from edge._fit_test.cues import Cue
from tests.support.bluez import PACKETS_A_SECOND, Band, Bluez, packets_of
from tests.support.browser import texts
from tests.support.driver import driver
from tests.support.gpsd import free_port
from tests.support.live import Live, address_of, eventually
from tests.support.page import open_on_a_phone, periods, sounding, tap, until_it_says
from tests.support.signals import background, sine

BRAKE, RATE = 23, 256
CONFIG = """
board = "muse_2"
state_dir = "state"
[sound]
[vehicle]
pin = 23
[web]
host = "0.0.0.0"
port = {port}
"""
TEST_TONE, PURR, CRITICAL = (0.1, None, 1), (0.02, 0.05, 6), (0.08, 0.12)
PASSED, PAUSED, UNPAUSED = (0.07, 0.14, 5), (0.6, 0.8, 2), (0.1, 0.2, 3)


def off_the_head(seconds):
    """Hum from one end of a Muse's range to the other."""
    return sine(50, 3000, seconds * RATE, RATE) + background(4, seconds, RATE)


def doing(*cues, seed=1):
    return driver([Cue(act, seconds, "") for act, seconds in cues], "muse", RATE, seed=seed).samples


SCENES = {
    "on the seat": off_the_head(8),
    "fit test": driver(montage="muse", rate=RATE, before=18, after=6).samples,
    "drive": doing(("look", 32)),
    "stare": 1.5 * background(4, 34, RATE, seed=2),
    "doze": doing(("look", 20), ("close", 9), ("open", 15)),
    "stop": off_the_head(30),
    "on again": doing(("look", 45), ("close", 9), ("open", 5), seed=3),
}
STARTS = dict(zip(SCENES, np.cumsum([0] + [part.shape[1] / RATE for part in SCENES.values()]), strict=False))


class Day:
    """Simulated day whose time all but stands still between steps, so that a busy machine changes nothing."""

    def __init__(self, speaker):
        self.band = Band(packets_of(np.hstack(list(SCENES.values()))), speed=16, battery=64, pause_at=0)
        self.speaker, self.url = speaker, None

    def play_until(self, scene, seconds=0):
        self.band.pause_at = round((STARTS[scene] + seconds) * PACKETS_A_SECOND)
        eventually(lambda: self.band.sent >= self.band.pause_at, 90)

    def blink_again(self):
        """Replace the rest of the stare with signal that has blinks."""
        start, end = self.band.sent + 2, round(STARTS["doze"] * PACKETS_A_SECOND)
        self.band.packets[start:end] = packets_of(doing(("look", 34)), start)[: end - start]

    def live(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(self.url.replace("/?", "/live.json?"), timeout=10) as answer:
            return json.load(answer)

    def until_heard(self, rhythm):
        """Wait until the latest sound is this one, played whole."""
        eventually(lambda: [found[: len(rhythm)] for found in self.speaker.rhythms()[-1:]] == [rhythm])


def look(browser, name):
    """Set VIGIL_SCREENSHOTS to a folder, to see the day."""
    if folder := os.environ.get("VIGIL_SCREENSHOTS"):
        browser.save_screenshot(f"{folder}/{len(os.listdir(folder)):02} {name}.png")  # noqa: PTH208


def test_a_whole_day_through_a_muse_a_sleeping_speaker_and_the_page(browser, bus, chips, sleeping_speaker, tmp_path):
    pi, day = chips(), Day(sleeping_speaker)
    (config := tmp_path / "vigil.toml").write_text(CONFIG.format(port=free_port()))
    pi.switch(BRAKE, is_closed=True)
    with Bluez(bus, day.band):
        with Live("--config", config, environment=pi.environment) as run:
            day.url = address_of(run)
            open_on_a_phone(browser, day.url)
            put_on_and_do_the_fit_test(browser, day)
            pi.switch(BRAKE, is_closed=False)
            day.until_heard(UNPAUSED)
            drive_and_answer_a_check(browser, day)
            doze(browser, day, "doze", 28)

            day.play_until("stop")
            pi.switch(BRAKE, is_closed=True)
            day.until_heard(PAUSED)
            day.play_until("stop", 24)
            eventually(lambda: day.live()["signal"] == "lost")
            until_it_says(browser, "Parked")
            look(browser, "stopped")
            assert (sleeping_speaker.rhythms()[-1], len(sleeping_speaker.openings())) == (PAUSED, 1)
            assert "battery is at 64%" in "".join(run.errors)
            run.stop()
        assert [r["cause"] for r in run.seen if r.get("level") == "critical" and r["t"] < STARTS["doze"] + 20] == []

        until_it_says(browser, "Fault")
        eventually(lambda: sounding(browser) == [(0.05, 5.05)])
        look(browser, "restarting")
        with Live("--config", config, environment=pi.environment) as run:
            assert address_of(run) == day.url
            until_it_says(browser, "Parked")
            eventually(lambda: day.band.streaming and sounding(browser) == [])
            day.play_until("on again", 20)
            pi.switch(BRAKE, is_closed=False)
            day.play_until("on again", 42)
            until_it_says(browser, "Watching")
            doze(browser, day, "on again", 53)
    assert "profile that was saved" in "".join(run.errors)


def put_on_and_do_the_fit_test(browser, day):
    day.until_heard(PAUSED)
    assert day.speaker.rhythms() == [TEST_TONE, PAUSED]
    day.play_until("on the seat", 7)
    eventually(lambda: day.live()["t"] > 6 and {"good", "waiting", "no signal"}.isdisjoint(texts(browser, ".contact")))
    tap(browser, "fit-test")
    eventually(lambda: "good contact" in texts(browser, "#refusal")[0])
    look(browser, "on the seat")

    day.play_until("fit test", 17.5)
    eventually(lambda: texts(browser, "#battery, .contact") == ["Headset 64%", *["good"] * 4])
    look(browser, "put on")
    tap(browser, "fit-test")
    eventually(lambda: "Look ahead" in texts(browser, "#prompt")[0])
    tap(browser, "driving")
    until_it_says(browser, "Fit test")
    day.play_until("drive")
    until_it_says(browser, "Fit test passed", 60)
    day.until_heard(PASSED)
    look(browser, "passed")


def drive_and_answer_a_check(browser, day):
    day.play_until("stare")
    until_it_says(browser, "Watching")
    for seconds in range(12, 34, 2):
        day.play_until("stare", seconds)
        if (
            eventually(lambda t=STARTS["stare"] + seconds: (live := day.live())["t"] > t - 0.5 and live)["alert"][
                "cause"
            ]
            == "check"
        ):
            break
    until_it_says(browser, "Check")
    day.until_heard(PURR)
    assert periods(browser)[-1] == 5
    look(browser, "check")
    tap(browser, "acknowledge")
    eventually(lambda: day.live()["alert"]["cause"] == "answered")
    day.blink_again()


def doze(browser, day, scene, seconds):
    day.play_until(scene, seconds)
    until_it_says(browser, "Critical")
    day.until_heard(CRITICAL)
    eventually(lambda: sounding(browser) == [CRITICAL])
    look(browser, "doze")
    tap(browser, "acknowledge")
    eventually(lambda: sounding(browser) == [] and day.live()["alert"].get("acknowledged"))
