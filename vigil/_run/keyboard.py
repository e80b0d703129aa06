"""Keyboard input in place of the button, which a laptop lacks.

The space bar or Enter answers an alert, and P pauses. During a check or a loud alert, and for 3 s after it, P only
answers, so that an answer cannot pause Vigil by mistake.
"""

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
_PAUSE_GUARD_SECONDS = 3.0
"""Time with no alert and no key before P pauses. Sooner, it may be a held key or a hand groping for the space bar."""
_POLL_SECONDS = 0.5


class Keys:
    """Mapping of key presses to requests. It has no clock: each call is given the time in seconds."""

    def __init__(self, requests: Requests) -> None:
        self._requests = requests
        self._pressed_at = self._sounded_at = -math.inf

    def note_sounding(self, now: float) -> None:
        """Record that a check or a loud alert is sounding."""
        self._sounded_at = now

    def press(self, key: str, now: float) -> None:
        previous_press, self._pressed_at = self._pressed_at, now
        if key in " \r\n" or (key in "pP" and now - self._sounded_at < _PAUSE_GUARD_SECONDS):
            self._requests.acknowledge()
        elif key in "pP" and now - previous_press >= _PAUSE_GUARD_SECONDS:
            self._requests.pause()


class Keyboard:
    """Reader of single keys from standard input. It runs as an output, so that it learns when an alert sounds."""

    def __init__(self, requests: Requests) -> None:
        self._keys, self._is_closed = Keys(requests), False
        self._thread = threading.Thread(target=self._read, name="keys", daemon=True)
        self._thread.start()

    def send(self, update: Update) -> None:
        state = update.state
        if state.cause == "check" or (state.level in LOUD and not state.acknowledged):
            self._keys.note_sounding(time.monotonic())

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
                        msvcrt.getwch()  # An arrow key sends two codes, and the down arrow's second is a P.
                    else:
                        self._keys.press(key, time.monotonic())
        else:
            import termios

            # Or touching the terminal from the background would stop all of Vigil, in silence.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTTIN, signal.SIGTTOU})
            with contextlib.suppress(termios.error):  # The terminal has gone.
                self._read_terminal(termios)

    def _read_terminal(self, termios: Any) -> None:
        saved_mode, line_mode_flags = None, termios.ICANON | termios.ECHO
        while not self._is_closed:
            if not _is_foreground():
                time.sleep(_POLL_SECONDS)
                continue
            if (mode := termios.tcgetattr(0))[
                3
            ] & line_mode_flags:  # Also after Ctrl-Z and fg, when the shell has reset it.
                saved_mode = termios.tcgetattr(0)
                mode[3] &= ~line_mode_flags
                mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
                termios.tcsetattr(0, termios.TCSANOW, mode)
            with contextlib.suppress(OSError):
                # An arrow or a function key is an escape and some letters, of which one may be a P.
                if select.select([0], [], [], _POLL_SECONDS)[0] and b"\x1b" not in (typed := os.read(0, 64)):
                    for key in typed.decode(errors="replace"):
                        self._keys.press(key, time.monotonic())
        if saved_mode and _is_foreground():
            termios.tcsetattr(0, termios.TCSANOW, saved_mode)


def _is_foreground() -> bool:
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:  # It is not the controlling terminal, so job control does not apply.
        return True
