"""What a signal handler or another thread can ask of the working loop."""

import contextlib
import os
import select
import time
import weakref


class Requests:
    """`stop` is a plain flag. An acknowledgement also ends the loop's sleep, so that the button answers at once."""

    def __init__(self) -> None:
        self.stop = self._acknowledged = False
        # Not a lock's timeout, which before Python 3.11 goes by the wall clock. Windows cannot wait on a pipe.
        self._pipe = os.pipe() if os.name == "posix" else ()
        for end in self._pipe:
            os.set_blocking(end, False)
            weakref.finalize(self, os.close, end)

    def acknowledge(self) -> None:
        self._acknowledged = True
        if self._pipe:
            with contextlib.suppress(BlockingIOError):
                os.write(self._pipe[1], b".")

    def take_acknowledgement(self) -> bool:
        taken = self._acknowledged
        if taken:
            self._acknowledged = False
        return taken

    def sleep(self, seconds: float) -> None:
        if not self._pipe:
            time.sleep(seconds)
        elif select.select(self._pipe[:1], [], [], seconds)[0]:
            os.read(self._pipe[0], 4096)
