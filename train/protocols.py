"""Evaluation protocols, each of which predicts a window with a model that never saw that window's label.

Under cross-subject, a model that adapts (`mfa-transfer`) also gets the first quarter of each of the person's drives.
Half as many windows, or at most 18, are then skipped, and the rest are tested. Under `within`, nothing is transferred.
"""

import logging
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import tee

import numpy as np

from edge.errors import InputError
from train.data.drive import Drive, stacked
from train.fitting import Fitted
from train.folds import Split, by_block, by_subject, subjects
from train.models.base import needs_whole_batch

__all__ = [
    "BLOCKS",
    "MAX_GAP_WINDOWS",
    "PROTOCOLS",
    "TARGET_SHARE",
    "adapted_predictions",
    "cross_subject",
    "held_out_predictions",
    "within",
]

BLOCKS = 5
TARGET_SHARE = 0.25
MAX_GAP_WINDOWS = 18
"""Longest gap between a drive's labelled start and its tested part: the longest moving average among the inputs."""

log = logging.getLogger(__name__)


def within(drives: Sequence[Drive], *, quiet: bool = False) -> Iterator[Split]:
    """Yield SEED-VIG's splits: five contiguous blocks of a drive, each predicted from the other four.

    Recordings that have one label throughout are taken together with the same person's other such recordings.
    """
    groups: dict[tuple[str, str], list[Drive]] = {}
    for drive in drives:
        groups.setdefault((drive.subject, drive.name if np.ptp(drive.labels) else ""), []).append(drive)
    for number, group in enumerate(groups.values(), start=1):
        if not np.ptp(stacked(group)[1]):
            raise InputError(f"the labels of {group[0].subject} never vary: use --protocol cross-subject")
        if not quiet:
            log.info("within %d of %d", number, len(groups))
        yield from by_block(group, BLOCKS)


def cross_subject(drives: Sequence[Drive], *, quiet: bool = False) -> Iterator[Split]:
    """Yield leave-one-subject-out splits: each person, with all their drives, is predicted from the others."""
    people = len(subjects(drives))
    if people < 2:
        raise InputError("cross-subject needs at least two subjects: add some, or use --protocol within")
    if not np.ptp(stacked(drives)[1]):
        raise InputError("all labels are the same, so any score would be perfect: add recordings of the other class")
    for number, split in enumerate(by_subject(drives, people), start=1):
        if not quiet:
            log.info("holding out person %d of %d", number, people)
        yield split


PROTOCOLS = {"within": within, "cross-subject": cross_subject}
ADAPTED = "cross-subject, adapted"


def _adapted_splits(drives: Sequence[Drive], *, quiet: bool = False) -> Iterator[Split]:
    """Yield cross-subject splits whose training data include the start of each of the held-out person's drives."""
    for others, own in cross_subject(drives, quiet=quiet):
        labelled, later = [], []
        for drive in own:
            count = int(TARGET_SHARE * len(drive.labels))
            gap = min(MAX_GAP_WINDOWS, math.ceil(count / 2))
            labelled += [replace(drive.part(slice(count)), is_target=True)] if count else []
            later.append(drive.part(slice(count + gap, None)))
        yield [*others, *labelled], later


def protocol_splits(drives: Sequence[Drive], protocol: str) -> list[Split]:
    """Return all the splits of a protocol, or of ADAPTED, without logging progress."""
    return list((_adapted_splits if protocol == ADAPTED else PROTOCOLS[protocol])(drives, quiet=True))


def predict_parts(fitted: Fitted, parts: Sequence[Drive]) -> list[np.ndarray]:
    """Return the predictions (windows,) for each held-out part of a drive."""
    if needs_whole_batch(fitted.settings):
        return _split_by_part(fitted.predict(stacked(parts)[0]), parts)
    return [fitted.predict(part.inputs) for part in parts]


def _split_by_part(joined: np.ndarray, parts: Sequence[Drive]) -> list[np.ndarray]:
    return np.split(joined, np.cumsum([len(part.labels) for part in parts[:-1]], dtype=int))


def gather_predictions(
    drives: Sequence[Drive], folds: Iterable[Split], outputs: Iterable[np.ndarray]
) -> tuple[list[Drive], list[np.ndarray]]:
    """Reassemble the folds' outputs into the tested windows of each drive, and their predictions.

    `outputs` holds one array for each fold, in which its test parts follow each other.
    """
    by_name = {drive.name: drive for drive in drives}
    predictions = {drive.name: np.full(len(drive.labels), np.nan) for drive in drives}
    tested = {drive.name: np.zeros(len(drive.labels), dtype=bool) for drive in drives}
    for (_, test), joined in zip(folds, outputs, strict=True):
        for part, output in zip(test, _split_by_part(joined, test), strict=True):
            rows = np.searchsorted(by_name[part.name].index, part.index)
            predictions[part.name][rows], tested[part.name][rows] = output, True
    return [by_name[name].part(tested[name]) for name in by_name], [predictions[name][tested[name]] for name in by_name]


def adapted_predictions(
    drives: Sequence[Drive], fit: Callable[[Sequence[Drive]], Fitted]
) -> tuple[list[Drive], list[np.ndarray]]:
    """Predict across subjects, with a fit that also gets the labelled start of each of the person's drives.

    Return the tested parts, which begin a gap after those starts, and their predictions.
    """
    tested, predictions = [], []
    for train, later in _adapted_splits(drives):
        tested += later
        predictions += predict_parts(fit(train), later)
    return tested, predictions


def held_out_predictions(
    drives: Sequence[Drive], protocol: str, fit: Callable[[Sequence[Drive]], Fitted]
) -> list[np.ndarray]:
    """Return each drive's predictions (windows,) under one of PROTOCOLS."""
    folds, fitting = tee(PROTOCOLS[protocol](drives))
    outputs = (np.concatenate(predict_parts(fit(train), test)) for train, test in fitting)
    return gather_predictions(drives, folds, outputs)[1]
