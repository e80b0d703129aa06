"""From the flags to the recordings and settings with which a tracker is trained.

vigil train --model eyelids

vigil evaluate --model eyelids: what people who were left out of training would have heard.
"""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from edge.bundle import Bundle, read_bundle
from edge.errors import InputError
from edge.files import write_whole
from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Estimate
from export.tracker import float_tracker, weights_in
from train._eyelids.checkpoint import TrackerCheckpoint, gate_drives, write_tracker
from train._eyelids.user_data import LabelledRecording, load_labelled
from train._eyelids.user_training import Settings, train_on_user_data
from train.alert_scores import AlertTally, against_closures
from train.data.drive import Drive, usable_drive
from train.data.labels import Closures
from train.data.loading import open_data
from train.data.manifest import Manifest
from train.scores import describe, predictions_csv, score
from train.settings import parse_settings
from vigil._alert_scores import describe_alert_scores
from vigil.output import print_json, printable
from vigil.report.commands import evaluate_page, labelled_sections
from vigil.training import TRACKER

_OTHER_MODELS_FLAGS = ("features", "inputs", "raw", "target")

_NOTES = {
    "shipped": "It starts from the shipped weights, and carries their terms. For your own alone: --set start=random.",
    "random": "A tracker from a few people misses more closures than the shipped one: check it with vigil evaluate.",
}

FOLDS = 4
_CAVEAT = "Nothing looks ahead. The estimates are those of the shipped model with this tracker, in float."

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrackerJob:
    manifest: Manifest
    recordings: list[LabelledRecording]
    settings: Settings

    def fit(self, recordings: Sequence[LabelledRecording]) -> TrackerCheckpoint:
        """One that starts from the shipped weights names their data and terms too."""
        training: dict[str, Any] = {
            "data": self.manifest.name,
            "terms": self.manifest.terms,
            "subjects": len({marked.subject for marked in recordings}),
            "closures": sum(len(marked.marks.closed) for marked in recordings),
            "settings": asdict(self.settings) | {"steps": self.settings.steps_taken},
        }
        if shipped := read_bundle().tracker if self.settings.start == "shipped" else None:
            training["also_trained_on"] = f"{shipped.training['data']}. {shipped.training['terms']}"
        network, examples = train_on_user_data(recordings, self.settings, weights_in(shipped) if shipped else None)
        return TrackerCheckpoint(network, gate_drives(examples.inputs), training)


def prepare_job(args: argparse.Namespace) -> TrackerJob:
    if given := [flag for flag in _OTHER_MODELS_FLAGS if getattr(args, flag, None)]:
        raise InputError(f"{TRACKER} has inputs of its own: leave out --{given[0]}")
    model: Any = SimpleNamespace(
        name=TRACKER, settings=asdict(Settings()), grid={}, choices={"start": ("shipped", "random")}
    )
    settings = Settings(**parse_settings(model, args.set))
    if not isinstance(manifest := open_data(args.data), Manifest):
        raise InputError(f"{TRACKER} learns from raw recordings with marked closures: give a manifest of them")
    manifest.terms = getattr(args, "terms", None) or manifest.terms
    return TrackerJob(manifest, load_labelled(manifest), settings)


def train_tracker(args: argparse.Namespace) -> int:
    job = prepare_job(args)
    log.info("%s", _NOTES[job.settings.start])
    checkpoint = job.fit(job.recordings)
    write_tracker(checkpoint, args.out)
    if args.json:
        print_json({"checkpoint": str(args.out), "model": TRACKER, **checkpoint.training})
    else:
        closures = checkpoint.training["closures"]
        print(printable(f"{args.out}: an eyelid tracker from {closures} closures; give it to vigil export --tracker"))
    return 0


class _Played(NamedTuple):
    """The `drive`'s one input is the estimate."""

    drive: Drive
    tally: AlertTally


def evaluate_tracker(args: argparse.Namespace) -> int:
    if args.protocol != "cross-subject":
        raise InputError(f"{TRACKER} is scored on people who were left out: use --protocol cross-subject")
    job, shipped = prepare_job(args), read_bundle()
    played = _left_out(job, shipped)
    drives = [each.drive for each in played if len(each.drive.labels)]
    if not drives:
        raise InputError(f"{job.manifest.name} has no window with an estimate: see what `vigil score` says of it")
    scores = score(drives, predictions := [drive.inputs[:, 0] for drive in drives])
    heard, before = _figures(played), _figures([_play(marked, shipped) for marked in job.recordings])

    title = f"{TRACKER}, cross-subject, from {job.settings.start} weights, on {job.manifest.name}"
    earlier = dict(describe_alert_scores(before))
    lines = [
        f"{name}: {reading}. Shipped tracker: {earlier.get(name, 'none')}"
        for name, reading in describe_alert_scores(heard)
    ]
    if args.json:
        chosen = {"model": TRACKER, "protocol": args.protocol, "data": job.manifest.name, "looks_ahead": False}
        print_json({**chosen, **scores, "alerts": heard, "shipped_alerts": before})
    else:
        print(printable(title), *lines, describe(scores), _CAVEAT, sep="\n")
    if args.predictions:
        write_whole(args.predictions, predictions_csv(drives, predictions).encode())
    if args.report:
        sections = labelled_sections(job.manifest, drives, predictions, "held-out estimate")
        write_whole(args.report, evaluate_page([title, *lines, _CAVEAT], scores, sections))
    return 0


def _left_out(job: TrackerJob, shipped: Bundle) -> list[_Played]:
    subjects = list(dict.fromkeys(marked.subject for marked in job.recordings))
    if len(subjects) < 2:
        raise InputError(f"leaving people out takes at least two, and {job.manifest.name} has only {subjects[0]}")
    played, folds = dict[str, _Played](), min(FOLDS, len(subjects))
    for fold in range(folds):
        log.info("fold %d of %d", fold + 1, folds)
        held = subjects[fold::folds]
        checkpoint = job.fit([marked for marked in job.recordings if marked.subject not in held])
        bundle = replace(shipped, tracker=float_tracker(checkpoint.network))
        played |= {marked.name: _play(marked, bundle) for marked in job.recordings if marked.subject in held}
    return [played[marked.name] for marked in job.recordings]


def _play(marked: LabelledRecording, bundle: Bundle) -> _Played:
    records = Pipeline(PipelineSettings(bundle, "onnx", "float"), marked.rate, marked.electrodes).push(*marked.signal)
    estimates = np.array([record.perclos for record in records if isinstance(record, Estimate)], dtype=float)
    labels = Closures(marked.marks, marked.name).by_window(len(estimates))
    tally = against_closures(records, marked.marks.closed, marked.marks.unsure)
    return _Played(usable_drive(marked.name, marked.subject, estimates[:, None], labels), tally)


def _figures(played: Sequence[_Played]) -> dict[str, object]:
    return sum((each.tally for each in played), AlertTally()).figures()
