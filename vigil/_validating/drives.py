"""Playing drives as a device would, and judging its estimates and alerts against their labels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from edge.pipeline import Pipeline, PipelineSettings, replay
from edge.recordings.recording import Recording
from edge.records import Estimate
from edge.signal.path import WINDOW_SECONDS
from edge.validation import load_on, runnable_graphs
from train.alert_scores import AlertTally
from train.data.drive import DataSet, Drive
from train.data.epochs import Epochs
from train.data.labels import Labels, Perclos, Stopwatch
from train.data.loading import load_drives
from train.data.manifest import Manifest
from vigil._examining.alerts import labels_by_window, tally_story
from vigil.output import USER_ERRORS, cause
from vigil.report._drive.section import Shown
from vigil.report.drives import DrawnDrive, section_of
from vigil.story import Story


@dataclass(frozen=True)
class Played:
    """One drive. Without `labels` it has no `tally`, and it has a report's `section` only if that was wanted."""

    name: str
    subject: str
    story: Story
    labels: Labels | float | None = None
    tally: AlertTally | None = None
    section: str = ""
    warnings: Sequence[str] = ()

    def scored(self) -> tuple[Drive, np.ndarray]:
        """The windows that have both a label and an estimate, and those estimates (n,)."""
        by_window = {round(row.t / WINDOW_SECONDS) - 1: row.perclos for row in self.story.rows}
        estimates = np.array([by_window.get(window) for window in range(max(by_window) + 1)], dtype=float)
        labels = labels_by_window(self.labels, len(estimates))
        index = np.flatnonzero(np.isfinite(estimates + labels))
        return Drive(self.name, self.subject, index, np.empty((len(index), 0)), labels[index]), estimates[index]


def play_manifest(
    data: Manifest, settings: PipelineSettings, draw: bool, errors: list[str] | None = None
) -> Iterator[Played]:
    """Given a list for `errors`, it goes on past a recording that cannot be read."""
    for (name, _, label), subject in zip(data.labelled_files(), data.subjects(), strict=True):
        try:
            drawn, story = _play(recording := data.recording(name), settings, draw)
            number = None if isinstance(label, Path) or math.isnan(label) else label
            played = _judged(name, subject, story, data.labels(name, story.end) or number, drawn)
            yield replace(played, warnings=recording.warnings)
        except USER_ERRORS as error:
            if errors is None:
                raise
            errors.append(cause(error))


def play_data_set(data: DataSet, drives: Sequence[Drive], settings: PipelineSettings, draw: bool) -> Iterator[Played]:
    """SEED-VIG's. Its tables hold no signal, so there only the model's estimates reach the alert policy."""
    bundle = settings.model
    graph = runnable_graphs(bundle)[-1]
    for drive in drives if not isinstance(data, Epochs) else ():  # Epochs do not follow one another.
        values = np.full(int(drive.index[-1]) + 1, np.nan)
        values[drive.index] = drive.labels
        labels = Perclos(WINDOW_SECONDS * np.arange(1, len(values) + 1), values, data.name)
        if recording := getattr(data, "recording", lambda _: None)(drive.name):
            drawn, story = _play(recording, settings, draw)
            yield _judged(drive.name, drive.subject, story, labels, drawn)
            continue
        predicted, story = load_on(graph, bundle.recipe.width, settings.providers).drive(drive.inputs), Story()
        for record in replay(map(Estimate, labels.times[drive.index].tolist(), predicted.tolist()), settings.alerts):
            story.add(record)
        tally = tally_story(story, labels)
        section = section_of(drive, predicted, graph.name, Shown(story, tally=tally)) if draw else ""
        yield Played(drive.name, drive.subject, story, labels, tally, section)


def graph_predictions(data: DataSet, settings: PipelineSettings) -> tuple[list[Drive], list[list[np.ndarray]]]:
    """The labelled drives, and what each runnable graph alone gives for each."""
    bundle = settings.model
    drives = load_drives(data, bundle.recipe)
    runners = [load_on(graph, bundle.recipe.width, settings.providers) for graph in runnable_graphs(bundle)]
    return drives, [[runner.drive(drive.inputs) for drive in drives] for runner in runners]


def _play(recording: Recording, settings: PipelineSettings, draw: bool) -> tuple[DrawnDrive | None, Story]:
    timed, story = Stopwatch(recording), Story()
    drawn = DrawnDrive(timed.recording) if draw else None
    pipeline = Pipeline(settings, recording.rate, recording.electrodes, drawn)
    for record in pipeline.play(drawn.chunks() if drawn else timed.recording.chunks, recording.actions):
        story.add(record)
    story.end = timed.seconds
    return drawn, story


def _judged(name: str, subject: str, story: Story, labels: Labels | float | None, drawn: DrawnDrive | None) -> Played:
    tally = None if labels is None else tally_story(story, labels)
    return Played(name, subject, story, labels, tally, drawn.section(name, story, labels) if drawn else "")
