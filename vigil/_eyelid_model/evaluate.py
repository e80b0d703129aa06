"""vigil evaluate --model eyelids: what people who were left out of training would have heard."""

import argparse
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edge.bundle import Bundle, read_bundle
from edge.errors import InputError
from edge.files import write_whole
from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Estimate
from export.tracker import float_tracker
from train._eyelids.marked import Marked
from train.alert_scores import AlertTally, against_closures
from train.data.drive import Drive, usable_drive
from train.data.labels import Closures
from train.scores import describe, predictions_csv, score
from vigil._examining.alerts import in_words
from vigil._eyelid_model import NAME
from vigil._eyelid_model.job import Job, prepare
from vigil.output import print_json, printable
from vigil.report.commands import evaluate_page, labelled_sections

FOLDS = 4
_CAVEAT = "Nothing looks ahead. The estimates are those of the shipped model with this tracker, in float."

log = logging.getLogger(__name__)


class _Played(NamedTuple):
    """The `drive`'s one input is the estimate."""

    drive: Drive
    tally: AlertTally


def evaluate(args: argparse.Namespace) -> int:
    if args.protocol != "cross-subject":
        raise InputError(f"{NAME} is scored on people who were left out: use --protocol cross-subject")
    job, shipped = prepare(args), read_bundle()
    played = _left_out(job, shipped)
    drives = [each.drive for each in played if len(each.drive.labels)]
    if not drives:
        raise InputError(f"{job.manifest.name} has no window with an estimate: see what `vigil score` says of it")
    scores = score(drives, predictions := [drive.inputs[:, 0] for drive in drives])
    heard, before = _figures(played), _figures([_play(marked, shipped) for marked in job.recordings])

    title = f"{NAME}, cross-subject, from {job.settings.start} weights, on {job.manifest.name}"
    earlier = dict(in_words(before))
    lines = [f"{name}: {reading}. Shipped tracker: {earlier.get(name, 'none')}" for name, reading in in_words(heard)]
    if args.json:
        chosen = {"model": NAME, "protocol": args.protocol, "data": job.manifest.name, "looks_ahead": False}
        print_json({**chosen, **scores, "alerts": heard, "shipped_alerts": before})
    else:
        print(printable(title), *lines, describe(scores), _CAVEAT, sep="\n")
    if args.predictions:
        write_whole(args.predictions, predictions_csv(drives, predictions).encode())
    if args.report:
        sections = labelled_sections(job.manifest, drives, predictions, "held-out estimate")
        write_whole(args.report, evaluate_page([title, *lines, _CAVEAT], scores, sections))
    return 0


def _left_out(job: Job, shipped: Bundle) -> list[_Played]:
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


def _play(marked: Marked, bundle: Bundle) -> _Played:
    records = Pipeline(PipelineSettings(bundle, "onnx", "float"), marked.rate, marked.electrodes).push(*marked.signal)
    estimates = np.array([record.perclos for record in records if isinstance(record, Estimate)], dtype=float)
    labels = Closures(marked.marks, marked.name).by_window(len(estimates))
    tally = against_closures(records, marked.marks.closed, marked.marks.unsure)
    return _Played(usable_drive(marked.name, marked.subject, estimates[:, None], labels), tally)


def _figures(played: Sequence[_Played]) -> dict[str, object]:
    return sum((each.tally for each in played), AlertTally()).figures()
