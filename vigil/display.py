"""Terminal display of `vigil run`: a live status line, below a history of alerts and signal changes."""

import os
from collections import deque
from typing import Any, TextIO

from firmware_bridge.outputs.update import State, Update
from vigil.output import alert_text, bar, clock, printable

ERASE_LINE = "\r\x1b[K"
BAR_WIDTH = 10
_STYLES = {
    **{"awake": "1;32", "tired": "1;33", "drowsy": "1;31", "unknown": "1;35", "none": "32", "scene": "3"},
    **{"advisory": "30;46", "fault": "97;45", "warning": "30;43", "alarm": "97;41", "critical": "1;97;101"},
}


def suits_display(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def has_colour(stream: TextIO) -> bool:
    return suits_display(stream) and not os.environ.get("NO_COLOR")


def coloured(text: str, kind: str) -> str:
    """Wrap text in the ANSI style of `kind`, which is a state, an alert level, or "scene" for the demo."""
    return f"\x1b[{_STYLES[kind]}m{text}\x1b[0m"


class Display:
    """Output that draws the status line and the history in a terminal.

    It bypasses `terminal`'s buffer, whose lock a stalled terminal would otherwise hold at exit. With `has_keys`, it
    names the space bar where an alert names the button.
    """

    def __init__(self, terminal: TextIO, *, has_keys: bool = False) -> None:
        self._descriptor, self._press_hint = (
            terminal.fileno(),
            "press the space bar" if has_keys else "press the button",
        )
        self._coloured = not os.environ.get("NO_COLOR")
        self._blinks: deque[float] = deque(maxlen=600)
        self._reason = "waiting for the first 8 s"

    def send(self, update: Update) -> None:
        record = update.record or {}
        if record.get("kind") == "blink":
            self._blinks.append(record["end"])
        if record.get("type") in ("estimate", "status"):
            self._reason = record.get("reason", "")
        text = _history_text(record).replace("press the button", self._press_hint)
        history = f"{clock(record['t'])}  {printable(text)}\n" if text else ""
        self._write(f"{ERASE_LINE}{history}{self._status_line(update.state)}")

    def close(self) -> None:
        """Erase the status line, so that the last state does not stay on the screen as if it were live."""
        self._write(ERASE_LINE)

    def _status_line(self, state: State) -> str:
        alert = "" if state.level == "none" else f"{state.level.upper()}{' (quiet)' if state.acknowledged else ''}  "
        alert = "PAUSED  " if state.paused else alert
        if state.perclos is None:
            reading = printable(self._reason)
        else:
            level = f"{state.perclos:.2f} {bar(state.perclos, BAR_WIDTH)}"
            blinks = sum(end > state.t - 60 for end in self._blinks)
            just_now = " *" if self._blinks and self._blinks[-1] > state.t - 1.5 else ""
            reading = f"{level}  signal {state.signal}  blinks {blinks}/min{just_now}"
        battery = "" if state.battery is None else f"battery {state.battery}%  "
        # A line that wrapped could not be erased.
        columns = os.get_terminal_size(self._descriptor).columns or 80
        line = f"{clock(state.t)}  {alert}{battery}{state.state:7} {reading}"[: columns - 1]
        return coloured(line, "drowsy" if alert else state.state) if self._coloured else line

    def _write(self, text: str) -> None:
        os.write(self._descriptor, text.encode(errors="replace"))


def _history_text(record: dict[str, Any]) -> str:
    if "profile" in record:
        return str(record["reason"])
    if record.get("type") == "status":
        return f"signal {record['signal']}" + (f": {record['reason']}" if "reason" in record else "")
    if record.get("type") == "alert":
        return alert_text(record["level"], record["reason"], "acknowledged" in record)
    return ""
