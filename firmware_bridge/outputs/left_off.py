"""Switching the buzzer and the LED off after a Vigil that was killed. A Pi's kernel keeps a released pin's level.

`vigil _pins-off` does it. Under systemd the unit runs that after each stop, and otherwise a small shell waits to.
"""

import contextlib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

__all__ = ["COMMAND", "switch_off"]

COMMAND = "_pins-off"
_NOTE = "pins-in-use"
"""In the service's runtime folder."""
_WAIT = 'read -r dismissed || exec "$@"'
"""Its input ends without a line only if Vigil has died."""


class Guard:
    """Stands by until it is closed. `off` is each pin's level at which it is off."""

    def __init__(self, off: Mapping[int, bool]) -> None:
        import subprocess  # Late, since every command imports this module as it starts.

        words = [f"{pin}={int(level)}" for pin, level in off.items()]
        self._note, self._shell = _note(), None
        with contextlib.suppress(OSError):  # A buzzer without a guard is better than none.
            if self._note:
                self._note.write_text(" ".join(words))
            elif words:
                vigil = [sys.executable, *([] if getattr(sys, "frozen", False) else ["-m", "vigil"])]
                line, silent = ["/bin/sh", "-c", _WAIT, "sh", *vigil, COMMAND, *words], subprocess.DEVNULL
                ours = Path(__file__).parents[2]  # In the user's folder, their own files could hide our packages.
                self._shell = subprocess.Popen(
                    line, stdin=subprocess.PIPE, stdout=silent, stderr=silent, cwd=ours, start_new_session=True
                )

    def close(self) -> None:
        if self._note:
            self._note.unlink(missing_ok=True)
        if self._shell:
            self._shell.communicate(b"\n")


def switch_off(words: Sequence[str]) -> None:
    """Each word is PIN=LEVEL. With none, they are those that the service has left in its runtime folder."""
    if not words and (note := _note()) and note.exists():
        words = note.read_text().split()
    for word in words:
        from firmware_bridge.outputs._gpiochip import ChipPins

        with contextlib.suppress(OSError, ValueError):  # A pin that is in use belongs to the next Vigil.
            number, level = map(int, word.split("="))
            with contextlib.closing(ChipPins().pin(number)) as pin:
                pin.output_with_state(bool(level))


def _note() -> Path | None:
    return Path(folder, _NOTE) if (folder := os.environ.get("RUNTIME_DIRECTORY")) else None
