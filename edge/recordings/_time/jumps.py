"""Steps of a recording's clock in which no time passed."""

import logging
from collections.abc import Iterator

import numpy as np

from firmware_bridge.timeline import SILENCE_SECONDS

_HOUR, _MOST_HOURS = 3600.0, 26.5
"""No two time zones are further apart."""
_YEAR, _UNIX_TODAY = 365 * 24 * _HOUR, 1e9
"""A clock that steps from under the one to over the other has been set, as a device's is once it finds a network."""
_WITHIN_SECONDS = 1.0

log = logging.getLogger(__name__)


def steadied(blocks: Iterator[np.ndarray], row: int, rate: float) -> Iterator[np.ndarray]:
    """The blocks, with the seconds in that row running on evenly through each such step.

    Those are steps back, steps that another one undoes, whole hours, and from 1970 to today. Any other may be a gap.
    """
    last, offset, undone, has_warned = np.nan, 0.0, np.inf, False
    for block in blocks:
        times = block[row]
        known = np.flatnonzero(np.abs(times) < 1e30)
        steps = np.diff(times[known], prepend=last)
        last, shifts = times[known[-1]] if len(known) else last, np.zeros(len(times))
        large = np.flatnonzero(np.abs(steps) > SILENCE_SECONDS)
        for index, following in zip(large, np.r_[steps[large], np.inf][1:], strict=True):
            step = steps[index]
            is_hours = (
                _HOUR / 2 < step < _MOST_HOURS * _HOUR and abs((step + _HOUR / 2) % _HOUR - _HOUR / 2) < _WITHIN_SECONDS
            )
            is_undone = min(abs(step + undone), abs(step + following)) < _WITHIN_SECONDS
            undone = step if step < 0 else np.inf
            is_set = times[known[index]] - step < _YEAR and times[known[index]] > _UNIX_TODAY
            if step < 0 or is_undone or is_hours or is_set:
                shifts[known[index]] = 1 / rate - step
                if not has_warned:
                    log.warning("Its clock jumps by %+.6g s. No samples are taken to be missing at such a jump.", step)
                has_warned = True
        if offset or shifts.any():
            block = block.copy()
            block[row] += offset + np.cumsum(shifts)
            offset += shifts.sum()
        yield block
