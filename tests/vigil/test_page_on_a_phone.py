"""What happens to the live page on a phone in a cab, in a real browser."""

import contextlib
import threading
from urllib.parse import urlsplit

import numpy as np
import pytest

from edge.records import Alert, Estimate
from edge.web import server
from firmware_bridge.outputs.sound import RATE
from tests.support.browser import chromium, texts, visit
from tests.support.live import eventually, status_of
from tests.support.page import Device, open_on_a_phone, periods, sounding, tap, tap_at, until_it_says
from tests.support.speaker import beeps_in

CHECK, CRITICAL = Alert(1, "advisory", "blink", cause="check"), Alert(2, "critical", "eyes shut")


def drive(browser, device):
    open_on_a_phone(browser, device.url)
    tap(browser, "driving")
    device.view.add(Estimate(8, 0.2))
    until_it_says(browser, "Watching")


@pytest.fixture
def stall(monkeypatch):
    """`stall(path, count)` has the server hang on so many of those requests. Gives the list of those that hang."""
    released = threading.Event()

    def start(path, count=10**6):
        name, hung = "do_GET" if "." in path or "events" in path else "do_POST", []
        usual = getattr(server._Handler, name)

        def handle(handler):
            if handler.path.startswith(path) and len(hung) < count:
                hung.append(handler.path)
                released.wait(20)
            usual(handler)

        monkeypatch.setattr(server._Handler, name, handle)
        return hung

    start.release = released.set
    yield start
    released.set()


def test_a_stalled_request_for_the_snapshot_loses_no_check_and_is_no_fault(browser, device, stall):
    drive(browser, device)
    hung = stall("/live.json")
    eventually(lambda: len(hung) >= 2)
    device.view.add(CHECK)
    eventually(lambda: periods(browser)[-1] == 5)
    device.view.add(Alert(2, "none", "answered"))
    until_it_says(browser, "Watching")


def test_a_stalled_request_for_the_events_loses_no_check(browser, device, stall):
    stall("/events")
    drive(browser, device)
    device.view.add(CHECK)
    eventually(lambda: periods(browser)[-1] == 5)


def test_a_stalled_request_that_is_answered_late_does_not_end_a_newer_alert(browser, device):
    drive(browser, device)
    before = device.view.snapshot()
    device.view.add(CRITICAL)
    until_it_says(browser, "Critical")
    assert browser.execute_script("receive(arguments[0]); return latest.alert.level", before) == "critical"


def test_a_stalled_request_with_an_answer_is_sent_again_and_counts_once(browser, device, stall):
    drive(browser, device)
    hung = stall("/acknowledge", 1)
    device.view.add(CRITICAL)
    tap(browser, "acknowledge")
    eventually(lambda: hung and device.presses)
    stall.release()
    tap(browser, "fitting")
    assert (device.presses, texts(browser, "#refusal")) == ([1], [""])


def test_the_events_need_the_token_and_old_listeners_make_room():
    with contextlib.closing(Device("0123456789abcdef")) as device, contextlib.ExitStack() as listeners:
        assert status_of(f"{device.url}events") == 403
        for _ in range(server.MAX_CONNECTIONS + 4):
            answer = listeners.enter_context(device.listen("/events?token=0123456789abcdef"))
            assert answer.readline().startswith(b'data: {"run"')
            device.view.cue("battery")


@pytest.mark.parametrize(
    "interruption",
    ["audio.suspend()", "audio.close()", "Object.defineProperty(audio, 'currentTime', {value: 9})"],
    ids=["suspended", "closed", "frozen"],
)
def test_after_a_call_it_sounds_again_by_itself(browser, device, interruption):
    drive(browser, device)
    browser.execute_script(f"window.before = audio; {interruption}")
    device.view.add(CRITICAL)
    eventually(lambda: browser.execute_script("return audio !== before") or "suspend" in interruption)
    eventually(lambda: sounding(browser) == [(0.08, 0.12)])


def test_during_a_call_it_looks_like_a_fault_and_a_check_is_played_when_the_sound_is_back(browser, device):
    drive(browser, device)
    browser.execute_script("audio.resume = () => Promise.reject(); audio.suspend()")
    until_it_says(browser, "No sound")
    device.view.add(CHECK)
    eventually(
        lambda: (
            texts(browser, "#word, #lacks")[1].startswith("This page is silent")
            and browser.execute_script("return shakes.at(-1).length") == 12
        )
    )
    assert 5 not in periods(browser)
    browser.execute_script("delete audio.resume")
    eventually(lambda: periods(browser)[-1] == 5)


def test_after_a_reload_it_sounds_by_itself_if_the_browser_allows_and_else_on_any_tap(browser, device):
    drive(browser, device)
    device.view.add(CRITICAL)
    browser.execute_script("window.isOld = true; location.reload()")
    eventually(
        lambda: browser.execute_script("return !window.isOld && typeof playing == 'object' && playing.source !== null")
    )
    device.view.add(Alert(3, "none", "awake"))
    visit(browser, f"{device.url}#driving", 390, 844)
    until_it_says(browser, "No sound")
    tap_at(browser, 330, 790)
    until_it_says(browser, "Watching")


def test_on_an_iphone_only_a_loud_alert_stops_the_music(browser, device):
    """With a stand-in for Safari's audio session."""
    open_on_a_phone(browser, device.url)
    browser.execute_script("navigator.audioSession = {type: 'auto'}")
    tap(browser, "driving")
    for alert, word, kind in (
        (CHECK, "Check", "ambient"),
        (CRITICAL, "Critical", "playback"),
        (CHECK, "Check", "ambient"),
    ):
        device.view.add(alert)
        until_it_says(browser, word)
        assert browser.execute_script("return navigator.audioSession.type") == kind
    assert "silent mode off" in texts(browser, "#abilities")[0]


@pytest.mark.parametrize("browser_has", ["a lock", "no lock", "Safari's rules"])
def test_it_keeps_the_screen_on_by_the_lock_or_a_video_or_says_that_it_cannot(browser, device, browser_has):
    browser.execute_cdp_cmd("Browser.grantPermissions", {"permissions": ["wakeLockScreen"]})
    open_on_a_phone(browser, device.url)
    if browser_has != "a lock":  # As over plain HTTP.
        browser.execute_script("delete Navigator.prototype.wakeLock")
    if browser_has == "Safari's rules":
        browser.execute_script("navigator.audioSession = {}")
    tap(browser, "driving")
    is_held = "return wakeLock?.released === false"
    # What Chromium's VideoWakeLock asks for: playing, with frames, and in view.
    plays = "const v = byId('awake'); return !v.paused && v.muted && v.videoWidth > 0 && v.offsetWidth == innerWidth"
    eventually(lambda: browser.execute_script(is_held if browser_has == "a lock" else plays))
    until_it_says(browser, "Not watching")
    eventually(lambda: ("Auto-Lock" in texts(browser, "#lacks")[0]) == (browser_has == "Safari's rules"))


def test_a_failed_fit_test_stays_in_view_and_a_low_battery_is_shown_and_heard(browser, device):
    shown = {"phase": "failed", "text": "", "seconds_left": None, "has_profile": False, "fit_test": None}
    device.view.calibration = lambda: shown
    drive(browser, device)
    shown["fit_test"] = "failed"
    until_it_says(browser, "Fit test failed")
    device.view.battery = 12
    device.view.cue("battery")
    eventually(lambda: (texts(browser, "#screen-battery"), periods(browser)[-1]) == (["Headset 12%, low"], 50))
    device.view.add(Alert(3, "warning", "no answer to the check", acknowledged=True, cause="no_answer"))
    eventually(lambda: texts(browser, "#why") == ["Silenced: now blink, to show that your eyes are open"])
    assert "fit test failed" in texts(browser, "#lacks")[0]


def test_that_a_tap_was_lost_is_said_only_until_vigil_is_back(browser, device):
    drive(browser, device)
    device.close()
    tap(browser, "acknowledge")
    eventually(lambda: texts(browser, "#lacks") == ["That did not reach Vigil."])
    with contextlib.closing(Device(port=urlsplit(device.url).port)):
        until_it_says(browser, "Not watching")
        eventually(lambda: texts(browser, "#refusal, #lacks") == ["", ""])


@pytest.mark.slow
def test_the_page_keeps_a_sleeping_speaker_awake(needs, sleeping_speaker, device):
    """The browser's own output goes to the speaker."""

    def beeps():
        return [start for clip in sleeping_speaker.clips() for start, _ in beeps_in(clip)]

    with chromium(needs, "alsa-output-device=default") as browser:
        drive(browser, device)
        (tone, *_) = eventually(beeps)
        eventually(
            lambda: len(sleeping_speaker.clips()[-1]) > (tone + 1 + sleeping_speaker.SLEEPS_AFTER_SECONDS) * RATE
        )
        assert 0 < np.abs(sleeping_speaker.clips()[-1][-RATE:]).max() < 10 ** (-50 / 20)
        device.view.add(CHECK)
        eventually(lambda: sum(start > tone + 2 for start in beeps()) >= 6)
    assert len(sleeping_speaker.openings()) == 1
