"""The live page as an alarm and a remote control, in a real browser."""

import contextlib
import functools
import http.client
import http.server
import json
import threading

import numpy as np
import pytest

from edge.profile import read_profile
from edge.records import LEVELS, Alert, Estimate
from edge.simulation import simulate
from tests.support.bluez import PACKETS_A_SECOND, Band, Bluez, packets_of
from tests.support.browser import fits_the_screen, texts, visit
from tests.support.cyton import EmulatedCyton
from tests.support.driver import driver
from tests.support.live import Live, address_of, eventually, write_config
from tests.support.page import Device, open_on_a_phone, periods, sounding, tap, tap_at, until_it_says


def test_once_tapped_it_sounds_and_vibrates_until_the_alert_is_acknowledged(browser, device):
    open_on_a_phone(browser, device.url)
    device.view.add(Alert(1, "alarm", "drowsy"))
    eventually(lambda: "ALARM" in texts(browser, "#alert")[0])
    assert (sounding(browser), "silent" in texts(browser, "#abilities")[0]) == ([], True)
    tap(browser, "enable")
    eventually(lambda: sounding(browser) == [(0.4, 0.6)])
    eventually(lambda: browser.execute_script("return shakes").count([400, 200] * 2) > 1)
    assert fits_the_screen(browser)
    tap(browser, "acknowledge")
    eventually(lambda: sounding(browser) == [])
    assert (device.presses, browser.get_log("browser")) == ([1], [])


@pytest.mark.parametrize(
    ("level", "ending", "heard"),
    [("none", "close", (0.05, 5.05)), ("none", "hang", (0.05, 5.05)), ("critical", "close", (0.08, 0.12))],
)
def test_losing_the_device_is_heard_and_never_ends_a_loud_alert(browser, device, level, ending, heard):
    device.view.add(Alert(1, level, "eyes shut"))
    open_on_a_phone(browser, device.url)
    tap(browser, "enable")
    device.running = False
    if ending == "close":
        device.close()
    eventually(lambda: ("no connection" if ending == "close" else "no samples") in texts(browser, "#alert")[0])
    eventually(lambda: sounding(browser) == [heard])
    tap(browser, "acknowledge")
    eventually(lambda: sounding(browser) == [])


@pytest.mark.parametrize("token", [None, "0123456789abcdef"])
def test_an_action_needs_a_small_post_with_the_token_and_the_pages_origin(token):
    with contextlib.closing(Device(token)) as device:
        known = json.loads(device.ask("GET", f"/live.json?token={token}")[1])["token"]
        right = {"Origin": f"http://{device.host}", "X_Vigil_Token": known}

        def status(method="POST", body=None, **changes):
            return device.ask(method, "/acknowledge", body, **right | changes)[0]

        wrong = [{"X_Vigil_Token": value} for value in (None, "é", known[:-1])]
        wrong += [{"Origin": value} for value in (None, "null", "http://127.0.0.1:1", f"http://{device.host}.invalid")]
        assert [status(**changes) for changes in wrong] == [403] * len(wrong)
        assert (status("GET"), status(Content_Length="1025"), status(Content_Length="-1")) == (405, 413, 413)
        if not token:
            assert status(Host="elsewhere.invalid", Origin="http://elsewhere.invalid") == 403
        assert device.presses == []
        assert (status(body=b"{}"), device.presses) == (200, [1])


def test_another_site_cannot_silence_an_alert_even_if_it_knew_the_token(browser, device, tmp_path):
    (tmp_path / "index.html").write_text('<iframe name="f"></iframe><form method="post" target="f"></form>')
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    attempts = """
        const [url, token, done] = arguments, route = `${url}acknowledge?token=${token}`;
        Object.assign(document.forms[0], {action: route}).submit();
        navigator.sendBeacon(route);
        new Image().src = route;
        const headers = {"X-Vigil-Token": token};
        Promise.allSettled([
          fetch(`${url}live.json`).then(answer => answer.text()),
          fetch(route, {method: "POST", headers}),
          fetch(route, {method: "POST", headers, mode: "no-cors"}),
        ]).then(results => setTimeout(done, 500, results.map(result => result.status)));
    """
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as other:
        threading.Thread(target=other.serve_forever, args=(0.05,), daemon=True).start()
        visit(browser, f"http://127.0.0.1:{other.server_port}/")
        token = json.loads(device.ask("GET", "/live.json")[1])["token"]
        assert browser.execute_async_script(attempts, device.url, token) == ["rejected", "rejected", "fulfilled"]
        other.shutdown()
    assert device.presses == []


def test_the_short_routines_route_still_gives_a_profile_that_outlasts_a_restart(browser, chips, routine, tmp_path):
    pi, awake = chips(), simulate(np.zeros(120))
    text = 'state_dir = "state"\n[web]\nport = 0\n[gpio]\nbuzzer = 17'
    with EmulatedCyton(np.hstack([awake[:, :2500], routine, awake]), pause_at=2500, trickle=True) as board:
        config = write_config(tmp_path, board.port, text)
        with Live("--config", config, environment=pi.environment) as run:
            run.until_estimating()
            open_on_a_phone(browser, address_of(run))
            assert "Short" not in texts(browser, "#calibration")[0]
            tap(browser, "enable")
            browser.execute_async_script('act("calibration/start").then(arguments[0])')
            board.go_on()
            eventually(lambda: "close your eyes" in texts(browser, "#prompt")[0])
            eventually(lambda: "saved on the device" in texts(browser, "#prompt")[0])
            run.until(level="none", reason="calibrated")
            assert run.until_estimating()["state"] == "awake"
            assert pytest.approx(0.8) in browser.execute_script("return sounds.map(sound => sound.buffer.duration)")
            eventually(lambda: max(pi.pulses(17)) > 0.7)
    assert [(r["level"], "acknowledged" in r) for r in run.seen if "level" in r] == [("fault", True), ("none", False)]
    assert read_profile(tmp_path / "state/profile.json").blink_uv > 0

    with EmulatedCyton(awake, speed=2) as board, Live("--config", write_config(tmp_path, board.port, text[:36])) as run:
        open_on_a_phone(browser, address_of(run))
        assert "profile that was saved" in "".join(run.errors)
        tap(browser, "forget")
        run.until(reason="a new driver")
    assert sorted(path.name for path in tmp_path.glob("state/profile*")) == ["profile-previous.json"]


@pytest.mark.parametrize("headset", ["cyton", "muse"])
def test_the_page_leads_the_fit_test_with_sounds_and_shows_its_verdict(browser, bus, tmp_path, headset):
    text = 'state_dir = "state"\n[web]\nport = 0'
    with contextlib.ExitStack() as stack:
        if headset == "cyton":
            samples = -driver(before=10, after=60).samples
            board = stack.enter_context(EmulatedCyton(samples, pause_at=2500, trickle=True, on=False))
            config = write_config(tmp_path, board.port, text)
        else:
            samples = driver(montage="muse", rate=256, before=10, after=60).samples
            board = Band(packets_of(samples), pause_at=round(10 * PACKETS_A_SECOND))
            board.on = False
            stack.enter_context(Bluez(bus, board))
            (config := tmp_path / "vigil.toml").write_text(f'board = "muse_2"\n{text}')
        run = stack.enter_context(Live("--config", config))
        # The page comes first, since signal that trickles on while it loads puts the driver ahead of the cues.
        open_on_a_phone(browser, address_of(run))
        board.on = True
        run.until_estimating()
        tap(browser, "fit-test")
        eventually(lambda: "Look ahead" in texts(browser, "#prompt")[0])
        board.go_on()
        eventually(lambda: "until the long beep" in texts(browser, "#prompt")[0])
        eventually(lambda: "of your 11 closures" in texts(browser, "#prompt")[0], 60)
        assert texts(browser, "#prompt")[0].startswith("The fit test passed.")
        eventually(lambda: {3, 18, 50, 80} <= set(periods(browser)) and periods(browser)[-1] == 14)
        assert fits_the_screen(browser)
    assert read_profile(tmp_path / "state/profile.json").closing_uv


def test_a_check_and_learning_have_their_own_words_and_sounds(browser, device):
    open_on_a_phone(browser, device.url)
    tap(browser, "enable")
    device.view.add(Alert(1, "fault", "still learning", cause="learning"))
    eventually(lambda: (texts(browser, "#alert"), sounding(browser)) == (["LEARNING: still learning"], [(0.02, 10.02)]))
    device.view.add(Alert(2, "advisory", "blink", cause="check"))
    eventually(lambda: (texts(browser, "#alert"), sounding(browser)) == (["CHECK: blink"], []))
    assert browser.execute_script("return sounds.at(-1).buffer.duration") == pytest.approx(0.05, abs=0.005)


LOOK = """
const word = document.getElementById("word"), screen = document.getElementById("screen").getBoundingClientRect();
const size = (element) => parseFloat(getComputedStyle(element).fontSize);
const seen = [...document.querySelectorAll("body *")].filter(e => e.checkVisibility({visibilityProperty: true}));
const fits = word.getBoundingClientRect().width <= screen.width;
return [word.textContent, size(word) == Math.max(...seen.map(size)), fits, screen.width, screen.height];
"""
OVERLAPS = """
const range = document.createRange();
range.selectNodeContents(document.getElementById("acknowledge"));
const parts = [...document.querySelectorAll("#status span, #shapes, #word, #advice, #why, #lacks")];
const boxes = [["acknowledge", range.getBoundingClientRect()], ...parts.map(e => [e.id, e.getBoundingClientRect()])];
const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
return boxes.flatMap(([one, a], k) => boxes.slice(0, k).filter(([, b]) => meet(a, b)).map(([other]) => [one, other]));
"""


@pytest.mark.parametrize("size", [(390, 844), (844, 390), (640, 300)])
def test_each_level_fills_the_driving_view_with_its_own_word(browser, device, size):
    device.view._simulated, device.view.battery = True, 15
    visit(browser, f"{device.url}#driving", *size)
    until_it_says(browser, "No sound")
    tap_at(browser, 100, 100)
    until_it_says(browser, "Not watching")
    device.view.add(Estimate(8, 0.5))
    eventually(lambda: texts(browser, "#word") == ["Watching"])
    assert not browser.find_element("id", "electrodes").is_displayed()
    looks = {"Still learning": ("fault", "learning"), "Check": ("advisory", "check")}
    for word, (level, cause) in (looks | {level.capitalize(): (level, "") for level in LEVELS[1:]}).items():
        device.view.add(Alert(9, level, "a long reason " * 20, cause=cause))
        eventually(lambda word=word: browser.execute_script(LOOK) == [word, True, True, *size])
        assert browser.execute_script(OVERLAPS) == []
    device.close()
    eventually(lambda: texts(browser, "#why")[0].endswith("no connection to Vigil"))
    assert texts(browser, "#word") == ["Critical"]


@pytest.mark.parametrize("place", [(3, 840), (195, 400), (385, 5)])
def test_a_loud_alert_covers_the_fitting_view_until_a_tap_anywhere(browser, device, place):
    open_on_a_phone(browser, device.url)
    device.view.add(Alert(1, "critical", "eyes shut"))
    eventually(lambda: browser.find_element("id", "screen").is_displayed())
    tap_at(browser, *place)
    eventually(lambda: browser.find_element("id", "electrodes").is_displayed())
    assert device.presses == [1]
    tap(browser, "driving")
    eventually(lambda: texts(browser, "#why") == ["Silenced: drowsy"])
    tap(browser, "fitting")
    eventually(lambda: browser.find_element("id", "forehead").is_displayed())


def test_a_second_asking_sounds_too_and_a_second_tap_on_an_alert_cannot_land_on_a_button(browser, device):
    device.server._server.actions["pause"] = lambda: None
    open_on_a_phone(browser, device.url)
    tap(browser, "driving")
    eventually(browser.find_element("id", "screen-pause").is_displayed)
    for t in (1, 2):
        device.view.add(Alert(t, "advisory", "blink", cause="check"))
        eventually(lambda t=t: browser.execute_script("return sounds.length") == 1 + t)
    answer_and_look = """
        const [done] = arguments, hidden = (id) => document.getElementById(id).hidden;
        const isOutOfReach = () => hidden("screen-pause") && document.getElementById("fitting").disabled;
        document.getElementById("acknowledge").click();
        const look = () => (hidden("acknowledge") ? done(isOutOfReach()) : setTimeout(look, 10));
        look();
    """
    assert browser.execute_async_script(answer_and_look)
    eventually(browser.find_element("id", "screen-pause").is_displayed)
