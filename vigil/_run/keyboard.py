"""A terminal's keys in place of the button, which a laptop lacks."""

import contextlib
import math
import os
import select
import signal
import sys
import threading
import time
from typing import Any

from edge.records import LOUD
from edge.service.requests import Requests
from firmware_bridge.outputs.update import Update

HINT = "The space bar is the button: press it to answer an alert. Press P to pause."
_CALM_SECONDS = 3.0
"""With no alert and no key before a P. Otherwise it may be a hand that gropes for the space bar, or a key held down."""
_POLL_SECONDS = 0.5


class Keys:
    """What each key asks for. It has no clock: each call is told the time in seconds."""

    def __init__(self, requests: Requests) -> None:
        self._requests = requests
        self._pressed_at = self._sounded_at = -math.inf

    def sound(self, now: float) -> None:
        """Say that a check or a loud alert is sounding."""
        self._sounded_at = now

    def press(self, key: str, now: float) -> None:
        before, self._pressed_at = self._pressed_at, now
        if key in " \r\n" or (key in "pP" and now - self._sounded_at < _CALM_SECONDS):
            self._requests.acknowledge()
        elif key in "pP" and now - before >= _CALM_SECONDS:
            self._requests.pause()


class Keyboard:
    """Reads standard input a key at a time. It is run as an output, to be told when an alert sounds."""

    def __init__(self, requests: Requests) -> None:
        self._keys, self._is_closed = Keys(requests), False
        self._thread = threading.Thread(target=self._read, name="keys", daemon=True)
        self._thread.start()

    def send(self, update: Update) -> None:
        state = update.state
        if state.cause == "check" or (state.level in LOUD and not state.acknowledged):
            self._keys.sound(time.monotonic())

    def close(self) -> None:
        self._is_closed = True
        self._thread.join()

    def _read(self) -> None:
        if sys.platform == "win32":
            import msvcrt

            while not self._is_closed:
                time.sleep(0.05)
                while msvcrt.kbhit():
                    if (key := msvcrt.getwch()) in "\0\xe0":
                        msvcrt.getwch()  # An arrow comes as two, and the second of the down arrow's is a P.
                    else:
                        self._keys.press(key, time.monotonic())
        else:
            import termios

            # Or touching the terminal from the background would stop all of Vigil, in silence.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTIN, signal.SIGTTOU})
            with contextlib.suppress(termios.error):  # The terminal has gone.
                self._read_terminal(termios)

    def _read_terminal(self, termios: Any) -> None:
        usual, by_line = None, termios.ICANON | termios.ECHO
        while not self._is_closed:
            if not _is_in_front():
                time.sleep(_POLL_SECONDS)
                continue
            if (mode := termios.tcgetattr(0))[3] & by_line:  # Also after Ctrl-Z and fg, when the shell has reset it.
                usual = termios.tcgetattr(0)
                mode[3] &= ~by_line
                mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
                termios.tcsetattr(0, termios.TCSANOW, mode)
            with contextlib.suppress(OSError):
                # An arrow or a function key is an escape and some letters, of which one may be a P.
                if select.select([0], [], [], _POLL_SECONDS)[0] and b"\x1b" not in (typed := os.read(0, 64)):
                    for key in typed.decode(errors="replace"):
                        self._keys.press(key, time.monotonic())
        if usual and _is_in_front():
            termios.tcsetattr(0, termios.TCSANOW, usual)


def _is_in_front() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:  # It is not this process's own terminal, so no job can be in front of it.
        return True
