"""A table's sampling rate, and the unit of its times, from what it states, how its times run and its mains hum."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from edge.decimation import MAX_SOURCE_RATE
from edge.errors import InputError
from edge.recordings._reading.account import BY_FLAG, BY_HEADER
from edge.recordings._time.mains import rate_by_mains
from edge.recordings.time_units import SECONDS
from edge.recordings.timestamps import USUAL_RATES, nominal_rate, pace
from edge.signal.path import MAX_RATE, MIN_RATE

BY_TIMES, BY_MAINS = "the long-run slope of its times", "its mains hum, since its times are uneven"
_JUDGED_SECONDS = 30
_UNIX_SECONDS = (1e9, 3e9)
_SLOWEST_TABLE_HZ = 0.01
"""Times that would be slower as Unix time are in a finer unit, and count from when the computer started."""

log = logging.getLogger(__name__)


class Clock(NamedTuple):
    """The rate in Hz, what decided it, and the seconds in one unit of the times: 0 if they are of no use."""

    rate: float
    rate_from: str
    seconds: float


def first_rows(blocks: Iterator[np.ndarray]) -> np.ndarray | None:
    """Enough of those blocks (1 + channels, n), whose first row is times, to judge the rate by. None if none come."""
    if (head := next(blocks, None)) is None:
        return None
    measured, _ = pace(head[0])
    wanted = _JUDGED_SECONDS * min(measured / _likely_unit(head[0], measured), MAX_SOURCE_RATE)
    while head.shape[1] < wanted and (block := next(blocks, None)) is not None:
        head = np.hstack([head, block])
    return head


def unit_at(times: np.ndarray, rate: float) -> float:
    """The seconds in one unit of `times`, where they are known to count samples of about `rate` Hz."""
    measured = pace(times)[0]
    near = (unit for unit in SECONDS.values() if 0.1 < measured / unit / rate < 10)
    return next(near, _unix_unit(times) or 1.0)


def read_clock(head: np.ndarray, flag: float | None, stated: float | None, units: Sequence[float] = ()) -> Clock | None:
    """From `first_rows`. `units` are the seconds that the file says one unit of time has. None if nothing tells."""
    times, (measured, even) = head[0], pace(head[0])
    given = Clock(flag, BY_FLAG, 0.0) if flag else Clock(stated, BY_HEADER, 0.0) if stated else None
    # Steps of 1 may be milliseconds, seconds or a count of rows.
    if not measured or (even and measured == 1 and not units and not _unix_unit(times)):
        return given
    seconds = unit_at(times, given.rate) if given else _likely_unit(times, measured, units)
    if (units and seconds not in units) or (not units and seconds < 1 and measured / seconds > 1.1 * MAX_RATE):
        log.info("Its times are taken to be in %s.", next(k for k, unit in SECONDS.items() if unit == seconds))
    measured /= seconds
    found = nominal_rate(measured, even)
    if flag:
        if (0.98 if even else 0.5) < measured / flag < 1.02:
            return Clock(flag, BY_FLAG, seconds)
        log.warning("The file's times suggest %.4g Hz. With --rate %g they are not used to find gaps.", measured, flag)
        return given
    if stated:
        return _against_stated(head[1:], stated, measured, even, seconds)
    # Packets that are lost all the time slow uneven times down, perhaps to another usual rate.
    is_open = not even and MIN_RATE / 2 < measured < MAX_SOURCE_RATE
    by_mains = rate_by_mains(head[1:], found or measured) if is_open else None
    if by_mains and by_mains in USUAL_RATES and by_mains != found and by_mains > 0.98 * measured:
        return Clock(by_mains, BY_MAINS, seconds)
    if found:
        return Clock(found, BY_TIMES, seconds)
    raise InputError(f"its times are uneven, at about {measured:.4g} samples a second: pass the true rate as --rate")


def _against_stated(samples: np.ndarray, stated: float, measured: float, even: bool, seconds: float) -> Clock:
    """Uneven times that are too slow are far more often loss than a wrong header."""
    found, ratio = nominal_rate(measured, even), measured / stated
    if abs(ratio - 1) < 0.012 or not MIN_RATE <= stated <= MAX_SOURCE_RATE:
        return Clock(stated, BY_HEADER, seconds)
    by_mains = rate_by_mains(samples, stated)
    is_clear = found and (even or (ratio > 0.95 and abs(measured / found - 1) < 0.003))
    if found and found >= MIN_RATE and (by_mains == found or (is_clear and by_mains != stated)):
        log.warning("It should have %g Hz, but its times say %g Hz, which is used. --rate overrides it.", stated, found)
        return Clock(found, BY_TIMES, seconds)
    if ratio < 1 and not even:
        return Clock(stated, BY_HEADER, seconds)
    log.warning("It states %g Hz. Its times suggest %.4g Hz, and are not used to find gaps.", stated, measured)
    return Clock(stated, BY_HEADER, 0.0)


def _likely_unit(times: np.ndarray, measured: float, named: Sequence[float] = ()) -> float:
    """At most one unit gives a rate that Vigil takes. A slow table must not pass for a fast one in another unit."""
    unix = _unix_unit(times)
    unix = unix if unix and measured / unix > _SLOWEST_TABLE_HZ else None
    first = unix or next(iter(named), None)
    for unit in SECONDS.values():
        rate = measured / unit
        is_usual = nominal_rate(rate, even=False) is not None and not unix
        is_free = first is None and (rate < 1.1 * MAX_RATE or unit == 1)
        if 0.9 * MIN_RATE < rate < 1.1 * MAX_SOURCE_RATE and (unit == unix or unit in named or is_free or is_usual):
            return unit
    return first or 1.0


def _unix_unit(times: np.ndarray) -> float | None:
    start = float(np.median(np.nan_to_num(times[:99]).clip(0, 1e30))) if len(times) else 0.0
    return next((unit for unit in SECONDS.values() if _UNIX_SECONDS[0] <= start * unit < _UNIX_SECONDS[1]), None)
