"""Playing labelled drives through the pipeline, to score their alerts, and saying the result in words."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from edge.alerts import AlertSettings
from edge.pipeline import Pipeline, PipelineSettings, replay
from edge.recordings.recording import Recording
from edge.records import SLEEP_SECONDS, Alert, Estimate, Record
from edge.signal.path import WINDOW_SECONDS
from train._alert_scores import CAUGHT_WITHIN_SECONDS, AlertTally, against_closures, against_perclos
from train.data._closure_marks import annotated_marks, listed_closures
from train.data.drive import Drive
from train.data.labels import perclos_of
from train.data.manifest import Manifest


def records_of(recording: Recording, settings: PipelineSettings) -> list[Record | Alert]:
    pipeline = Pipeline(settings, recording.rate, recording.electrodes)
    return [record for chunk in recording.chunks for record in pipeline.push(*chunk)]


def tally_recording(records: Sequence[Record | Alert], path: Path, labels: Path | float | None) -> AlertTally | None:
    """Against a CSV of `labels`; else the closures annotated in the file at `path`; else one PERCLOS for all of it."""
    windows = sum(isinstance(record, Estimate) for record in records)
    if isinstance(labels, Path) and labels != path:
        if (closures := listed_closures(labels)) is not None:
            return against_closures(records, closures)
        return against_perclos(records, perclos_of(labels)(windows))
    if (marks := annotated_marks(path)).closed:
        return against_closures(records, marks.closed, marks.unsure)
    return None if labels is None else against_perclos(records, np.full(windows, labels))


def tally_manifest(manifest: Manifest, settings: PipelineSettings) -> Iterator[AlertTally]:
    for name, path, label in manifest.labelled_files():
        yield tally_recording(records_of(manifest.recording(name), settings), path, label) or AlertTally()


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
