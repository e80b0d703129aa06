"""A live page's server without a headset, and a phone's hands and ears."""

import contextlib
import http.client
import threading
from urllib.parse import urlsplit

import numpy as np

from edge.records import Alert
from edge.web.server import WebServer
from edge.web.settings import WebSettings
from edge.web.view import LiveView
from firmware_bridge.timeline import Chunk
from tests.support.browser import texts, visit
from tests.support.live import eventually
from tests.support.signals import electrodes
from tests.support.speaker import rhythm

# The browser's own calls go through, and are noted: each sound with its samples, and each vibration.
LISTEN = """
window.sounds = []; window.shakes = [];
const {start, stop} = AudioBufferSourceNode.prototype, shake = navigator.vibrate.bind(navigator);
AudioBufferSourceNode.prototype.start = function (when) { sounds.push(this); start.call(this, when); };
AudioBufferSourceNode.prototype.stop = function (when) { this.ends = true; stop.call(this, when); };
navigator.vibrate = (pattern) => { shakes.push(pattern); return shake(pattern); };
"""


class Device:
    """A page's server, with a loop that keeps it fresh."""

    def __init__(self, token=None, port=0, log_folder=None):
        self.view, self.presses, self.running = LiveView(250, electrodes()), [], True
        self.server = WebServer(
            WebSettings(port=port), self.view, token, {"acknowledge": self.acknowledge}, log_folder=log_folder
        )
        self.url, self.host = self.server.url, urlsplit(self.server.url).netloc
        threading.Thread(target=self._loop, daemon=True).start()

    def acknowledge(self):
        self.presses.append(1)
        self.view.add(Alert(1, "warning", "drowsy", acknowledged=True))

    def _loop(self):
        while self.running:
            self.view.push(Chunk(np.zeros((4, 1)), np.zeros(1, dtype=bool)))
            threading.Event().wait(0.2)

    def ask(self, method, path, body=None, **headers):
        with contextlib.closing(http.client.HTTPConnection(self.host, timeout=120)) as connection:
            connection.request(method, path, body, {name.replace("_", "-"): v for name, v in headers.items() if v})
            answer = connection.getresponse()
            return answer.status, answer.read()

    def listen(self, path):
        connection = http.client.HTTPConnection(self.host, timeout=10)
        connection.request("GET", path)
        return connection.getresponse()

    def close(self):
        self.running = False
        self.server.close()


def open_on_a_phone(browser, url):
    visit(browser, url, 390, 844)
    eventually(lambda: texts(browser, "#reason") != ["connecting"])
    browser.execute_script(LISTEN)


def tap(browser, name):
    element = browser.find_element("id", name)
    eventually(lambda: element.is_displayed() and element.is_enabled())
    element.click()


def tap_at(browser, x, y):
    for kind in ("mousePressed", "mouseReleased"):
        event = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1}
        browser.execute_cdp_cmd("Input.dispatchMouseEvent", event)


def until_it_says(browser, word, seconds=30):
    """The driving view's one word."""
    eventually(lambda: texts(browser, "#word") == [word], seconds)


def periods(browser):
    """Of each sound so far, in hundredths of a second."""
    return browser.execute_script("return sounds.map(sound => Math.round(sound.buffer.duration * 100))")


def sounding(browser):
    """The seconds of the beep and the period of each sound that repeats for ever."""
    script = "return sounds.filter(s => !s.ends && s.loop && s.context.state == 'running').map(s => s.buffer)"
    thinned = ".map(b => [b.sampleRate / 5, b.getChannelData(0).filter((_, k) => k % 5 == 0)])"
    found = browser.execute_script(script + thinned)
    return [rhythm(np.tile(samples, 2), rate)[:2] for rate, samples in found]
