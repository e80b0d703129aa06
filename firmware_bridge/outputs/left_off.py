"""Clean-up that switches the buzzer and the LED off after Vigil is killed.

A Pi's kernel keeps the level of a released pin, so `vigil _pins-off` has to reset it. Under systemd the unit runs that
command after each stop. Otherwise a small shell waits for Vigil to die, and then runs it.
"""

import contextlib
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

__all__ = ["COMMAND", "switch_off"]

COMMAND = "_pins-off"
_PINS_FILE = "pins-in-use"
"""File in the service's runtime folder that lists the pins to switch off."""
_GUARD_SCRIPT = 'read -r dismissed || exec "$@"'
"""Shell script that runs its arguments if its input ends without a line, which happens only if Vigil has died."""


class Guard:
    """Guard that has pins switched off if Vigil dies before closing it. `off_levels` is each pin's level when off."""

    def __init__(self, off_levels: Mapping[int, bool]) -> None:
        import subprocess  # Late, since every command imports this module as it starts.

        arguments = [f"{pin}={int(level)}" for pin, level in off_levels.items()]
        self._pins_file, self._shell = _pins_file_path(), None
        with contextlib.suppress(OSError):  # A buzzer without a guard is better than none.
            if self._pins_file:
                self._pins_file.write_text(" ".join(arguments))
            elif arguments:
                vigil = [sys.executable, *([] if getattr(sys, "frozen", False) else ["-m", "vigil"])]
                command, null = ["/bin/sh", "-c", _GUARD_SCRIPT, "sh", *vigil, COMMAND, *arguments], subprocess.DEVNULL
                root = Path(__file__).parents[2]  # In the user's folder, their files could hide our packages.
                self._shell = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=null, stderr=null, cwd=root, start_new_session=True
                )

    def close(self) -> None:
        if self._pins_file:
            self._pins_file.unlink(missing_ok=True)
        if self._shell:
            self._shell.communicate(b"\n")


def switch_off(words: Sequence[str]) -> None:
    """Set pins to the levels in `words`, each PIN=LEVEL. With no words, read them from the service's runtime folder."""
    if not words and (path := _pins_file_path()) and path.exists():
        words = path.read_text().split()
    for word in words:
        from firmware_bridge.outputs._gpiochip import ChipPins

        with contextlib.suppress(OSError, ValueError):  # A pin that is in use belongs to the next Vigil.
            number, level = map(int, word.split("="))
            with contextlib.closing(ChipPins().pin(number)) as pin:
                pin.output_with_state(bool(level))


def _pins_file_path() -> Path | None:
    return Path(folder, _PINS_FILE) if (folder := os.environ.get("RUNTIME_DIRECTORY")) else None
