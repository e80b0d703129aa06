"""What a signal handler or another thread can ask of the working loop."""

import contextlib
import os
import select
import time
import weakref
from typing import Literal


class Requests:
    """`stop` and `button_stuck` are plain flags. A press or a pause also ends the loop's sleep, to act at once."""

    def __init__(self) -> None:
        self.stop = self.button_stuck = False
        self._asked: set[str] = set()
        # Not a lock's timeout, which before Python 3.11 goes by the wall clock. Windows cannot wait on a pipe.
        self._pipe = os.pipe() if os.name == "posix" else ()
        for end in self._pipe:
            os.set_blocking(end, False)
            weakref.finalize(self, os.close, end)

    def acknowledge(self) -> None:
        """A press of a button on a wire."""
        self._ask("press")

    def tap(self) -> None:
        """An answer on the live page, which no loose wire can give."""
        self._ask("tap")

    def pause(self) -> None:
        self._ask("pause")

    def set_button_stuck(self, is_stuck: bool) -> None:
        self.button_stuck = is_stuck

    def take_acknowledgement(self) -> bool:
        return self.take("press")

    def take(self, request: Literal["press", "tap", "pause"]) -> bool:
        """Whether that has been asked for since it was last taken."""
        is_asked = request in self._asked
        if is_asked:
            self._asked.remove(request)
        return is_asked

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

    def _ask(self, request: str) -> None:
        self._asked.add(request)
        self.wake()
