"""Printing results and errors."""

import json
import sys
from typing import Any

from edge.errors import InputError
from edge.records import Alert, Estimate, Record, Status
from firmware_bridge.errors import BoardError

USER_ERRORS = (InputError, BoardError, OSError)
BAR_WIDTH = 20
_to_json = json.JSONEncoder(allow_nan=False).encode


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def clock(t: float) -> str:
    """Seconds as h:mm:ss."""
    return f"{int(t) // 3600}:{int(t) // 60 % 60:02}:{int(t) % 60:02}"


def bar(perclos: float, width: int) -> str:
    return ("#" * round(perclos * width)).ljust(width, ".")


def alert_text(level: str, reason: str, acknowledged: bool) -> str:
    return f"{'alert over' if level == 'none' else level.upper()}{', acknowledged' if acknowledged else ''}: {reason}"


def cause(problem: Exception | str) -> str:
    return (
        f"{problem.filename}: {problem.strerror}" if isinstance(problem, OSError) and problem.filename else str(problem)
    )


def complain(problem: Exception | str) -> int:
    """Print one line on standard error, and give the exit code for bad input."""
    print(f"vigil: {printable(cause(problem))}", file=sys.stderr)
    return 2


def print_json(value: Any) -> None:
    print(_to_json(value), flush=True)


class RecordPrinter:
    """For programs, each record with `extra` fields. For people, a line a window that counts its eye events."""

    def __init__(self, as_json: bool, **extra: Any) -> None:
        self._as_json, self._extra = as_json, extra
        self._events: list[str] = []

    def __call__(self, record: Record | Alert) -> None:
        if self._as_json:
            self._write(_to_json(record.to_dict() | self._extra))
        elif isinstance(record, Estimate):
            self._line(record.t, f"{record.state:8} {record.reason or self._reading(record.perclos or 0)}")
            self._events.clear()
        elif isinstance(record, Status) and record.profile:
            self._line(record.t, str(record.reason))
        elif isinstance(record, Status):
            self._line(record.t, f"signal {record.signal}" + (f": {record.reason}" if record.without else ""))
        elif isinstance(record, Alert):
            self._line(record.t, alert_text(record.level, record.reason, record.acknowledged))
        elif record.kind == "closure":
            self._line(record.end, "EYES SHUT")
        elif record.kind == "reopening":
            self._line(record.end, f"eyes open again after {record.end - record.start:.1f} s")
        else:
            self._events.append(record.kind)

    def _reading(self, perclos: float) -> str:
        counts = "  ".join(f"{kind}s {self._events.count(kind):2}" for kind in ("blink", "saccade"))
        return f"PERCLOS {perclos:.2f} {bar(perclos, BAR_WIDTH)}  {counts}"

    def _line(self, t: float, text: str) -> None:
        self._write(f"{clock(t)}  {printable(text)}")

    def _write(self, line: str) -> None:
        print(line, flush=True)


class RecordLines(RecordPrinter):
    """Keeps the lines until they are taken, so that many can be written at once."""

    def __init__(self, as_json: bool, **extra: Any) -> None:
        super().__init__(as_json, **extra)
        self._lines: list[str] = []

    def take(self) -> str:
        lines, self._lines = self._lines, []
        return "".join(lines)

    def _write(self, line: str) -> None:
        self._lines.append(f"{line}\n")
