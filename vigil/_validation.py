"""Validation of a bundle on labelled data, for `vigil validate --data`.

Each drive is replayed as a device would run it, and its estimates and alerts are scored against its labels. Each graph
is then scored alone. With `--against`, a second bundle is replayed on the same drives.
"""

import argparse
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.bundle import read_bundle
from edge.errors import CheckError, InputError
from edge.files import check_all_writable
from edge.pipeline import Pipeline, PipelineSettings, replay
from edge.recordings.recording import Recording
from edge.records import Estimate
from edge.signal.path import WINDOW_SECONDS
from edge.validation import check_bundle, check_tracker, load_on, runnable_graphs
from train.alert_scores import AlertTally
from train.data.drive import DataSet, Drive
from train.data.epochs import Epochs
from train.data.labels import Labels, Perclos, Stopwatch
from train.data.loading import is_data_set, load_drives
from train.data.manifest import Manifest
from train.scores import describe, score
from vigil._alert_scores import describe_alert_scores, labels_by_window, tally_story
from vigil._compare.paired import difference_in_words, paired_difference
from vigil._data import is_folder_of_recordings, open_any
from vigil.flags import read_options
from vigil.output import USER_ERRORS, cause, printable
from vigil.report._section import DriveSection
from vigil.report.commands import labelled_sections, labels_section
from vigil.report.drives import DriveCollector, Watcher, agreement, drive_figures, prediction_section
from vigil.story import Story

_SCORES_NOTE = (
    "These estimates {} ahead. RMSE and COR are over all the windows that have an estimate and a label. "
    "If the model was trained on these people, the scores flatter it."
)
_NO_MARKS = "no recording in {} marks its closures: annotate them, or list them with their labels in a manifest"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReplayedDrive:
    """Result of replaying one drive. It has a `tally` only with `labels`, and a `section` only for a report."""

    name: str
    subject: str
    story: Story
    labels: Labels | float | None = None
    tally: AlertTally | None = None
    section: str = ""
    warnings: Sequence[str] = ()

    def labelled_estimates(self) -> tuple[Drive, np.ndarray]:
        """Return the windows that have both a label and an estimate, and those estimates (n,)."""
        by_window = {round(row.t / WINDOW_SECONDS) - 1: row.perclos for row in self.story.rows}
        estimates = np.array([by_window.get(window) for window in range(max(by_window) + 1)], dtype=float)
        labels = labels_by_window(self.labels, len(estimates))
        index = np.flatnonzero(np.isfinite(estimates + labels))
        return Drive(self.name, self.subject, index, np.empty((len(index), 0)), labels[index]), estimates[index]


def replay_manifest(
    data: Manifest, settings: PipelineSettings, draw: bool, errors: list[str] | None = None
) -> Iterator[ReplayedDrive]:
    """Replay each recording of a manifest. With a list for `errors`, unreadable ones are noted there and skipped."""
    for (name, _, label), subject in zip(data.labelled_files(), data.subjects(), strict=True):
        try:
            collector, story = _replay(recording := data.recording(name), settings, draw)
            constant_label = None if isinstance(label, Path) or math.isnan(label) else label
            replayed = _score_replay(name, subject, story, data.labels(name, story.end) or constant_label, collector)
            yield replace(replayed, warnings=recording.warnings)
        except USER_ERRORS as error:
            if errors is None:
                raise
            errors.append(cause(error))


def replay_data_set(
    data: DataSet, drives: Sequence[Drive], settings: PipelineSettings, draw: bool
) -> Iterator[ReplayedDrive]:
    """Replay SEED-VIG's drives. Its tables hold no signal, so there only the estimates reach the alert policy."""
    bundle = settings.model
    graph = runnable_graphs(bundle)[-1]
    for drive in drives if not isinstance(data, Epochs) else ():  # Epochs do not follow one another.
        values = np.full(int(drive.index[-1]) + 1, np.nan)
        values[drive.index] = drive.labels
        labels = Perclos(WINDOW_SECONDS * np.arange(1, len(values) + 1), values, data.name)
        if recording := getattr(data, "recording", lambda _: None)(drive.name):
            collector, story = _replay(recording, settings, draw)
            yield _score_replay(drive.name, drive.subject, story, labels, collector)
            continue
        predicted, story = load_on(graph, bundle.recipe.width, settings.providers).drive(drive.inputs), Story()
        for record in replay(map(Estimate, labels.times[drive.index].tolist(), predicted.tolist()), settings.alerts):
            story.add(record)
        tally = tally_story(story, labels)
        section = prediction_section(drive, predicted, graph.name, DriveSection(story, tally=tally)) if draw else ""
        yield ReplayedDrive(drive.name, drive.subject, story, labels, tally, section)


def graph_predictions(data: DataSet, settings: PipelineSettings) -> tuple[list[Drive], list[list[np.ndarray]]]:
    """Return the labelled drives, and each runnable graph's predictions for each drive."""
    bundle = settings.model
    drives = load_drives(data, bundle.recipe)
    runners = [load_on(graph, bundle.recipe.width, settings.providers) for graph in runnable_graphs(bundle)]
    return drives, [[runner.drive(drive.inputs) for drive in drives] for runner in runners]


def _replay(recording: Recording, settings: PipelineSettings, draw: bool) -> tuple[DriveCollector | None, Story]:
    stopwatch, story = Stopwatch(recording), Story()
    collector = DriveCollector(stopwatch.recording) if draw else None
    pipeline = Pipeline(settings, recording.rate, recording.electrodes, collector)
    for record in pipeline.play(collector.chunks() if collector else stopwatch.recording.chunks, recording.actions):
        story.add(record)
    story.end = stopwatch.seconds
    return collector, story


def _score_replay(
    name: str, subject: str, story: Story, labels: Labels | float | None, collector: DriveCollector | None
) -> ReplayedDrive:
    tally = None if labels is None else tally_story(story, labels)
    return ReplayedDrive(
        name, subject, story, labels, tally, collector.section(name, story, labels) if collector else ""
    )


def compare_bundles(ours: Sequence[ReplayedDrive], theirs: Sequence[ReplayedDrive]) -> dict[str, Any]:
    """Return the other bundle's `alerts` figures, and the paired `difference` of our score minus its score."""
    first, second = ([drive.labelled_estimates() for drive in replays if drive.tally] for replays in (ours, theirs))
    if not any(len(set(a.index) & set(b.index)) for (a, _), (b, _) in zip(first, second, strict=True)):
        raise InputError("no labelled window has an estimate from both bundles, so they cannot be compared")
    figures = sum((drive.tally for drive in theirs if drive.tally), AlertTally()).figures()
    return {"alerts": figures, "difference": paired_difference(first, second)}


def comparison_rows(figures: dict[str, Any], against: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Return a table row for each measure: its name, our value and the other bundle's."""
    ours, theirs = dict(describe_alert_scores(figures)), dict(describe_alert_scores(against["alerts"]))
    return [(name, ours.get(name, "none"), theirs.get(name, "none")) for name in ours | theirs]


def comparison_verdict(name: str, against: dict[str, Any]) -> str:
    difference = against["difference"]
    measure = "RMSE" if difference["measure"] == "rmse" else "accuracy"
    return (
        f"The {measure} of {name} less that of {against['bundle']}, with its 95% interval: "
        f"{difference_in_words(difference)}. It is paired by person, on the windows that both have, and a recording "
        "outside a manifest counts as a person. An interval that holds 0 may be chance."
    )


@dataclass
class DataValidation:
    """Results of `vigil validate --data`.

    `graph_fields` (for JSON) and `graph_lines` (for people) have an entry for each graph alone. `replays` are the whole
    pipeline's output, `against` is the other bundle's result, `sections` are further parts of the report, and `errors`
    name the recordings that were left out.
    """

    graph_fields: list[dict[str, Any]]
    graph_lines: list[str]
    replays: list[ReplayedDrive] = field(default_factory=list)
    note: str = ""
    against: dict[str, Any] | None = None
    sections: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @property
    def alerts(self) -> dict[str, Any] | None:
        """Alert figures summed over the labelled drives, or None if there are none."""
        tallies = [drive.tally for drive in self.replays if drive.tally]
        return sum(tallies, AlertTally()).figures() if tallies else None

    @property
    def warnings(self) -> list[str]:
        """Reasons why the figures may mislead, each with the recordings that it applies to."""
        names: dict[str, list[str]] = {}
        for drive in self.replays:
            for warning in drive.warnings:
                names.setdefault(warning, []).append(drive.name)
        return [
            f"{files[0]}{f' and {len(files) - 1} more' * (len(files) > 1)}: {text}" for text, files in names.items()
        ]

    @property
    def recordings(self) -> list[dict[str, Any]]:
        return [
            {"file": drive.name, "subject": drive.subject} | drive_figures(drive.story, drive.tally)
            for drive in self.replays
        ]


def validate_on_data(settings: PipelineSettings, args: argparse.Namespace) -> DataValidation:
    """Score the whole pipeline, and then each graph alone, on the data of `--data`."""
    data, is_folder = open_any(args.data, read_options(args), args.labels, args.raw), is_folder_of_recordings(args.data)
    check_all_writable([args.report, args.csv], data.files() if isinstance(data, Manifest) else ())
    result, draw = DataValidation([], []), bool(args.report)
    if isinstance(data, Manifest):
        if not settings.model.montages:
            graph_predictions(data, settings)  # It raises, and says what data this model takes.
        result.replays = list(replay_manifest(data, settings, draw, result.errors if is_folder else None))
        if not (labelled := [drive.name for drive in result.replays if drive.labels is not None]) and not is_folder:
            return _finish_unlabelled(result, data, settings, args)
        if not labelled:
            raise InputError(result.errors[0] if result.errors and not result.replays else _NO_MARKS.format(args.data))
        for name in (drive.name for drive in result.replays if drive.labels is None):
            log.warning("%s marks no closures, so it is not judged.", printable(name))
        data = data.only(labelled)
    drives, predictions = graph_predictions(data, settings)
    if not isinstance(data, Manifest):
        result.replays = list(replay_data_set(data, drives, settings, draw))
    graphs, scores = (
        [g.name for g in runnable_graphs(settings.model)],
        [score(drives, values) for values in predictions],
    )
    result.graph_fields, result.graph_lines = (
        [{"labels": s} for s in scores],
        [f"alone, against labels: {describe(s)}" for s in scores],
    )
    if not is_data_set(args.data):
        _add_agreement(result, data, settings)
    if draw:
        result.sections += (
            [] if result.replays else labelled_sections(data, drives, predictions[-1], graphs[-1], settings)
        )
        result.sections.append(labels_section(graphs, scores))
    result.note = _SCORES_NOTE.format("look" if settings.model.recipe.looks_ahead else "do not look")
    result.against = _compare_with_bundle(result, data, settings, args.against) if args.against else None
    return result


def _finish_unlabelled(
    result: DataValidation, data: Manifest, settings: PipelineSettings, args: argparse.Namespace
) -> DataValidation:
    """Complete the result for an unlabelled recording, on which the graphs can only be compared with each other."""
    if args.against:
        raise InputError(f"--against needs labels, and {args.data} has none: give them as --labels")
    first = _add_agreement(result, data, settings)
    result.note = (
        f"The recording has no labels, so each graph is compared with {first}. That is no measure of accuracy."
    )
    return result


def _add_agreement(result: DataValidation, data: DataSet, settings: PipelineSettings) -> str:
    """Add each graph's RMSE and COR against the first graph on one recording. Return the first graph's name."""
    assert isinstance(data, Manifest)
    recording = data.recording(name := result.replays[0].name)
    watcher = Watcher(settings.model, recording, settings.providers, None)
    list(Pipeline(settings, recording.rate, recording.electrodes, watcher).play(watcher.chunks()))
    first, reference = next(iter((outputs := watcher.runs.outputs()).items()))
    figures = [agreement(reference, values) for values in outputs.values()]
    if figures[0][0] is None:
        raise InputError(f"{name} has no window with good signal: see what `vigil score` says of it")
    previous_fields = result.graph_fields or [{}] * len(figures)
    result.graph_fields = [
        fields | {"recording": {"rmse": error, "cor": cor}}
        for fields, (error, cor) in zip(previous_fields, figures, strict=True)
    ]
    agreements = [f"on the recording: RMSE {error:.2g}" + (f", COR {cor:.5f}" if cor else "") for error, cor in figures]
    result.graph_lines = result.graph_lines or agreements
    return first


def _compare_with_bundle(
    result: DataValidation, data: DataSet, settings: PipelineSettings, path: Path
) -> dict[str, Any]:
    """Replay the data with the bundle at `path`, and return its comparison with `result`."""
    other = replace(settings, model=read_bundle(path))
    if not all(test.passed for test in (*check_bundle(other.model, other.providers), *check_tracker(other.model))):
        raise CheckError(f"{path} does not give its reference outputs on this machine: validate it alone")
    if isinstance(data, Manifest):
        replays = list(replay_manifest(data, other, draw=False))
    else:
        replays = list(replay_data_set(data, graph_predictions(data, other)[0], other, draw=False))
    return {"bundle": path.name} | compare_bundles(result.replays, replays)
