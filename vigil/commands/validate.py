"""vigil validate"""

import argparse
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from edge.bundle import SHIPPED, read_bundle
from edge.errors import InputError
from edge.files import check_writable, write_whole
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions
from edge.runtimes import missing_runtime
from edge.validation import check_bundle, check_tracker, load_on, runnable_graphs
from train.alert_scores import AlertTally
from train.data.drive import DataSet, Drive
from train.data.epochs import Epochs
from train.data.labels import find_labels, fit
from train.data.loading import is_data_set, load_drives, open_data
from train.data.manifest import Manifest
from train.scores import describe, score
from vigil._examining.alerts import in_words, tally_labels, tally_manifest, tally_predictions
from vigil.flags import (
    add_file_flags,
    add_providers_flag,
    add_report_flag,
    add_sensitivity_flag,
    add_signal_flags,
    pipeline_settings,
    read_options,
)
from vigil.output import print_json, printable
from vigil.report import page
from vigil.report.commands import labelled_sections, labels_section, validate_page
from vigil.report.drives import Watcher, agreement, played, section_of
from vigil.story import Story


@dataclass(frozen=True)
class _OnData:
    """For each graph, its `fields` in JSON and its `lines` for people; and the report's `sections`, made when asked.

    `alerts` are the figures of what the driver would have heard, if the data have labels and time.
    """

    fields: list[dict[str, Any]]
    lines: list[str]
    note: str = ""
    sections: Iterable[str] = ()
    alerts: dict[str, Any] | None = None


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "bundle", nargs="?", default=SHIPPED, metavar="M.vigil", help="Give a bundle. The default is the shipped one."
    )
    parser.add_argument(
        "--data", type=Path, help="Also score on a recording, or on labelled data such as `vigil train` takes."
    )
    parser.add_argument("--raw", action="store_true", help="Compute the features from SEED-VIG's Raw_Data folder.")
    parser.add_argument(
        "--config", type=Path, metavar="FILE.toml", help="Score the alerts with this config's settings."
    )
    add_sensitivity_flag(parser)
    add_providers_flag(parser)
    add_report_flag(parser)
    recording = parser.add_argument_group("when --data is one recording")
    recording.add_argument(
        "--labels",
        type=Path,
        metavar="CSV",
        help="Read its PERCLOS (t,perclos) or its closures (start,end) from this file.",
    )
    recording.add_argument("--board", help="Name the board that wrote a BrainFlow file.")
    add_signal_flags(recording)
    add_file_flags(recording)


def main(args: argparse.Namespace) -> int:
    if args.labels and not args.data:
        raise InputError("--labels go with a recording: give it as --data")
    if args.report:
        check_writable(args.report, map(Path, filter(None, (args.bundle, args.data, args.labels, args.config))))
    bundle = read_bundle(args.bundle)
    checks, tracker_checks = check_bundle(bundle, args.providers), check_tracker(bundle, args.providers)
    skipped = [graph for graph in bundle.graphs if graph not in runnable_graphs(bundle)]
    passed = all(check.passed for check in (*checks, *tracker_checks))
    on_data = _OnData([{}] * len(checks), [""] * len(checks))
    if args.data and passed:
        on_data = (_against_labels if is_data_set(args.data) else _on_recording)(pipeline_settings(args, bundle), args)
    alerts = list(in_words(on_data.alerts)) if on_data.alerts else []
    if args.report:
        heard = [page.section("What the driver would hear", [page.table(["Measure", "Result"], alerts)])]
        is_of_several = bool(args.data) and is_data_set(args.data)  # One recording's section says all of this itself.
        notes = [on_data.note] if on_data.note and is_of_several else []
        sections = chain(heard if alerts and is_of_several else [], on_data.sections)
        write_whole(args.report, validate_page(bundle, args.providers, checks, notes, sections))

    if args.json:
        graphs = [asdict(check) | fields for check, fields in zip(checks, on_data.fields, strict=True)]
        unchecked = [{"runtime": graph.runtime, "precision": graph.precision} for graph in skipped]
        result = {"passed": passed, "looks_ahead": bundle.recipe.looks_ahead, "graphs": graphs, "skipped": unchecked}
        print_json(result | {"tracker": list(map(asdict, tracker_checks)), "alerts": on_data.alerts})
        return 0 if passed else 1
    for check, line in zip(checks, on_data.lines, strict=True):
        print(f"{'pass' if check.passed else 'FAIL'}  {check}" + (f"\n      {line}" if line else ""))
    for check in tracker_checks:
        print(f"{'pass' if check.passed else 'FAIL'}  eyelid tracker, {check}")
    for graph in skipped:
        print(printable(f"skip  {graph.runtime} {graph.precision}: {missing_runtime(graph.runtime)}"))
    for name, reading in alerts:
        print(f"{name}: {reading}")
    if on_data.note:
        print(on_data.note)
    return 0 if passed else 1


def _against_labels(settings: PipelineSettings, args: argparse.Namespace) -> _OnData:
    if read_options(args) != ReadOptions() or args.labels:
        raise InputError("--channels and the like are for one recording: in a manifest, give them as columns")
    bundle = settings.model
    data, graphs = open_data(args.data, args.raw), runnable_graphs(bundle)
    drives = load_drives(data, bundle.recipe)
    runners = [load_on(graph, bundle.recipe.width, args.providers) for graph in graphs]
    predictions = [[runner.drive(drive.inputs) for drive in drives] for runner in runners]
    scores = [score(drives, predicted) for predicted in predictions]
    note = (
        f"These inputs {'look' if bundle.recipe.looks_ahead else 'do not look'} ahead. "
        "Each graph is scored alone, and the alerts with any eyelid tracker. "
        "If the model was trained on these people, the scores flatter it: use `vigil evaluate`."
    )
    tallies, drawn = _heard(data, drives, predictions[-1], settings, graphs[-1].name if args.report else None)
    sections = chain([labels_section([graph.name for graph in graphs], scores)], drawn)
    total = sum(tallies, AlertTally())
    lines = [f"against labels: {describe(s)}" for s in scores]
    return _OnData([{"labels": s} for s in scores], lines, note, sections, total.figures() if total.windows else None)


def _heard(
    data: DataSet, drives: list[Drive], predictions: list[np.ndarray], settings: PipelineSettings, graph: str | None
) -> tuple[Iterable[AlertTally], Iterable[str]]:
    """Each drive's alerts against its labels. Also the report's sections, if it is to draw that `graph`'s outputs."""
    if not isinstance(data, Manifest):
        # Epochs do not follow one another, so no policy can follow them.
        pairs = [] if isinstance(data, Epochs) else zip(drives, predictions, strict=True)
        sections = labelled_sections(data, drives, predictions, graph, settings) if graph else []
        return [tally_predictions(*pair, settings.alerts) for pair in pairs], sections
    if not graph:
        return tally_manifest(data, settings), []
    usable = {drive.name: (drive, predicted) for drive, predicted in zip(drives, predictions, strict=True)}
    tallies, drawn = [], []
    for name, _, label in data.labelled_files():
        otherwise = np.nan if isinstance(label, Path) else label
        shown = played(data.recording(name), settings, partial(data.labels, name), otherwise)
        tallies.append(shown.tally or AlertTally())
        drawn += [section_of(*usable[name], graph, shown)] if name in usable else []
    return tallies, drawn


def _on_recording(settings: PipelineSettings, args: argparse.Namespace) -> _OnData:
    recording, story = open_recording(args.data, read_options(args)), Story()
    found = find_labels(args.data, args.labels)
    watcher = Watcher(settings.model, recording, args.providers, None)
    pipeline = Pipeline(settings, recording.rate, recording.electrodes, watcher)
    records = list(pipeline.play(watcher.chunks(), recording.actions))
    for record in records:
        story.add(record)
    outputs = watcher.runs.outputs()
    first = next(iter(outputs))
    figures = [agreement(outputs[first], values) for values in outputs.values()]
    if figures[0][0] is None:
        raise InputError(f"{args.data} has no window with good signal: see what `vigil score` says of it")
    labels = found and fit(found, watcher.seconds)
    tally = labels and tally_labels(records, labels)
    return _OnData(
        [{"recording": {"rmse": error, "cor": cor}} for error, cor in figures],
        [f"on the recording: RMSE {error:.2g}" + (f", COR {cor:.5f}" if cor else "") for error, cor in figures],
        f"Each graph is compared with {first}, and the alerts with the labels. Nothing looks ahead."
        if tally
        else f"The recording has no labels, so each graph is compared with {first}. That is no measure of accuracy.",
        [watcher.section(str(args.data), story, labels)] if args.report else [],
        tally.figures() if tally else None,
    )
