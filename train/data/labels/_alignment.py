"""Whether labels fit their recording. Times in the wrong unit would give wrong figures that look right."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar, cast

import numpy as np

from edge._fit_test.cues import Marks, Span
from edge.errors import InputError
from edge.recordings.recording import Chunk, Recording
from edge.signal.path import WINDOW_SECONDS
from train.data.labels._types import Closures, Labels, Perclos

_OTHER_UNIT = 10
"""Times that run so many times longer than a recording are frames, samples or milliseconds. Others outlast it."""
_MOST_ROWS_A_WINDOW, _SPARE_ROWS = 1.5, 8
_LEAST_COVERED = 0.5
_MINUTE = 60

Kind = TypeVar("Kind", bound=Labels)

log = logging.getLogger(__name__)


class Stopwatch:
    """Read the chunks of its `recording`, and `seconds` is then their length."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self._count = replace(recording, chunks=self._counted(recording.chunks)), 0

    @property
    def seconds(self) -> float:
        return self._count / self.recording.rate

    def _counted(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        for chunk in chunks:
            self._count += len(chunk.lost)
            yield chunk


def fit(labels: Kind, seconds: float, quietly: bool = False) -> Kind:
    """Those that lie in a recording of that length. Logs what was understood, and raises InputError for a misfit."""
    fitted = _closures_in(labels, seconds) if isinstance(labels, Closures) else _perclos_in(labels, seconds)
    if not quietly:
        log.info("Labels: %s.", fitted)
    return cast(Kind, fitted)


def _closures_in(labels: Closures, seconds: float) -> Closures:
    if not (closed := labels.marks.closed):
        return labels
    inside, starts = _clipped(closed, seconds), np.array([start for start, _ in closed])
    _check_reach(labels, starts, seconds, any_inside=bool(inside))
    is_brief = max(end - start for start, end in closed) < 1
    if not labels.has_unit and is_brief and len(closed) > 1 and closed[-1][1] * _MINUTE <= seconds + WINDOW_SECONDS:
        raise _too_short(labels, closed[-1][1], seconds, "minutes", "start (min),end (min)")
    if left_out := len(closed) - len(inside):
        problem = "%d of %d closures in %s lie outside the recording, which lasts %.0f s, and are left out."
        log.warning(problem, left_out, len(closed), labels.source, seconds)
    return replace(labels, marks=Marks(*(_clipped(spans, seconds) for spans in labels.marks)))


def _perclos_in(labels: Perclos, seconds: float) -> Perclos:
    windows = int(seconds // WINDOW_SECONDS)
    labels = labels.spaced_for(windows)
    times, last = labels.times, float(labels.times[-1])
    if labels.lines is not None and len(times) > _MOST_ROWS_A_WINDOW * windows + _SPARE_ROWS:
        raise InputError(
            f"{labels.source} has {len(times):,} labels, each of which stands for {WINDOW_SECONDS:g} s, but the "
            f"recording lasts only {windows} such windows. Give each label its time, under t,perclos"
        )
    _check_reach(labels, times, seconds, any_inside=bool(np.isfinite(labels.by_window(windows + 1)).any()))
    steps = set(np.diff(times).tolist())
    if labels.lines is None and not labels.has_unit and len(times) > 2:
        if _LEAST_COVERED * seconds < last * _MINUTE <= 1.1 * seconds + _MINUTE and last < _LEAST_COVERED * seconds:
            raise _too_short(labels, last, seconds, "minutes", "t (min),perclos")
        if steps == {1} and abs(len(times) - windows) <= 1 + windows / 10:
            raise _too_short(labels, last, seconds, "row numbers", "t,perclos")
    if last > seconds + WINDOW_SECONDS:
        problem = "The labels in %s run to %.0f s, but the recording ends at %.0f s. Those beyond it are left out."
        log.warning(problem, labels.source, last, seconds)
    elif (share := np.isfinite(labels.by_window(windows)).mean() if windows else 1) < _LEAST_COVERED:
        problem = "The labels in %s cover only %.0f%% of the recording, which lasts %.0f s."
        log.warning(problem, labels.source, 100 * share, seconds)
    if times[0] == 0 and steps == {WINDOW_SECONDS}:
        problem = "In %s, t is taken for the end of each window. If it is the start, add %g s to each."
        log.warning(problem, labels.source, WINDOW_SECONDS)
    return labels


def _check_reach(labels: Labels, times: np.ndarray, seconds: float, any_inside: bool) -> None:
    if not any_inside or (not labels.has_unit and times[-1] > _OTHER_UNIT * max(seconds, WINDOW_SECONDS)):
        raise InputError(
            f"the times in {labels.source} run from {times[0]:.12g} to {times[-1]:.12g} s, outside the recording, "
            f"which lasts {seconds:.0f} s. They must count from its first sample, and not be Unix time, frames or "
            "samples. Name their unit in the header, as in 't (ms)' or 'start (s)'"
        )


def _too_short(labels: Labels, last: float, seconds: float, guess: str, header: str) -> InputError:
    return InputError(
        f"the times in {labels.source} end at {last:g}, but the recording lasts {seconds:.0f} s, so they may be "
        f"{guess}. Give times under a header such as '{header}', or put '(s)' after their name if they are seconds"
    )


def _clipped(spans: Sequence[Span], seconds: float) -> list[Span]:
    return [(max(start, 0.0), min(end, seconds)) for start, end in spans if start < seconds and end > 0]
