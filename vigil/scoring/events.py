"""A drive's eye events as a table of annotations, which can be corrected and given back as labels."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from edge.files import csv_text, open_text
from edge.records import Event
from vigil.story import Story

_COLUMNS = ("onset", "duration", "description", "amplitude_uv", "slope_uv_per_s", "outcome")
_OUTCOMES = {"answer": "answered", "closure": "unanswered", "no_answer": "unanswered"}


def events_text(drives: Sequence[tuple[str, Story]], for_mne: bool) -> str:
    """Return the events as CSV with times in seconds, and with a `file` column if there are several drives.

    With `for_mne`, it is in MNE's text format for annotations.
    """
    header = [*_COLUMNS, *["file"] * (len(drives) > 1)]
    rows = [(*row, name)[: len(header)] for name, story in drives for row in sorted(_rows(story))]
    text = csv_text(header, rows)
    return f"# {', '.join(header)}\n{text.partition(chr(10))[2]}" if for_mne else text


def holds_events(path: Path) -> bool:
    """Return whether a file is a table from `events_text`, as opposed to a user's own labels."""
    with open_text(path) as file:
        return file.readline(1000).lstrip("# ").replace(" ", "").startswith(",".join(_COLUMNS))


def _rows(story: Story) -> Iterator[tuple[float, float, str, float | str, float | str, str]]:
    for event in story.events:
        if event.kind in ("blink", "saccade"):
            yield *_onset_and_duration(event), event.kind, round(event.amplitude, 1), round(event.slope), ""
    for closure in story.closures:
        # A closure that the recording's end or a pause cut off lasted at least as long as it was tracked.
        is_cut_off = closure.tracked and closure.kind != "reopening"
        end = _tracked_until(story, closure) if is_cut_off else closure.end
        description = "unsure closure" if closure.unsure else "closure"
        outcome = "reopened" if closure.kind == "reopening" else "no reopening seen"
        yield closure.start, round(end - closure.start, 3), description, "", "", outcome
    check_events = [event for event in story.events if event.kind in ("check", *_OUTCOMES)]
    for check, following in zip(check_events, [*check_events[1:], None], strict=True) if check_events else ():
        if check.kind == "check":  # Its `end` is when it sounded.
            outcome = _OUTCOMES.get(following.kind, "asked again") if following else ""
            yield (
                check.end,
                round(max(0.0, following.end - check.end), 3) if following else 0.0,
                "check",
                "",
                "",
                outcome,
            )


def _onset_and_duration(event: Event) -> tuple[float, float]:
    return event.start, round(event.end - event.start, 3)


def _tracked_until(story: Story, closure: Event) -> float:
    """Return the time in seconds at which tracking ended, for a closure with no reopening."""
    stops = (alert.t for alert in story.alerts if alert.cause in ("paused", "eyes_unseen") and alert.t >= closure.end)
    return next(stops, max(closure.end, story.totals.record()["t"]))
