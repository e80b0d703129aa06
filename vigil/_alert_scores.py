"""Scores of a drive's estimates and alerts against its labels, and their wording for people."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from edge.records import SLEEP_SECONDS, Alert, Estimate
from edge.signal.path import WINDOW_SECONDS
from train.alert_scores import CAUGHT_WITHIN_SECONDS, AlertTally, against_closures, against_perclos
from train.data.labels import Closures, Labels
from vigil.story import Story


def tally_story(story: Story, labels: Labels | float) -> AlertTally:
    """Score a drive against labels that are aligned with it, or against one PERCLOS for the whole drive.

    Commands and reports all use this function, so their figures agree.
    """
    records: list[Estimate | Alert] = [*(Estimate(row.t, row.perclos) for row in story.rows), *story.alerts]
    if isinstance(labels, Closures):
        return against_closures(records, labels.marks.closed, labels.marks.unsure)
    return against_perclos(records, labels_by_window(labels, round(story.rows[-1].t / WINDOW_SECONDS)))


def labels_by_window(labels: Labels | float | None, windows: int) -> np.ndarray:
    """Return the labelled PERCLOS (windows,), with NaN for a window that has no label."""
    return labels.by_window(windows) if isinstance(labels, Labels) else np.full(windows, labels, dtype=float)


def describe_alert_scores(figures: dict[str, Any]) -> Iterable[tuple[str, str]]:
    """Yield a name and a formatted value for each figure of `AlertTally.figures` that is not None."""
    for key in ("rmse", "cor"):
        if figures[key] is not None:
            yield f"{key.upper()} of Vigil's estimate", f"{figures[key]:.3f}"
    if figures["awake_hours"]:
        low, high = figures["false_an_hour_95"]
        count = f"{figures['false_alerts']} in {figures['awake_hours']:.2f} awake hours"
        yield "False alerts an hour", f"{figures['false_an_hour']:.1f} (95% interval {low:.1f} to {high:.1f}; {count})"
        yield "Checks an hour while awake", f"{figures['checks_an_hour']:.1f} ({figures['checks']} in all)"
    for kind, name in (
        ("closure", f"Marked closures of {SLEEP_SECONDS:g} s or more, sounded within {CAUGHT_WITHIN_SECONDS:g} s"),
        ("episode", "Drowsy episodes with a loud alert"),
    ):
        if total := figures[f"{kind}s"]:
            delay = "" if figures[f"{kind}_delay"] is None else f", after a median of {figures[f'{kind}_delay']:.1f} s"
            yield name, f"{figures[f'{kind}s_caught']} of {total}{delay}"
    for key, name in (
        ("monitored", "Windows monitored"),
        ("read_awake", "Awake windows read awake"),
        ("awake_under_advisory", "Awake windows under an advisory"),
        ("drowsy_under_warning", "Drowsy windows under a loud alert"),
    ):
        if figures[key] is not None:
            yield name, f"{figures[key]:.0%}"
