"""Training data from a user's own recordings with marked closures, such as kept fit tests, and from nothing else."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from edge._eyelids.offline import Measurements, measure_recording
from edge._fit_test.cues import Marks, Span
from edge._fit_test.edf_export import fill_gaps
from edge._fit_test.fit_profile import closing_sign
from edge._fit_test.transitions import MUSE_HIGH_PASS_SECONDS, TransitionFinder
from edge.errors import InputError
from edge.recordings.recording import Chunk, joined
from edge.signal.montage import Electrodes
from train._eyelids import eye_movements
from train._eyelids.training_data import (
    RATE,
    Person,
    TransitionClips,
    blink_heights,
    resample,
    transition_clip,
    unfiltered_differences,
)
from train.data.labels._types import Closures
from train.data.manifest import Manifest

MAX_HOURS = 20
"""Limit on the recordings' total length, since they are held in memory."""

_MIN_OPEN_SECONDS, _MIN_CLOSED_SECONDS = 12.0, 7.0
_TRANSITION_SECONDS = 0.7
"""Time on each side of a mark in which the lids are moving."""
_DECAY_TIMES = (0.5, 2.5)
"""Two times in a closure, in seconds. The decay of its height between them gives the high-pass's time constant."""
_DC_MIN_RATIO, _MIN_HIGH_PASS_SECONDS = 0.6, 0.3
_ALPHA_BAND = butter(2, (7, 13), "bandpass", fs=RATE, output="sos")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LabelledRecording:
    """Recording at `rate` Hz with its marked closures. `sign` is 1 if its blinks and closings point up, else -1."""

    name: str
    subject: str
    signal: Chunk
    rate: float
    electrodes: Electrodes
    marks: Marks
    measured: Measurements
    sign: int

    @property
    def seconds(self) -> float:
        return len(self.signal.lost) / self.rate


def load_labelled(manifest: Manifest) -> list[LabelledRecording]:
    """Load and measure each recording of a manifest, with its marks.

    Raises InputError for a recording that does not say when its eyes were closed, or if none has a closure.
    """
    loaded, hours = [], 0.0
    for (name, _, label), subject in zip(manifest.labelled_files(), manifest.subjects(), strict=True):
        recording, chunks = manifest.recording(name), []
        for chunk in recording.chunks:
            chunks.append(chunk)
            if (hours := hours + len(chunk.lost) / recording.rate / 3600) > MAX_HOURS:
                raise InputError(f"{manifest.name} lists over the {MAX_HOURS} hours that the tracker is trained on")
        signal, rate, electrodes = joined(chunks), recording.rate, recording.electrodes
        marks = _marks(manifest, name, label, len(signal.lost) / rate)
        measured = measure_recording(signal.samples, rate, electrodes, signal.lost)
        finder = TransitionFinder(measured, electrodes.montage.name == "muse")
        sign = closing_sign(finder, marks.closed, measured.blinks, int(electrodes.blink_sign))
        loaded.append(LabelledRecording(name, subject, signal, rate, electrodes, marks, measured, sign))
    if not any(each.marks.closed for each in loaded):
        raise InputError(f"no recording in {manifest.name} has a marked closure, so there is nothing to learn from")
    return loaded


def in_spans(t: np.ndarray, spans: Sequence[Span], before: float = 0.0, after: float = 0.0) -> np.ndarray:
    """Return a mask (n,) of the sorted times `t` that lie in a span, widened by `before` and `after` seconds."""
    inside = np.zeros(len(t), dtype=bool)
    for start, end in spans:
        inside[slice(*np.searchsorted(t, [start - before, end + after]))] = True
    return inside


def _marks(manifest: Manifest, name: str, label: float | Path, seconds: float) -> Marks:
    labels = manifest.labels(name, seconds)
    if isinstance(labels, Closures):
        return labels.marks
    if labels:
        raise InputError(f"{label} holds PERCLOS, but the tracker needs closures: list them under start,end")
    if label not in (0, 1):
        raise InputError(f"{name} marks no closures: label it 0 if its eyes are open, 1 if shut, or with a CSV")
    return Marks([(0.0, seconds)] if label else [])


class _SplitRecording:
    """Recording at RATE with blinks that point up, split into open and closed eyes.

    `changes` (channels, n - 1) are its sample differences, and `is_open` and `is_closed` (n - 1,) are masks on them.
    """

    def __init__(self, recording: LabelledRecording) -> None:
        self.recording, self.montage = recording, recording.electrodes.montage
        samples = recording.sign * resample(fill_gaps(recording.signal), recording.rate)
        self.high_pass = MUSE_HIGH_PASS_SECONDS if self.montage.name == "muse" else self._estimate_high_pass(samples)
        self.changes = unfiltered_differences(samples, self.high_pass)
        t, marks = np.arange(self.changes.shape[1]) / RATE, recording.marks
        usable = ~in_spans(t, [*recording.measured.bad_spans, *marks.unsure], _TRANSITION_SECONDS, _TRANSITION_SECONDS)
        self.is_open = usable & ~in_spans(t, marks.closed, 2 * _TRANSITION_SECONDS, _TRANSITION_SECONDS)
        self.is_closed = usable & in_spans(t, marks.closed, -_TRANSITION_SECONDS, -_TRANSITION_SECONDS)

    def splice(self, mask: np.ndarray) -> np.ndarray:
        """Join the samples that `mask` picks into one continuous signal (channels, n) in uV."""
        return eye_movements.high_pass(self.changes[:, mask], self.high_pass)

    def blink_starts(self) -> list[int]:
        """Return the index of each blink's start, counted among the eyes-open samples."""
        upright = (blink for blink in self.recording.measured.blinks if blink.polarity == self.recording.sign)
        indices, before = (round(blink.start * RATE) for blink in upright), self.is_open.cumsum()
        return [
            int(before[p]) - 1 for p in indices if p > 0 and self.is_open[p : p + round(RATE / 2)].sum() >= RATE // 2
        ]

    def clips(self, side: int) -> list[np.ndarray]:
        """Return the second around each closing (`side` 0) or reopening (1), scaled from 0 to 1."""
        lids, half = (self.montage.vertical @ self.changes).cumsum(), round(RATE / 2)
        indices = (round(span[side] * RATE) for span in self.recording.marks.closed if span[1] - span[0] > 1)
        levels = [lids[index - half : index + half] for index in indices if half <= index <= len(lids) - half]
        right_way = (level for level in levels if (level[-1] - level[0]) * (1 - 2 * side) > 0)
        return [clip for level in right_way if (clip := transition_clip(level)) is not None]

    def _estimate_high_pass(self, samples: np.ndarray) -> float:
        """Estimate the amplifier's time constant in seconds from how closures decay. It is infinite for DC."""
        vertical, ratios = self.montage.vertical @ samples, []
        for start, end in self.recording.marks.closed:
            indices = [round((start + seconds) * RATE) for seconds in (-_TRANSITION_SECONDS, *_DECAY_TIMES)]
            if indices[0] >= 0 and indices[-1] < min(end * RATE, len(vertical)):
                before, early, late = vertical[indices]
                ratios += [(late - before) / (early - before)] if early > before else []
        if not ratios or (ratio := float(np.median(ratios))) > _DC_MIN_RATIO:
            return np.inf
        return max(_MIN_HIGH_PASS_SECONDS, float(np.diff(_DECAY_TIMES)[0] / -np.log(max(ratio, 1e-3))))


def user_training_data(recordings: Sequence[LabelledRecording]) -> tuple[list[Person], TransitionClips]:
    """Return a `Person` for each recording with enough open eyes, and the transitions and alpha of them all."""
    splits = [_SplitRecording(recording) for recording in recordings]
    people = [person for split in splits if (person := _person(split, splits))]
    if not people:
        raise InputError(f"no recording has {_MIN_OPEN_SECONDS:g} s of open eyes on good signal, with blinks in them")
    ramps = [eye_movements.transition(np.arange(-round(RATE / 2), round(RATE / 2)) / RATE, 0.1)]
    closings, reopenings = (
        np.array([clip for split in splits for clip in split.clips(side)] or ramps) for side in (0, 1)
    )
    resting = (p.montage.vertical @ (p.opened if p.closed is None else p.closed) for p in people)
    alpha = np.concatenate([(band := sosfiltfilt(_ALPHA_BAND, trace)) / band.std() for trace in resting]).clip(-4, 4)
    return people, TransitionClips(closings, reopenings, [], alpha)


def _person(split: _SplitRecording, splits: Sequence[_SplitRecording]) -> Person | None:
    """Return a recording as a `Person`, or None if it has too little open eyes or shows no blink or closing.

    Closed eyes may come from another of the subject's recordings. Each subject has the same share of the drives.
    """
    recording, opened = split.recording, split.splice(split.is_open)
    starts = split.blink_starts()
    closing_starts = [max(0, round((start - 0.1) * RATE)) for start, _ in recording.marks.closed if start > 0]
    heights = (
        blink_heights(split.changes[:, split.is_open], starts)
        if starts
        else blink_heights(split.changes, closing_starts)
    )
    if opened.shape[1] < _MIN_OPEN_SECONDS * RATE:
        return None
    if not len(heights) or (blink := np.median(heights, axis=0)) @ split.montage.vertical <= 0:
        log.warning("%s: no blink or closing shows in it, so no synthetic drives are made from it", recording.name)
        return None
    same_subject = [other for other in splits if other.recording.subject == recording.subject]
    same_montage = (other for other in (split, *same_subject) if other.montage == split.montage)
    closed_source = next((other for other in same_montage if other.is_closed.sum() > _MIN_CLOSED_SECONDS * RATE), None)
    closed = (
        eye_movements.high_pass(closed_source.changes[:, closed_source.is_closed], split.high_pass)
        if closed_source
        else None
    )
    return Person(
        recording.subject,
        Path(recording.name),
        split.montage,
        opened,
        closed,
        blink,
        starts,
        split.high_pass,
        1 / len(same_subject),
    )
