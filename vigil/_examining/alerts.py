"""Playing labelled drives through the pipeline, to score their alerts, and saying the result in words."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edge.alerts import AlertSettings
from edge.pipeline import Pipeline, PipelineSettings, replay
from edge.records import SLEEP_SECONDS, Alert, Estimate, Record
from edge.signal.path import WINDOW_SECONDS
from train.alert_scores import CAUGHT_WITHIN_SECONDS, AlertTally, against_closures, against_perclos
from train.data.drive import Drive
from train.data.labels import Closures, Labels, Perclos, Stopwatch
from train.data.manifest import Manifest


def tally_labels(records: Sequence[Record | Alert], labels: Labels | float) -> AlertTally:
    """Against labels that fit the drive, or one PERCLOS for all of it."""
    if isinstance(labels, Closures):
        return against_closures(records, labels.marks.closed, labels.marks.unsure)
    windows = sum(isinstance(record, Estimate) for record in records)
    perclos = labels.by_window(windows) if isinstance(labels, Perclos) else np.full(windows, labels)
    return against_perclos(records, perclos)


def tally_manifest(manifest: Manifest, settings: PipelineSettings) -> Iterator[AlertTally]:
    for name, _, label in manifest.labelled_files():
        timed = Stopwatch(manifest.recording(name))
        pipeline = Pipeline(settings, timed.recording.rate, timed.recording.electrodes)
        records = list(pipeline.play(timed.recording.chunks, timed.recording.actions))
        labels = manifest.labels(name, timed.seconds) or label
        yield AlertTally() if isinstance(labels, Path) else tally_labels(records, labels)


def tally_predictions(drive: Drive, predicted: np.ndarray, settings: AlertSettings) -> AlertTally:
    """For data with no continuous signal, where only the model's estimates (n,) can reach the policy."""
    labels = np.full(int(drive.index[-1]) + 1, np.nan)
    labels[drive.index] = drive.labels
    ends = ((drive.index + 1) * WINDOW_SECONDS).tolist()
    return against_perclos(replay(map(Estimate, ends, predicted.tolist()), settings), labels)


def in_words(figures: dict[str, Any]) -> Iterable[tuple[str, str]]:
    """Each of `AlertTally.figures` that has a value, as a name and a reading."""
    if figures["awake_hours"]:
        low, high = figures["false_an_hour_95"]
        count = f"{figures['false_alerts']} in {figures['awake_hours']:.2f} awake hours"
        yield "False alerts an hour", f"{figures['false_an_hour']:.1f} (95% interval {low:.1f} to {high:.1f}; {count})"
        yield "Checks an hour while awake", f"{figures['checks_an_hour']:.1f} ({figures['checks']} in all)"
    for kind, name in (
        ("closure", f"Closures of {SLEEP_SECONDS:g} s or more, sounded within {CAUGHT_WITHIN_SECONDS:g} s"),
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
    if figures["rmse"] is not None:
        yield "RMSE of the estimate", f"{figures['rmse']:.3f}"
