"""A bundle on the data of `--data`: first as a whole, and then each of its graphs alone."""

import argparse
import logging
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from edge.bundle import read_bundle
from edge.errors import CheckError, InputError
from edge.files import check_all_writable
from edge.pipeline import Pipeline, PipelineSettings
from edge.validation import check_bundle, check_tracker, runnable_graphs
from train.alert_scores import AlertTally
from train.data.drive import DataSet
from train.data.loading import is_data_set
from train.data.manifest import Manifest
from train.scores import describe, score
from vigil._examining.data import is_folder_of_recordings, open_any
from vigil._validating import rival
from vigil._validating.drives import Played, graph_predictions, play_data_set, play_manifest
from vigil.flags import (
    read_options,
)
from vigil.output import printable
from vigil.report._drive.overview import figures_of
from vigil.report.commands import labelled_sections, labels_section
from vigil.report.drives import Watcher, agreement

_NOTE = (
    "These estimates {} ahead. RMSE and COR are over all the windows that have an estimate and a label. "
    "If the model was trained on these people, the scores flatter it."
)
_NO_MARKS = "no recording in {} marks its closures: annotate them, or list them with their labels in a manifest"

log = logging.getLogger(__name__)


@dataclass
class OnData:
    """For each graph alone, its `fields` in JSON and its `lines` for people. The rest is Vigil's own output.

    `against` is the other bundle's result, `sections` are more of the report, and `errors` name what was left out.
    """

    fields: list[dict[str, Any]]
    lines: list[str]
    played: list[Played] = field(default_factory=list)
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
            {"file": each.name, "subject": each.subject} | figures_of(each.story, each.tally) for each in self.played
        ]


def run_on_data(settings: PipelineSettings, args: argparse.Namespace) -> OnData:
    data, is_folder = open_any(args.data, read_options(args), args.labels, args.raw), is_folder_of_recordings(args.data)
    check_all_writable([args.report, args.csv], data.files() if isinstance(data, Manifest) else ())
    found, draw = OnData([], []), bool(args.report)
    if isinstance(data, Manifest):
        if not settings.model.montages:
            graph_predictions(data, settings)  # It raises, and says what data this model takes.
        found.played = list(play_manifest(data, settings, draw, found.errors if is_folder else None))
        if not (labelled := [each.name for each in found.played if each.labels is not None]) and not is_folder:
            return _unlabelled(found, data, settings, args)
        if not labelled:
            raise InputError(found.errors[0] if found.errors and not found.played else _NO_MARKS.format(args.data))
        for name in (each.name for each in found.played if each.labels is None):
            log.warning("%s marks no closures, so it is not judged.", printable(name))
        data = data.only(labelled)
    drives, predictions = graph_predictions(data, settings)
    if not isinstance(data, Manifest):
        found.played = list(play_data_set(data, drives, settings, draw))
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


def _unlabelled(found: OnData, data: Manifest, settings: PipelineSettings, args: argparse.Namespace) -> OnData:
    if args.against:
        raise InputError(f"--against needs labels, and {args.data} has none: give them as --labels")
    first = _add_agreement(found, data, settings)
    found.note = f"The recording has no labels, so each graph is compared with {first}. That is no measure of accuracy."
    return found


def _add_agreement(found: OnData, data: DataSet, settings: PipelineSettings) -> str:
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


def _against(found: OnData, data: DataSet, settings: PipelineSettings, path: Path) -> dict[str, Any]:
    other = replace(settings, model=read_bundle(path))
    if not all(check.passed for check in (*check_bundle(other.model, other.providers), *check_tracker(other.model))):
        raise CheckError(f"{path} does not give its reference outputs on this machine: validate it alone")
    if isinstance(data, Manifest):
        played = list(play_manifest(data, other, draw=False))
    else:
        played = list(play_data_set(data, graph_predictions(data, other)[0], other, draw=False))
    return {"bundle": path.name} | rival.compared(found.played, played)
