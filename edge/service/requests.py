"""Requests to the main loop from a signal handler or another thread."""

import contextlib
import os
import select
import time
import weakref
from typing import Literal


class Requests:
    """Mailbox of requests to the main loop.

    `stop` and `button_stuck` are plain flags. A press, a tap or a pause also ends the loop's sleep, to act at once.
    """

    def __init__(self) -> None:
        self.stop = self.button_stuck = False
        self._pending: set[str] = set()
        # Not a lock's timeout, which before Python 3.11 goes by the wall clock. Windows cannot wait on a pipe.
        self._pipe = os.pipe() if os.name == "posix" else ()
        for end in self._pipe:
            os.set_blocking(end, False)
            weakref.finalize(self, os.close, end)

    def acknowledge(self) -> None:
        """Post a press of a wired button."""
        self._post("press")

    def tap(self) -> None:
        """Post a tap on the live page, which unlike a press cannot come from a loose wire."""
        self._post("tap")

    def pause(self) -> None:
        self._post("pause")

    def set_button_stuck(self, is_stuck: bool) -> None:
        self.button_stuck = is_stuck

    def take_acknowledgement(self) -> bool:
        return self.take("press")

    def take(self, request: Literal["press", "tap", "pause"]) -> bool:
        """Clear a request, and return whether it was pending."""
        is_pending = request in self._pending
        if is_pending:
            self._pending.remove(request)
        return is_pending

    def sleep(self, seconds: float) -> None:
        if not self._pipe:
            time.sleep(seconds)
        elif select.select(self._pipe[:1], [], [], seconds)[0]:
            os.read(self._pipe[0], 4096)

    def wake(self) -> None:
        """End the loop's sleep."""
        if self._pipe:
            with contextlib.suppress(BlockingIOError):
                os.write(self._pipe[1], b".")

    def _post(self, request: str) -> None:
        self._pending.add(request)
        self.wake()
