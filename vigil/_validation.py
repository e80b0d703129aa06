"""A bundle on the data of `--data`: first as a whole, and then each of its graphs alone.

Playing drives as a device would, and judging its estimates and alerts against their labels.

Two bundles side by side on the same drives.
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
from vigil.flags import (
    read_options,
)
from vigil.output import USER_ERRORS, cause, printable
from vigil.report._section import DriveSection
from vigil.report.commands import labelled_sections, labels_section
from vigil.report.drives import DrawnDrive, Watcher, agreement, drive_figures, section_of
from vigil.story import Story

_NOTE = (
    "These estimates {} ahead. RMSE and COR are over all the windows that have an estimate and a label. "
    "If the model was trained on these people, the scores flatter it."
)
_NO_MARKS = "no recording in {} marks its closures: annotate them, or list them with their labels in a manifest"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ReplayedDrive:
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


def replay_manifest(
    data: Manifest, settings: PipelineSettings, draw: bool, errors: list[str] | None = None
) -> Iterator[ReplayedDrive]:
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


def replay_data_set(
    data: DataSet, drives: Sequence[Drive], settings: PipelineSettings, draw: bool
) -> Iterator[ReplayedDrive]:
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
        section = section_of(drive, predicted, graph.name, DriveSection(story, tally=tally)) if draw else ""
        yield ReplayedDrive(drive.name, drive.subject, story, labels, tally, section)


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


def _judged(
    name: str, subject: str, story: Story, labels: Labels | float | None, drawn: DrawnDrive | None
) -> ReplayedDrive:
    tally = None if labels is None else tally_story(story, labels)
    return ReplayedDrive(name, subject, story, labels, tally, drawn.section(name, story, labels) if drawn else "")


def compare_bundles(ours: Sequence[ReplayedDrive], theirs: Sequence[ReplayedDrive]) -> dict[str, Any]:
    """The other bundle's `alerts`, and our score less theirs as a paired `difference`."""
    first, second = ([each.scored() for each in played if each.tally] for played in (ours, theirs))
    if not any(len(set(a.index) & set(b.index)) for (a, _), (b, _) in zip(first, second, strict=True)):
        raise InputError("no labelled window has an estimate from both bundles, so they cannot be compared")
    figures = sum((each.tally for each in theirs if each.tally), AlertTally()).figures()
    return {"alerts": figures, "difference": paired_difference(first, second)}


def comparison_rows(figures: dict[str, Any], against: dict[str, Any]) -> list[tuple[str, str, str]]:
    """A row for each measure: its name, our reading and theirs."""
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
    """For each graph alone, its `fields` in JSON and its `lines` for people. The rest is Vigil's own output.

    `against` is the other bundle's result, `sections` are more of the report, and `errors` name what was left out.
    """

    fields: list[dict[str, Any]]
    lines: list[str]
    played: list[ReplayedDrive] = field(default_factory=list)
    note: str = ""
    against: dict[str, Any] | None = None
    sections: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)

    @property
    def alerts(self) -> dict[str, Any] | None:
        """The figures of all the drives that have labels."""
        tallies = [each.tally for each in self.played if each.tally]
        return sum(tallies, AlertTally()).figures() if tallies else None

    @property
    def warnings(self) -> list[str]:
        """Each reason why the figures may mislead, with the recordings that it holds for."""
        names: dict[str, list[str]] = {}
        for each in self.played:
            for warning in each.warnings:
                names.setdefault(warning, []).append(each.name)
        return [f"{its[0]}{f' and {len(its) - 1} more' * (len(its) > 1)}: {text}" for text, its in names.items()]

    @property
    def recordings(self) -> list[dict[str, Any]]:
        return [
            {"file": each.name, "subject": each.subject} | drive_figures(each.story, each.tally) for each in self.played
        ]


def validate_on_data(settings: PipelineSettings, args: argparse.Namespace) -> DataValidation:
    data, is_folder = open_any(args.data, read_options(args), args.labels, args.raw), is_folder_of_recordings(args.data)
    check_all_writable([args.report, args.csv], data.files() if isinstance(data, Manifest) else ())
    found, draw = DataValidation([], []), bool(args.report)
    if isinstance(data, Manifest):
        if not settings.model.montages:
            graph_predictions(data, settings)  # It raises, and says what data this model takes.
        found.played = list(replay_manifest(data, settings, draw, found.errors if is_folder else None))
        if not (labelled := [each.name for each in found.played if each.labels is not None]) and not is_folder:
            return _unlabelled(found, data, settings, args)
        if not labelled:
            raise InputError(found.errors[0] if found.errors and not found.played else _NO_MARKS.format(args.data))
        for name in (each.name for each in found.played if each.labels is None):
            log.warning("%s marks no closures, so it is not judged.", printable(name))
        data = data.only(labelled)
    drives, predictions = graph_predictions(data, settings)
    if not isinstance(data, Manifest):
        found.played = list(replay_data_set(data, drives, settings, draw))
    graphs, scores = [g.name for g in runnable_graphs(settings.model)], [score(drives, each) for each in predictions]
    found.fields, found.lines = (
        [{"labels": s} for s in scores],
        [f"alone, against labels: {describe(s)}" for s in scores],
    )
    if not is_data_set(args.data):
        _add_agreement(found, data, settings)
    if draw:
        found.sections += [] if found.played else labelled_sections(data, drives, predictions[-1], graphs[-1], settings)
        found.sections.append(labels_section(graphs, scores))
    found.note = _NOTE.format("look" if settings.model.recipe.looks_ahead else "do not look")
    found.against = _against(found, data, settings, args.against) if args.against else None
    return found


def _unlabelled(
    found: DataValidation, data: Manifest, settings: PipelineSettings, args: argparse.Namespace
) -> DataValidation:
    if args.against:
        raise InputError(f"--against needs labels, and {args.data} has none: give them as --labels")
    first = _add_agreement(found, data, settings)
    found.note = f"The recording has no labels, so each graph is compared with {first}. That is no measure of accuracy."
    return found


def _add_agreement(found: DataValidation, data: DataSet, settings: PipelineSettings) -> str:
    """How each graph agrees with the first on one recording. Gives the first's name."""
    assert isinstance(data, Manifest)
    recording = data.recording(name := found.played[0].name)
    watcher = Watcher(settings.model, recording, settings.providers, None)
    list(Pipeline(settings, recording.rate, recording.electrodes, watcher).play(watcher.chunks()))
    first, reference = next(iter((outputs := watcher.runs.outputs()).items()))
    figures = [agreement(reference, values) for values in outputs.values()]
    if figures[0][0] is None:
        raise InputError(f"{name} has no window with good signal: see what `vigil score` says of it")
    before = found.fields or [{}] * len(figures)
    found.fields = [
        old | {"recording": {"rmse": error, "cor": cor}} for old, (error, cor) in zip(before, figures, strict=True)
    ]
    agreements = [f"on the recording: RMSE {error:.2g}" + (f", COR {cor:.5f}" if cor else "") for error, cor in figures]
    found.lines = found.lines or agreements
    return first


def _against(found: DataValidation, data: DataSet, settings: PipelineSettings, path: Path) -> dict[str, Any]:
    other = replace(settings, model=read_bundle(path))
    if not all(check.passed for check in (*check_bundle(other.model, other.providers), *check_tracker(other.model))):
        raise CheckError(f"{path} does not give its reference outputs on this machine: validate it alone")
    if isinstance(data, Manifest):
        played = list(replay_manifest(data, other, draw=False))
    else:
        played = list(replay_data_set(data, graph_predictions(data, other)[0], other, draw=False))
    return {"bundle": path.name} | compare_bundles(found.played, played)
