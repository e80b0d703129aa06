"""Validation of labels against their recording. Times in the wrong unit would give wrong figures that look right."""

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

_WRONG_UNIT_RATIO = 10
"""Ratio of the last time to the recording's length above which times are taken for frames, samples or milliseconds.

Below it, the labels merely outlast the recording.
"""
_MAX_ROWS_PER_WINDOW, _SPARE_ROWS = 1.5, 8
_MIN_COVERAGE = 0.5
_MINUTE = 60

Kind = TypeVar("Kind", bound=Labels)

log = logging.getLogger(__name__)


class Stopwatch:
    """Counter of a recording's length. Once the chunks of its `recording` are read, `seconds` is their duration."""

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
    """Validate labels against a recording of that length in `seconds`, and return them with closures clipped to it.

    Logs what was understood, unless `quietly`. Raises InputError if the times cannot be those of this recording.
    """
    fitted = _fit_closures(labels, seconds) if isinstance(labels, Closures) else _fit_perclos(labels, seconds)
    if not quietly:
        log.info("Labels: %s.", fitted)
    return cast(Kind, fitted)


def _fit_closures(labels: Closures, seconds: float) -> Closures:
    if not (closed := labels.marks.closed):
        return labels
    inside, starts = _clipped(closed, seconds), np.array([start for start, _ in closed])
    _validate_time_range(labels, starts, seconds, any_inside=bool(inside))
    is_brief = max(end - start for start, end in closed) < 1
    if not labels.has_unit and is_brief and len(closed) > 1 and closed[-1][1] * _MINUTE <= seconds + WINDOW_SECONDS:
        raise _wrong_unit_error(labels, closed[-1][1], seconds, "minutes", "start (min),end (min)")
    if left_out := len(closed) - len(inside):
        message = "%d of %d closures in %s lie outside the recording, which lasts %.0f s, and are left out."
        log.warning(message, left_out, len(closed), labels.source, seconds)
    return replace(labels, marks=Marks(*(_clipped(spans, seconds) for spans in labels.marks)))


def _fit_perclos(labels: Perclos, seconds: float) -> Perclos:
    windows = int(seconds // WINDOW_SECONDS)
    labels = labels.spaced_for(windows)
    times, last = labels.times, float(labels.times[-1])
    if labels.lines is not None and len(times) > _MAX_ROWS_PER_WINDOW * windows + _SPARE_ROWS:
        raise InputError(
            f"{labels.source} has {len(times):,} labels, each of which stands for {WINDOW_SECONDS:g} s, but the "
            f"recording lasts only {windows} such windows. Give each label its time, under t,perclos"
        )
    _validate_time_range(labels, times, seconds, any_inside=bool(np.isfinite(labels.by_window(windows + 1)).any()))
    steps = set(np.diff(times).tolist())
    if labels.lines is None and not labels.has_unit and len(times) > 2:
        if _MIN_COVERAGE * seconds < last * _MINUTE <= 1.1 * seconds + _MINUTE and last < _MIN_COVERAGE * seconds:
            raise _wrong_unit_error(labels, last, seconds, "minutes", "t (min),perclos")
        if steps == {1} and abs(len(times) - windows) <= 1 + windows / 10:
            raise _wrong_unit_error(labels, last, seconds, "row numbers", "t,perclos")
    if last > seconds + WINDOW_SECONDS:
        message = "The labels in %s run to %.0f s, but the recording ends at %.0f s. Those beyond it are left out."
        log.warning(message, labels.source, last, seconds)
    elif (coverage := np.isfinite(labels.by_window(windows)).mean() if windows else 1) < _MIN_COVERAGE:
        message = "The labels in %s cover only %.0f%% of the recording, which lasts %.0f s."
        log.warning(message, labels.source, 100 * coverage, seconds)
    if times[0] == 0 and steps == {WINDOW_SECONDS}:
        message = "In %s, t is taken for the end of each window. If it is the start, add %g s to each."
        log.warning(message, labels.source, WINDOW_SECONDS)
    return labels


def _validate_time_range(labels: Labels, times: np.ndarray, seconds: float, any_inside: bool) -> None:
    if not any_inside or (not labels.has_unit and times[-1] > _WRONG_UNIT_RATIO * max(seconds, WINDOW_SECONDS)):
        raise InputError(
            f"the times in {labels.source} run from {times[0]:.12g} to {times[-1]:.12g} s, outside the recording, "
            f"which lasts {seconds:.0f} s. They must count from its first sample, and not be Unix time, frames or "
            "samples. Name their unit in the header, as in 't (ms)' or 'start (s)'"
        )


def _wrong_unit_error(labels: Labels, last: float, seconds: float, guess: str, header: str) -> InputError:
    return InputError(
        f"the times in {labels.source} end at {last:g}, but the recording lasts {seconds:.0f} s, so they may be "
        f"{guess}. Give times under a header such as '{header}', or put '(s)' after their name if they are seconds"
    )


def _clipped(spans: Sequence[Span], seconds: float) -> list[Span]:
    return [(max(start, 0.0), min(end, seconds)) for start, end in spans if start < seconds and end > 0]
