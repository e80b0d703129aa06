"""A user's own recordings with marked closures, such as kept fit tests.

The material for staging drives, taken from a user's own recordings and from nothing else.
"""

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
    changes_of,
    resample,
    transition_clip,
)
from train.data.labels._types import Closures
from train.data.manifest import Manifest

MOST_HOURS = 20
"""In all, since they are held in memory."""

_LEAST_OPEN_SECONDS, _LEAST_CLOSED_SECONDS = 12.0, 7.0
_EDGE_SECONDS = 0.7
"""On each side of a mark, the lids are moving."""
_FADING_AT = (0.5, 2.5)
"""Seconds into a closure. What is left at the second of the height at the first tells the high-pass."""
_DC_KEEPS, _SHORTEST_HIGH_PASS = 0.6, 0.3
_ALPHA_BAND = butter(2, (7, 13), "bandpass", fs=RATE, output="sos")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LabelledRecording:
    """One recording at `rate` Hz. `sign` is 1 if its blinks and closings point up, and else -1."""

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
    """Raises InputError for a recording that does not say when its eyes were shut, or if none has a closure."""
    loaded, hours = [], 0.0
    for (name, _, label), subject in zip(manifest.labelled_files(), manifest.subjects(), strict=True):
        recording, chunks = manifest.recording(name), []
        for chunk in recording.chunks:
            chunks.append(chunk)
            if (hours := hours + len(chunk.lost) / recording.rate / 3600) > MOST_HOURS:
                raise InputError(f"{manifest.name} lists over the {MOST_HOURS} hours that the tracker is trained on")
        signal, rate, electrodes = joined(chunks), recording.rate, recording.electrodes
        marks = _marks(manifest, name, label, len(signal.lost) / rate)
        measured = measure_recording(signal.samples, rate, electrodes, signal.lost)
        finder = TransitionFinder(measured, electrodes.montage.name == "muse")
        sign = closing_sign(finder, marks.closed, measured.blinks, int(electrodes.blink_sign))
        loaded.append(LabelledRecording(name, subject, signal, rate, electrodes, marks, measured, sign))
    if not any(each.marks.closed for each in loaded):
        raise InputError(f"no recording in {manifest.name} has a marked closure, so there is nothing to learn from")
    return loaded


def within(t: np.ndarray, spans: Sequence[Span], before: float = 0.0, after: float = 0.0) -> np.ndarray:
    """Which of the times (n,) lie in one of those spans, each widened by so many seconds."""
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


class _Cut:
    """One recording at RATE, with blinks that point up. `opened` and `closed` (n - 1,) pick among its `changes`."""

    def __init__(self, marked: LabelledRecording) -> None:
        self.marked, self.montage = marked, marked.electrodes.montage
        samples = marked.sign * resample(fill_gaps(marked.signal), marked.rate)
        self.high_pass = MUSE_HIGH_PASS_SECONDS if self.montage.name == "muse" else self._high_pass(samples)
        self.changes = changes_of(samples, self.high_pass)
        t, marks = np.arange(self.changes.shape[1]) / RATE, marked.marks
        usable = ~within(t, [*marked.measured.bad, *marks.unsure], _EDGE_SECONDS, _EDGE_SECONDS)
        self.opened = usable & ~within(t, marks.closed, 2 * _EDGE_SECONDS, _EDGE_SECONDS)
        self.closed = usable & within(t, marks.closed, -_EDGE_SECONDS, -_EDGE_SECONDS)

    def joined(self, picked: np.ndarray) -> np.ndarray:
        """(channels, n) in uV, as if they had followed each other."""
        return eye_movements.high_pass(self.changes[:, picked], self.high_pass)

    def blink_starts(self) -> list[int]:
        """As places among the `opened`."""
        upright = (blink for blink in self.marked.measured.blinks if blink.polarity == self.marked.sign)
        places, before = (round(blink.start * RATE) for blink in upright), self.opened.cumsum()
        return [int(before[p]) - 1 for p in places if p > 0 and self.opened[p : p + round(RATE / 2)].sum() >= RATE // 2]

    def clips(self, side: int) -> list[np.ndarray]:
        """The second around each closing (0) or reopening (1), from 0 to 1."""
        lids, half = (self.montage.vertical @ self.changes).cumsum(), round(RATE / 2)
        places = (round(span[side] * RATE) for span in self.marked.marks.closed if span[1] - span[0] > 1)
        levels = [lids[place - half : place + half] for place in places if half <= place <= len(lids) - half]
        right_way = (level for level in levels if (level[-1] - level[0]) * (1 - 2 * side) > 0)
        return [clip for level in right_way if (clip := transition_clip(level)) is not None]

    def _high_pass(self, samples: np.ndarray) -> float:
        vertical, shares = self.montage.vertical @ samples, []
        for start, end in self.marked.marks.closed:
            places = [round((start + seconds) * RATE) for seconds in (-_EDGE_SECONDS, *_FADING_AT)]
            if places[0] >= 0 and places[-1] < min(end * RATE, len(vertical)):
                before, early, late = vertical[places]
                shares += [(late - before) / (early - before)] if early > before else []
        if not shares or (share := float(np.median(shares))) > _DC_KEEPS:
            return np.inf
        return max(_SHORTEST_HIGH_PASS, float(np.diff(_FADING_AT)[0] / -np.log(max(share, 1e-3))))


def user_training_data(recordings: Sequence[LabelledRecording]) -> tuple[list[Person], TransitionClips]:
    """A person for each recording that has enough open eyes, and the edges and the alpha of them all."""
    cuts = [_Cut(marked) for marked in recordings]
    people = [person for cut in cuts if (person := _person(cut, cuts))]
    if not people:
        raise InputError(f"no recording has {_LEAST_OPEN_SECONDS:g} s of open eyes on good signal, with blinks in them")
    plain = [eye_movements.transition(np.arange(-round(RATE / 2), round(RATE / 2)) / RATE, 0.1)]
    closings, reopenings = (np.array([clip for cut in cuts for clip in cut.clips(side)] or plain) for side in (0, 1))
    resting = (p.montage.vertical @ (p.opened if p.closed is None else p.closed) for p in people)
    alpha = np.concatenate([(band := sosfiltfilt(_ALPHA_BAND, trace)) / band.std() for trace in resting]).clip(-4, 4)
    return people, TransitionClips(closings, reopenings, [], alpha)


def _person(cut: _Cut, cuts: Sequence[_Cut]) -> Person | None:
    """Closed eyes may come from another of their recordings. Each subject has the same share of the drives."""
    marked, opened = cut.marked, cut.joined(cut.opened)
    starts = cut.blink_starts()
    closing_starts = [max(0, round((start - 0.1) * RATE)) for start, _ in marked.marks.closed if start > 0]
    heights = (
        blink_heights(cut.changes[:, cut.opened], starts) if starts else blink_heights(cut.changes, closing_starts)
    )
    if opened.shape[1] < _LEAST_OPEN_SECONDS * RATE:
        return None
    if not len(heights) or (blink := np.median(heights, axis=0)) @ cut.montage.vertical <= 0:
        log.warning("%s: no blink or closing shows in it, so no drives are staged from it", marked.name)
        return None
    own = [other for other in cuts if other.marked.subject == marked.subject]
    alike = (other for other in (cut, *own) if other.montage == cut.montage)
    shut = next((other for other in alike if other.closed.sum() > _LEAST_CLOSED_SECONDS * RATE), None)
    closed = eye_movements.high_pass(shut.changes[:, shut.closed], cut.high_pass) if shut else None
    return Person(
        marked.subject, Path(marked.name), cut.montage, opened, closed, blink, starts, cut.high_pass, 1 / len(own)
    )
