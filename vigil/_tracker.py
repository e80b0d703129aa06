"""Training and evaluation of the eyelid tracker, for `vigil train` and `vigil evaluate` with `--model eyelids`."""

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

_NOTE_BY_START = {
    "shipped": "It starts from the shipped weights, and carries their terms. For your own alone: --set start=random.",
    "random": "A tracker from a few people misses more closures than the shipped one: check it with vigil evaluate.",
}

_MAX_FOLDS = 4
_EVALUATION_NOTE = "Nothing looks ahead. The estimates are those of the shipped model with this tracker, in float."

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TrackerJob:
    """The recordings and settings with which a tracker is trained."""

    manifest: Manifest
    recordings: list[LabelledRecording]
    settings: Settings

    def fit(self, recordings: Sequence[LabelledRecording]) -> TrackerCheckpoint:
        """Train a tracker on `recordings`. One that starts from the shipped weights also names their data and terms."""
        training: dict[str, Any] = {
            "data": self.manifest.name,
            "terms": self.manifest.terms,
            "subjects": len({recording.subject for recording in recordings}),
            "closures": sum(len(recording.marks.closed) for recording in recordings),
            "settings": asdict(self.settings) | {"steps": self.settings.total_steps},
        }
        if shipped := read_bundle().tracker if self.settings.start == "shipped" else None:
            training["also_trained_on"] = f"{shipped.training['data']}. {shipped.training['terms']}"
        network, examples = train_on_user_data(recordings, self.settings, weights_in(shipped) if shipped else None)
        return TrackerCheckpoint(network, gate_drives(examples.inputs), training)


def prepare_job(args: argparse.Namespace) -> TrackerJob:
    """Validate the flags, and load the manifest's labelled recordings."""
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
    """Train a tracker on all the recordings, write its checkpoint, and return the exit code."""
    job = prepare_job(args)
    log.info("%s", _NOTE_BY_START[job.settings.start])
    checkpoint = job.fit(job.recordings)
    write_tracker(checkpoint, args.out)
    if args.json:
        print_json({"checkpoint": str(args.out), "model": TRACKER, **checkpoint.training})
    else:
        closures = checkpoint.training["closures"]
        print(printable(f"{args.out}: an eyelid tracker from {closures} closures; give it to vigil export --tracker"))
    return 0


class _Replay(NamedTuple):
    """One replayed recording and its alert scores. The only input column of `drive` is Vigil's estimate."""

    drive: Drive
    tally: AlertTally


def evaluate_tracker(args: argparse.Namespace) -> int:
    """Score the alerts that held-out people would have heard, beside those of the shipped tracker."""
    if args.protocol != "cross-subject":
        raise InputError(f"{TRACKER} is scored on people who were left out: use --protocol cross-subject")
    job, shipped = prepare_job(args), read_bundle()
    replays = _cross_validate(job, shipped)
    drives = [replay.drive for replay in replays if len(replay.drive.labels)]
    if not drives:
        raise InputError(f"{job.manifest.name} has no window with an estimate: see what `vigil score` says of it")
    scores = score(drives, predictions := [drive.inputs[:, 0] for drive in drives])
    figures, shipped_figures = (
        _total_figures(replays),
        _total_figures([_replay(recording, shipped) for recording in job.recordings]),
    )

    title = f"{TRACKER}, cross-subject, from {job.settings.start} weights, on {job.manifest.name}"
    shipped_readings = dict(describe_alert_scores(shipped_figures))
    lines = [
        f"{name}: {reading}. Shipped tracker: {shipped_readings.get(name, 'none')}"
        for name, reading in describe_alert_scores(figures)
    ]
    if args.json:
        metadata = {"model": TRACKER, "protocol": args.protocol, "data": job.manifest.name, "looks_ahead": False}
        print_json({**metadata, **scores, "alerts": figures, "shipped_alerts": shipped_figures})
    else:
        print(printable(title), *lines, describe(scores), _EVALUATION_NOTE, sep="\n")
    if args.predictions:
        write_whole(args.predictions, predictions_csv(drives, predictions).encode())
    if args.report:
        sections = labelled_sections(job.manifest, drives, predictions, "held-out estimate")
        write_whole(args.report, evaluate_page([title, *lines, _EVALUATION_NOTE], scores, sections))
    return 0


def _cross_validate(job: TrackerJob, shipped: Bundle) -> list[_Replay]:
    """Replay each recording with a tracker that was trained without its subject."""
    subjects = list(dict.fromkeys(recording.subject for recording in job.recordings))
    if len(subjects) < 2:
        raise InputError(f"leaving people out takes at least two, and {job.manifest.name} has only {subjects[0]}")
    replays, folds = dict[str, _Replay](), min(_MAX_FOLDS, len(subjects))
    for fold in range(folds):
        log.info("fold %d of %d", fold + 1, folds)
        held_out = subjects[fold::folds]
        checkpoint = job.fit([recording for recording in job.recordings if recording.subject not in held_out])
        bundle = replace(shipped, tracker=float_tracker(checkpoint.network))
        replays |= {
            recording.name: _replay(recording, bundle) for recording in job.recordings if recording.subject in held_out
        }
    return [replays[recording.name] for recording in job.recordings]


def _replay(recording: LabelledRecording, bundle: Bundle) -> _Replay:
    records = Pipeline(PipelineSettings(bundle, "onnx", "float"), recording.rate, recording.electrodes).push(
        *recording.signal
    )
    estimates = np.array([record.perclos for record in records if isinstance(record, Estimate)], dtype=float)
    labels = Closures(recording.marks, recording.name).by_window(len(estimates))
    tally = against_closures(records, recording.marks.closed, recording.marks.unsure)
    return _Replay(usable_drive(recording.name, recording.subject, estimates[:, None], labels), tally)


def _total_figures(replays: Sequence[_Replay]) -> dict[str, object]:
    return sum((replay.tally for replay in replays), AlertTally()).figures()
