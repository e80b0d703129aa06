"""Terminal and JSON output of records, summaries and errors."""

import json
import sys
from typing import Any

from edge.errors import InputError
from edge.records import PARKED, PAUSED, Alert, Estimate, Record, Status
from firmware_bridge.errors import BoardError

USER_ERRORS = (InputError, BoardError, OSError)
BAR_WIDTH = 20
_MAX_TIMES_SHOWN = 5
_to_json = json.JSONEncoder(allow_nan=False).encode


def printable(text: str) -> str:
    """Escape control characters, so that text from a file cannot steer the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def clock(t: float) -> str:
    """Format seconds as h:mm:ss."""
    return f"{int(t) // 3600}:{int(t) // 60 % 60:02}:{int(t) % 60:02}"


def bar(perclos: float, width: int) -> str:
    return ("#" * round(perclos * width)).ljust(width, ".")


def alert_text(level: str, reason: str, acknowledged: bool) -> str:
    if reason in (PAUSED, PARKED):
        return reason.capitalize()
    return f"{'alert over' if level == 'none' else level.upper()}{', acknowledged' if acknowledged else ''}: {reason}"


def summary_in_words(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """Return a summary record as pairs of a name and a formatted value."""
    states = ", ".join(f"{state} {clock(seconds)}" for state, seconds in summary["state_seconds"].items() if seconds)
    longest = f", the longest {summary['longest_closure']:.1f} s" if summary["closures"] else ""
    unsure = f"; and {count} unsure" if (count := summary.get("unsure_closures")) else ""
    count, times = summary["sounded"], [clock(t) for t in summary["sounded_at"][:_MAX_TIMES_SHOWN]]
    when = f", at {', '.join(times)}" + " and later" * (count > len(times)) if count else ""
    paused = f", and {clock(seconds)} was paused" if (seconds := summary.get("paused_seconds")) else ""
    soft = ["checks", "advisories", "faults", *["learning"] * bool(summary.get("learning"))]
    return [
        ("Summary", f"{clock(summary['seconds'])}, of which {summary['monitored']:.0%} was monitored{paused}"),
        ("States", states or "none yet"),
        ("Closures", f"{summary['closures']}{longest}{unsure}"),
        ("Buzzer", f"sounded {count} {'time' if count == 1 else 'times'}{when}"),
        ("Soft sounds", ", ".join(f"{kind} {summary[kind]}" for kind in soft)),
    ]


def cause(problem: Exception | str) -> str:
    """Return an error's message, which for an OSError starts with its file name."""
    return (
        f"{problem.filename}: {problem.strerror}" if isinstance(problem, OSError) and problem.filename else str(problem)
    )


def complain(problem: Exception | str) -> int:
    """Print one line on standard error, and return the exit code for bad input."""
    print(f"vigil: {printable(cause(problem))}", file=sys.stderr)
    return 2


def print_json(value: Any) -> None:
    print(_to_json(value), flush=True)


class RecordPrinter:
    """Printer of records: as JSON with `extra` fields, or as text in which a window's line counts its eye events."""

    def __init__(self, as_json: bool, **extra: Any) -> None:
        self._as_json, self._extra = as_json, extra
        self._events: list[str] = []
        self._now = 0.0

    def end(self, summary: dict[str, Any], as_record: bool) -> None:
        """Print the drive's summary. As JSON it is printed only if `as_record` is set."""
        if not self._as_json:
            self._write("\n".join(["", *(f"{name:12}{text}" for name, text in summary_in_words(summary))]))
        elif as_record:
            self._write(_to_json(summary | self._extra))

    def __call__(self, record: Record | Alert) -> None:
        if self._as_json:
            self._write(_to_json(record.to_dict() | self._extra))
        elif isinstance(record, Estimate):
            self._write_timed(
                record.t, f"{record.state:8} {record.reason or self._format_estimate(record.perclos or 0)}"
            )
            self._events.clear()
        elif isinstance(record, Status) and record.profile:
            self._write_timed(record.t, str(record.reason))
        elif isinstance(record, Status):
            self._write_timed(record.t, f"signal {record.signal}" + (f": {record.reason}" if record.without else ""))
        elif isinstance(record, Alert):
            self._write_timed(record.t, alert_text(record.level, record.reason, record.acknowledged))
        elif record.kind == "closure":
            self._write_timed(
                record.end, "eyes may be shut (unsure): nobody answered the check" if record.unsure else "EYES SHUT"
            )
        elif record.kind == "reopening":
            self._write_timed(
                record.end, f"eyes open again after {record.end - record.start:.1f} s" + " (unsure)" * record.unsure
            )
        else:
            self._events.append(record.kind)

    def _format_estimate(self, perclos: float) -> str:
        counts = "  ".join(f"{kind}s {self._events.count(kind):2}" for kind in ("blink", "saccade"))
        return f"PERCLOS {perclos:.2f} {bar(perclos, BAR_WIDTH)}  {counts}"

    def _write_timed(self, t: float, text: str) -> None:
        self._now = max(self._now, t)  # A reopening is known only a moment after it happened.
        self._write(f"{clock(self._now)}  {printable(text)}")

    def _write(self, line: str) -> None:
        print(line, flush=True)


class RecordLines(RecordPrinter):
    """Record printer that buffers its lines until `take`, so that many can be written at once."""

    def __init__(self, as_json: bool, **extra: Any) -> None:
        super().__init__(as_json, **extra)
        self._lines: list[str] = []

    def take(self) -> str:
        lines, self._lines = self._lines, []
        return "".join(lines)

    def _write(self, line: str) -> None:
        self._lines.append(f"{line}\n")
