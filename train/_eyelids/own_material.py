"""The material for staging drives, taken from a user's own recordings and from nothing else."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.signal import butter, sosfiltfilt

from edge._fit_test.edges import MUSE_HIGH_PASS_SECONDS
from edge._fit_test.keeping import without_gaps
from edge.errors import InputError
from train._eyelids import movements
from train._eyelids.marked import Marked, within
from train._eyelids.material import RATE, Edges, Person, at_rate, blink_heights, changes_of, edge_clip

_LEAST_OPEN_SECONDS, _LEAST_CLOSED_SECONDS = 12.0, 7.0
_EDGE_SECONDS = 0.7
"""On each side of a mark, the lids are moving."""
_FADING_AT = (0.5, 2.5)
"""Seconds into a closure. What is left at the second of the height at the first tells the high-pass."""
_DC_KEEPS, _SHORTEST_HIGH_PASS = 0.6, 0.3
_ALPHA_BAND = butter(2, (7, 13), "bandpass", fs=RATE, output="sos")

log = logging.getLogger(__name__)


class _Cut:
    """One recording at RATE, with blinks that point up. `opened` and `closed` (n - 1,) pick among its `changes`."""

    def __init__(self, marked: Marked) -> None:
        self.marked, self.montage = marked, marked.electrodes.montage
        samples = marked.sign * at_rate(without_gaps(marked.signal), marked.rate)
        self.high_pass = MUSE_HIGH_PASS_SECONDS if self.montage.name == "muse" else self._high_pass(samples)
        self.changes = changes_of(samples, self.high_pass)
        t, marks = np.arange(self.changes.shape[1]) / RATE, marked.marks
        usable = ~within(t, [*marked.measured.bad, *marks.unsure], _EDGE_SECONDS, _EDGE_SECONDS)
        self.opened = usable & ~within(t, marks.closed, 2 * _EDGE_SECONDS, _EDGE_SECONDS)
        self.closed = usable & within(t, marks.closed, -_EDGE_SECONDS, -_EDGE_SECONDS)

    def joined(self, picked: np.ndarray) -> np.ndarray:
        """(channels, n) in uV, as if they had followed each other."""
        return movements.high_passed(self.changes[:, picked], self.high_pass)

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
        return [clip for level in right_way if (clip := edge_clip(level)) is not None]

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


def own_material(recordings: Sequence[Marked]) -> tuple[list[Person], Edges]:
    """A person for each recording that has enough open eyes, and the edges and the alpha of them all."""
    cuts = [_Cut(marked) for marked in recordings]
    people = [person for cut in cuts if (person := _person(cut, cuts))]
    if not people:
        raise InputError(f"no recording has {_LEAST_OPEN_SECONDS:g} s of open eyes on good signal, with blinks in them")
    plain = [movements.edge(np.arange(-round(RATE / 2), round(RATE / 2)) / RATE, 0.1)]
    closings, reopenings = (np.array([clip for cut in cuts for clip in cut.clips(side)] or plain) for side in (0, 1))
    resting = (p.montage.vertical @ (p.opened if p.closed is None else p.closed) for p in people)
    alpha = np.concatenate([(band := sosfiltfilt(_ALPHA_BAND, trace)) / band.std() for trace in resting]).clip(-4, 4)
    return people, Edges(closings, reopenings, [], alpha)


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
    closed = movements.high_passed(shut.changes[:, shut.closed], cut.high_pass) if shut else None
    return Person(
        marked.subject, Path(marked.name), cut.montage, opened, closed, blink, starts, cut.high_pass, 1 / len(own)
    )
