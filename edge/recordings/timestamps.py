"""What timestamps say where there is no packet counter: the sampling rate, and where samples are missing.

Steps of a recording's clock in which no time passed.

A count that starts again with each trial. Taken for a headset's counter, it would invent a gap at each start.

A table's sampling rate, and the unit of its times, from what it states, how its times run and its mains hum.

Mains hum as a second clock: its line shows at 50 or 60 Hz only if the sampling rate is right.
"""

import logging
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from edge.decimation import MAX_SOURCE_RATE
from edge.errors import InputError
from edge.recordings.recording import BY_FLAG, BY_HEADER
from edge.recordings.time_units import SECONDS
from edge.signal.buffer import MAINS_HZ, MAX_UV
from edge.signal.path import MAX_RATE, MIN_RATE
from edge.signal.sliding import largest_within, peaks_of, segments_at
from firmware_bridge.boards import Counter
from firmware_bridge.pace import USUAL_RATES
from firmware_bridge.timeline import SILENCE_SECONDS, Chunk, spread

__all__ = [
    "MAX_GAP_SECONDS",
    "MAX_JITTER_SECONDS",
    "USUAL_RATES",
    "check_gap",
    "nominal_rate",
    "on_time_line",
    "pace",
    "unbroken",
]

_FEWEST_ROWS_A_PIECE, _LONGEST_BURST = 256, 2048

JUDGED_SECONDS, SEGMENT_SECONDS = 32, 4
_CONFIRMS, _CONTRADICTS, _CONTRADICTS_TWOFOLD = 4.0, 25.0, 1000.0
"""How many times a line must exceed the spectrum around it. Headsets have weak lines of their own."""
_WITHIN_HZ = 0.3
"""The mains and an amplifier's crystal are each a little off."""
_NEAR = 1.16
"""Rates that are taken for each other, as 220 and 256 Hz are, lie within this ratio."""
_NEIGHBOURS = 12

BY_TIMES, BY_MAINS = "the long-run slope of its times", "its mains hum, since its times are uneven"
_JUDGED_SECONDS = 30
_UNIX_SECONDS = (1e9, 3e9)
_SLOWEST_TABLE_HZ = 0.01
"""Times that would be slower as Unix time are in a finer unit, and count from when the computer started."""

_HOUR, _MOST_HOURS = 3600.0, 26.5
"""No two time zones are further apart."""
_YEAR, _UNIX_TODAY = 365 * 24 * _HOUR, 1e9
"""A clock that steps from under the one to over the other has been set, as a device's is once it finds a network."""
_WITHIN_SECONDS = 1.0

MAX_GAP_SECONDS = 6 * 3600
MAX_JITTER_SECONDS = 0.5
_CATCHING_UP_SECONDS, _STALL_SECONDS = 8.0, 0.1
"""After a radio's stall, the backlog may take so long to come. A lag that falls by less than the second is drift."""

_HIGHEST_START = 1

log = logging.getLogger(__name__)


def pace(times: np.ndarray) -> tuple[float, bool]:
    """Samples for each unit of `times`, 0 if they hardly move; and whether they tick evenly, but for gaps."""
    times = times[np.abs(times) < 1e30]
    if len(times) < 3:
        return 0.0, False
    steps = np.diff(times)
    if (ticks := np.count_nonzero(steps)) < 2 or len(steps) > (ticks + 1) * _LONGEST_BURST:  # As if cut to the minute.
        return 0.0, False
    step = np.median(steps)
    even = (steps < 1.45 * step) & (steps > 0.6 * step)
    is_even = step > 0 and np.mean(steps <= 0.6 * step) < 0.001 and even.mean() > 0.6
    if is_even and not _are_bursts(steps[steps >= 1.45 * step], float(steps[even].mean()), len(steps)):
        return float(1 / steps[even].mean()), True
    stretch = min(len(times) // 4 + 1, 2048)  # Long enough to even out bursts, roughly.
    spans = times[stretch:] - times[:-stretch]
    if not (spans > 0).any() or (step := float(np.median(spans[spans > 0])) / stretch) < 1e-30:
        return 0.0, False
    return 1 / _long_run_step(times, _long_run_step(times, step)), False


def _are_bursts(pauses: np.ndarray, step: float, count: int) -> bool:
    """Whether those pauses in so many steps part bursts that were stamped as they were unpacked, and are no gaps."""
    if len(pauses) < max(6, count / _LONGEST_BURST):
        return False
    overall = step + (float(np.median(pauses)) - step) * len(pauses) / count
    if overall > 2.2 * step:
        return True
    # Lost samples leave whole steps, at a usual rate.
    are_whole = np.median(np.abs(pauses / step - np.round(pauses / step))) < 0.15
    return _is_usual(overall) and not (_is_usual(step) and are_whole)


def _is_usual(step: float) -> bool:
    """In any unit of time."""
    return any(abs(step * rate / 1000**power - 1) < 0.004 for rate in USUAL_RATES for power in range(4))


def _long_run_step(times: np.ndarray, rough: float) -> float:
    """The time a sample takes, along the samples that came soonest, which are each burst's last. Gaps are left out."""
    bursts = int(np.count_nonzero(np.diff(times) > 1.5 * rough)) + 1
    piece = max(_FEWEST_ROWS_A_PIECE, min(3 * len(times) // bursts, len(times) // 6))
    if (pieces := len(times) // piece) < 3:
        return rough
    lag = (times - times[0] - np.arange(len(times)) * rough)[: pieces * piece]
    soonest = lag.reshape(pieces, piece).argmin(axis=1) + np.arange(pieces) * piece
    rows, spans = np.diff(soonest), np.diff(times[soonest])
    late = np.abs(spans - rows * np.median(spans / rows))
    steady = late <= max(6 * np.median(late), rough / 2)
    step = float(spans[steady].sum() / rows[steady].sum())
    return step if rough / 2 < step < 2 * rough else rough


def nominal_rate(measured: float, even: bool) -> float | None:
    """The rate in Hz that a measured one stands for. Arrival times can only pick among the usual rates."""
    nearest = min(USUAL_RATES, key=lambda rate: abs(measured / rate - 1))
    if abs(measured / nearest - 1) < (0.002 if even else 0.012):
        return float(nearest)
    return round(measured, 2) if even else None


def rate_from_mains(samples: np.ndarray, rate: float) -> float | None:
    """`rate` if the hum in `samples` (channels, n) bears it out, another usual rate that it fits, or else None."""
    cycles, heights = _lines(samples[:, : round(JUDGED_SECONDS * rate)], round(SEGMENT_SECONDS * rate))

    def height_at(tried: float, within: float) -> float:
        hum = np.array([min(hz, tried - hz) for hz in MAINS_HZ])
        return float(heights[(np.abs(cycles[:, None] * tried - hum) < within).any(axis=1)].max(initial=0))

    if height_at(rate, 2 * _WITHIN_HZ) > _CONFIRMS:
        return rate
    for other in sorted(USUAL_RATES, key=lambda other: abs(np.log(other / rate))):
        ratio = max(other / rate, rate / other)
        if ratio < 2.1 and height_at(other, _WITHIN_HZ) > (_CONTRADICTS if ratio < _NEAR else _CONTRADICTS_TWOFOLD):
            return float(other)
    return None


def _lines(samples: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The narrow peaks of the spectrum: each one's cycles a sample, and how many times it exceeds its surroundings."""
    if samples.shape[1] < 2 * length:
        return np.empty(0), np.empty(0)
    steps = np.nan_to_num(np.diff(np.where(np.abs(samples) < MAX_UV, samples, np.nan)))
    segments = segments_at(steps, np.arange(0, steps.shape[1] - length, length // 2), length) * np.hanning(length)
    # No line above 130 Hz can be the mains of a rate that is within twofold.
    power = np.log(np.abs(np.fft.rfft(segments)[..., : 130 * SEGMENT_SECONDS]) ** 2 + 1e-300).mean(axis=0)
    padded = np.pad(power, ((0, 0), (_NEIGHBOURS, _NEIGHBOURS)), "reflect")
    around = np.sort(segments_at(padded, np.arange(power.shape[1]), 2 * _NEIGHBOURS + 1))[..., _NEIGHBOURS].T
    height = (power - around).max(axis=0)
    peaks = peaks_of(height, np.log(_CONFIRMS))
    before, at, after = height[peaks - 1], height[peaks], height[peaks + 1]
    return (peaks + (before - after) / (2 * (before - 2 * at + after))) / length, np.exp(at.clip(max=50))


class Clock(NamedTuple):
    """The rate in Hz, what decided it, and the seconds in one unit of the times: 0 if they are of no use."""

    rate: float
    rate_from: str
    seconds: float


def peek_rows(blocks: Iterator[np.ndarray]) -> np.ndarray | None:
    """Enough of those blocks (1 + channels, n), whose first row is times, to judge the rate by. None if none come."""
    if (head := next(blocks, None)) is None:
        return None
    measured, _ = pace(head[0])
    wanted = _JUDGED_SECONDS * min(measured / _likely_unit(head[0], measured), MAX_SOURCE_RATE)
    while head.shape[1] < wanted and (block := next(blocks, None)) is not None:
        head = np.hstack([head, block])
    return head


def infer_time_unit(times: np.ndarray, rate: float) -> float:
    """The seconds in one unit of `times`, where they are known to count samples of about `rate` Hz."""
    measured = pace(times)[0]
    near = (unit for unit in SECONDS.values() if 0.1 < measured / unit / rate < 10)
    return next(near, _unix_unit(times) or 1.0)


def infer_clock(
    head: np.ndarray, flag: float | None, stated: float | None, units: Sequence[float] = ()
) -> Clock | None:
    """From `peek_rows`. `units` are the seconds that the file says one unit of time has. None if nothing tells."""
    times, (measured, even) = head[0], pace(head[0])
    given = Clock(flag, BY_FLAG, 0.0) if flag else Clock(stated, BY_HEADER, 0.0) if stated else None
    # Steps of 1 may be milliseconds, seconds or a count of rows.
    if not measured or (even and measured == 1 and not units and not _unix_unit(times)):
        return given
    seconds = infer_time_unit(times, given.rate) if given else _likely_unit(times, measured, units)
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
    by_mains = rate_from_mains(head[1:], found or measured) if is_open else None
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
    by_mains = rate_from_mains(samples, stated)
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


def remove_clock_jumps(blocks: Iterator[np.ndarray], row: int, rate: float) -> Iterator[np.ndarray]:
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


def check_gap(seconds: np.ndarray, times: np.ndarray) -> None:
    """`seconds` is the wait before each of `times`."""
    if len(seconds) and seconds.max() > MAX_GAP_SECONDS:
        raise InputError(
            f"its timestamps jump to {times[seconds.argmax()]:.3f}, past the longest gap allowed "
            f"({MAX_GAP_SECONDS // 3600} hours): split the file there"
        )


def unbroken(blocks: Iterator[np.ndarray]) -> Iterator[Chunk]:
    """For blocks (channels, n) with nothing missing."""
    return (Chunk(block, np.zeros(block.shape[1], dtype=bool)) for block in blocks)


def on_time_line(blocks: Iterator[np.ndarray], rate: float) -> Iterator[Chunk]:
    """For blocks (1 + channels, n) whose first row is seconds.

    A sample's lag is its time less its place. Bursts raise it for a moment; only missing samples raise it for good.
    """
    reach, held, lag, floor = round(SILENCE_SECONDS * rate / 2), None, np.empty(0), None
    placed, far = 0, round(_CATCHING_UP_SECONDS * rate / 2)
    for block in chain(remove_clock_jumps(blocks, 0, rate), [None]):
        if block is not None:
            lag = np.concatenate([lag, block[0] - (placed + len(lag) + np.arange(block.shape[1])) / rate])
            held = block if held is None else np.hstack([held, block])
        count = len(lag) if block is None else len(lag) - 2 * far
        if held is None or count <= 0:
            continue
        known = np.abs(lag) < 1e30
        filled = np.interp(np.arange(len(lag)), known.nonzero()[0], lag[known]) if known.any() else np.zeros(len(lag))
        floors = _least_ahead(filled, reach)[:count]
        if np.ptp(filled) > _STALL_SECONDS:  # Some apps stamp samples as they arrive.
            later = _least_ahead(filled, far)[:count]
            floors = np.where(floors - later > _STALL_SECONDS, later, floors)
        rises = np.diff(floors, prepend=floors[0] if floor is None or not known.any() else floor)
        check_gap(rises, held[0])
        burst = (filled[:count] - floors).max()
        jitter = np.full(count, min(max(2 * -rises.min(), 0.4 * burst), MAX_JITTER_SECONDS))
        if block is None:  # Towards the end, ever fewer samples follow that could catch up.
            jitter[-2 * reach :] += min(burst, SILENCE_SECONDS / 2) * np.linspace(0.3, 1, min(count, 2 * reach)) ** 2
        lost = rises * rate * (rises > 0.55 / rate + jitter)
        yield from spread(held[1:, :count], np.diff(np.cumsum(lost).round(), prepend=0).astype(int))
        held, lag, floor, placed = held[:, count:], lag[count:], floors[-1] if known.any() else None, placed + count


def _least_ahead(lag: np.ndarray, reach: int) -> np.ndarray:
    """Within twice `reach` samples."""
    return -largest_within(-np.pad(lag, (0, 2 * reach), "edge"), reach)


def is_trial_counter(column: np.ndarray) -> bool:
    """Whether its first rows (n,) fall back to their start from different heights. A counter wraps at one."""
    values = column[np.abs(column) < 2**52]
    falls = np.flatnonzero(np.diff(values) < 0)
    is_from_top = values[falls] == values.max()
    return bool(len(falls) > 1 and (values[falls + 1] == values.min()).all() and is_from_top.mean() <= 0.5)


def unwrap_trial_counter(blocks: Iterator[np.ndarray], counter: Counter, rate: float) -> Iterator[np.ndarray]:
    """Blocks (counter, seconds, channels...), counting on wherever the count starts early and the times show no gap."""
    last, shift = np.full((2, 1), np.nan), 0.0
    for block in blocks:
        steps, waits = np.diff(block[:2], prepend=last)
        last = block[:2, -1:].copy() if block.size else last
        falls = np.flatnonzero((steps < 0) & (block[0] <= _HIGHEST_START))
        skipped = (steps[falls] - counter.step) % counter.modulus
        is_restart = waits[falls] * rate < skipped / counter.step * counter.samples / 2
        if shift or is_restart.any():
            shifts = np.zeros(len(steps))
            shifts[falls] = skipped * is_restart
            block[0] = (block[0] - shift - np.cumsum(shifts)) % counter.modulus
            shift += shifts.sum()
        yield block
