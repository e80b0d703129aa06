"""Inference of the sampling rate and of gaps from timestamps.

Without --rate, the rate is found in this order.

1. From a header, or a line such as `Sampling rate: 250`. If the times plainly contradict that, they are followed, with
   a warning. Uneven times that are too slow count as lost samples, unless the mains hum bears them out.
2. From the slope of the times over the first half minute or more, without gaps and jumps. Times that rise in steps of 1
   and have no unit are not trusted, since they may be row numbers. Nor are times that a spreadsheet has cut to the
   minute.
3. Times that are uneven, because samples arrive in bursts, must come within 1.2% of a usual rate. Steady packet loss
   also makes times look slower, so if the mains hum fits another usual rate, that one is taken. The hum serves as a
   second clock, since it shows at 50 or 60 Hz only if the rate is right.

Where there is no packet counter, samples are lost where the times fall behind and do not catch up within 8 s. A gap
that is smaller than the times' own jitter is not seen, and a jump of the clock is not a gap. `counted` finds the gaps
in rows that have a counter.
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

_MIN_SEGMENT_ROWS, _MAX_BURST_ROWS = 256, 2048

MAINS_PROBE_SECONDS, _MAINS_SEGMENT_SECONDS = 32, 4
_CONFIRM_HEIGHT, _NEAR_HEIGHT, _FAR_HEIGHT = 4.0, 25.0, 1000.0
"""Peak heights, as multiples of the spectrum around them, that confirm a rate or overrule it for a near or far one.

Headsets have weak spectral lines of their own.
"""
_TOLERANCE_HZ = 0.3
"""How far the hum may lie from 50 or 60 Hz, since the mains and an amplifier's crystal are each a little off."""
_NEAR_RATIO = 1.16
"""Rates that are taken for each other, as 220 and 256 Hz are, lie within this ratio."""
_NEIGHBOUR_BINS = 12

BY_TIMES, _BY_MAINS = "the long-run slope of its times", "its mains hum, since its times are uneven"
_RATE_PROBE_SECONDS = 30
_UNIX_SECONDS = (1e9, 3e9)
_MIN_TABLE_HZ = 0.01
"""Times that would give a lower rate as Unix time are in a finer unit, and count from the computer's start."""

_HOUR, _MAX_ZONE_HOURS = 3600.0, 26.5
"""An hour in seconds, and the most hours by which two time zones differ."""
_YEAR, _UNIX_TODAY = 365 * 24 * _HOUR, 1e9
"""A clock that steps from under a year to today's Unix time has been set, as a device's is once it finds a network."""
_JUMP_TOLERANCE_SECONDS = 1.0

MAX_GAP_SECONDS = 6 * 3600
MAX_JITTER_SECONDS = 0.5
_CATCH_UP_SECONDS, _STALL_SECONDS = 8.0, 0.1
"""The longest that a backlog takes to arrive after a radio stall, and the least fall in lag that shows a stall.

A smaller fall is clock skew.
"""

_MAX_TRIAL_START = 1

log = logging.getLogger(__name__)


def pace(times: np.ndarray) -> tuple[float, bool]:
    """Return the samples per unit of `times` (n,), and whether the times are evenly spaced apart from gaps.

    The rate is 0 if the times hardly move.
    """
    times = times[np.abs(times) < 1e30]
    if len(times) < 3:
        return 0.0, False
    steps = np.diff(times)
    if (ticks := np.count_nonzero(steps)) < 2 or len(steps) > (ticks + 1) * _MAX_BURST_ROWS:  # As if cut to the minute.
        return 0.0, False
    step = np.median(steps)
    even = (steps < 1.45 * step) & (steps > 0.6 * step)
    is_even = step > 0 and np.mean(steps <= 0.6 * step) < 0.001 and even.mean() > 0.6
    if is_even and not _are_bursts(steps[steps >= 1.45 * step], float(steps[even].mean()), len(steps)):
        return float(1 / steps[even].mean()), True
    stride = min(len(times) // 4 + 1, 2048)  # Long enough to even out bursts, roughly.
    spans = times[stride:] - times[:-stride]
    if not (spans > 0).any() or (step := float(np.median(spans[spans > 0])) / stride) < 1e-30:
        return 0.0, False
    return 1 / _long_run_step(times, _long_run_step(times, step)), False


def _are_bursts(pauses: np.ndarray, step: float, count: int) -> bool:
    """Whether the long steps (`pauses`) among `count` steps separate bursts, and so are not gaps.

    Some programs stamp each sample of a burst as they unpack it, `step` apart.
    """
    if len(pauses) < max(6, count / _MAX_BURST_ROWS):
        return False
    overall = step + (float(np.median(pauses)) - step) * len(pauses) / count
    if overall > 2.2 * step:
        return True
    # Lost samples leave whole steps, at a usual rate.
    are_whole = np.median(np.abs(pauses / step - np.round(pauses / step))) < 0.15
    return _is_usual_step(overall) and not (_is_usual_step(step) and are_whole)


def _is_usual_step(step: float) -> bool:
    """Whether a step between samples fits a usual rate, in s, ms, us or ns."""
    return any(abs(step * rate / 1000**power - 1) < 0.004 for rate in USUAL_RATES for power in range(4))


def _long_run_step(times: np.ndarray, rough: float) -> float:
    """Refine a `rough` sample period, in units of `times`, from their long-run slope without gaps.

    The slope is taken through the least delayed samples, which are the last of each burst.
    """
    bursts = int(np.count_nonzero(np.diff(times) > 1.5 * rough)) + 1
    length = max(_MIN_SEGMENT_ROWS, min(3 * len(times) // bursts, len(times) // 6))
    if (segments := len(times) // length) < 3:
        return rough
    lag = (times - times[0] - np.arange(len(times)) * rough)[: segments * length]
    least_delayed = lag.reshape(segments, length).argmin(axis=1) + np.arange(segments) * length
    rows, spans = np.diff(least_delayed), np.diff(times[least_delayed])
    residuals = np.abs(spans - rows * np.median(spans / rows))
    steady = residuals <= max(6 * np.median(residuals), rough / 2)
    step = float(spans[steady].sum() / rows[steady].sum())
    return step if rough / 2 < step < 2 * rough else rough


def nominal_rate(measured: float, even: bool) -> float | None:
    """Return the nominal rate in Hz for a measured one. Uneven times give None unless they are near a usual rate."""
    nearest = min(USUAL_RATES, key=lambda rate: abs(measured / rate - 1))
    if abs(measured / nearest - 1) < (0.002 if even else 0.012):
        return float(nearest)
    return round(measured, 2) if even else None


def rate_from_mains(samples: np.ndarray, rate: float) -> float | None:
    """Return the rate in Hz that the hum in `samples` (channels, n) fits: `rate`, another usual one, or None."""
    cycles, heights = _spectral_peaks(
        samples[:, : round(MAINS_PROBE_SECONDS * rate)], round(_MAINS_SEGMENT_SECONDS * rate)
    )

    def height_at(candidate: float, tolerance: float) -> float:
        hum = np.array([min(hz, candidate - hz) for hz in MAINS_HZ])
        return float(heights[(np.abs(cycles[:, None] * candidate - hum) < tolerance).any(axis=1)].max(initial=0))

    if height_at(rate, 2 * _TOLERANCE_HZ) > _CONFIRM_HEIGHT:
        return rate
    for other in sorted(USUAL_RATES, key=lambda other: abs(np.log(other / rate))):
        ratio = max(other / rate, rate / other)
        if ratio < 2.1 and height_at(other, _TOLERANCE_HZ) > (_NEAR_HEIGHT if ratio < _NEAR_RATIO else _FAR_HEIGHT):
            return float(other)
    return None


def _spectral_peaks(samples: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies, in cycles a sample, of the spectrum's narrow peaks, and their heights.

    A height is the ratio of the peak's power to the median around it. `length` is the samples in an FFT segment.
    """
    if samples.shape[1] < 2 * length:
        return np.empty(0), np.empty(0)
    steps = np.nan_to_num(np.diff(np.where(np.abs(samples) < MAX_UV, samples, np.nan)))
    segments = segments_at(steps, np.arange(0, steps.shape[1] - length, length // 2), length) * np.hanning(length)
    # No line above 130 Hz can be the mains of a rate that is within twofold.
    power = np.log(np.abs(np.fft.rfft(segments)[..., : 130 * _MAINS_SEGMENT_SECONDS]) ** 2 + 1e-300).mean(axis=0)
    padded = np.pad(power, ((0, 0), (_NEIGHBOUR_BINS, _NEIGHBOUR_BINS)), "reflect")
    around = np.sort(segments_at(padded, np.arange(power.shape[1]), 2 * _NEIGHBOUR_BINS + 1))[..., _NEIGHBOUR_BINS].T
    height = (power - around).max(axis=0)
    peaks = peaks_of(height, np.log(_CONFIRM_HEIGHT))
    before, at, after = height[peaks - 1], height[peaks], height[peaks + 1]
    return (peaks + (before - after) / (2 * (before - 2 * at + after))) / length, np.exp(at.clip(max=50))


class Clock(NamedTuple):
    """A table's rate in Hz, what decided it, and the seconds in one unit of its times, or 0 if those are unusable."""

    rate: float
    rate_from: str
    seconds: float


def peek_rows(blocks: Iterator[np.ndarray]) -> np.ndarray | None:
    """Join enough of the first blocks (1 + channels, n), times first, to infer the rate. None if there are none."""
    if (head := next(blocks, None)) is None:
        return None
    measured, _ = pace(head[0])
    needed = _RATE_PROBE_SECONDS * min(measured / _likely_unit(head[0], measured), MAX_SOURCE_RATE)
    while head.shape[1] < needed and (block := next(blocks, None)) is not None:
        head = np.hstack([head, block])
    return head


def infer_time_unit(times: np.ndarray, rate: float) -> float:
    """Return the seconds in one unit of `times`, given that they stamp samples at about `rate` Hz."""
    measured = pace(times)[0]
    near = (unit for unit in SECONDS.values() if 0.1 < measured / unit / rate < 10)
    return next(near, _unix_unit(times) or 1.0)


def infer_clock(
    head: np.ndarray, rate_flag: float | None, stated: float | None, units: Sequence[float] = ()
) -> Clock | None:
    """Infer the rate and the time unit from the first rows (1 + channels, n), or return None if nothing tells.

    `rate_flag` is --rate and `stated` is the header's rate, in Hz. `units` holds the seconds in one unit of time, if
    the file names it.
    """
    times, (measured, even) = head[0], pace(head[0])
    given = Clock(rate_flag, BY_FLAG, 0.0) if rate_flag else Clock(stated, BY_HEADER, 0.0) if stated else None
    # Steps of 1 may be milliseconds, seconds or a count of rows.
    if not measured or (even and measured == 1 and not units and not _unix_unit(times)):
        return given
    time_unit = infer_time_unit(times, given.rate) if given else _likely_unit(times, measured, units)
    if (units and time_unit not in units) or (not units and time_unit < 1 and measured / time_unit > 1.1 * MAX_RATE):
        log.info("Its times are taken to be in %s.", next(k for k, unit in SECONDS.items() if unit == time_unit))
    measured /= time_unit
    nominal = nominal_rate(measured, even)
    if rate_flag:
        if (0.98 if even else 0.5) < measured / rate_flag < 1.02:
            return Clock(rate_flag, BY_FLAG, time_unit)
        log.warning(
            "The file's times suggest %.4g Hz. With --rate %g they are not used to find gaps.", measured, rate_flag
        )
        return given
    if stated:
        return _reconcile_with_header(head[1:], stated, measured, even, time_unit)
    # Steady packet loss lowers the rate that uneven times show, perhaps to another usual rate.
    is_ambiguous = not even and MIN_RATE / 2 < measured < MAX_SOURCE_RATE
    by_mains = rate_from_mains(head[1:], nominal or measured) if is_ambiguous else None
    if by_mains and by_mains in USUAL_RATES and by_mains != nominal and by_mains > 0.98 * measured:
        return Clock(by_mains, _BY_MAINS, time_unit)
    if nominal:
        return Clock(nominal, BY_TIMES, time_unit)
    raise InputError(f"its times are uneven, at about {measured:.4g} samples a second: pass the true rate as --rate")


def _reconcile_with_header(samples: np.ndarray, stated: float, measured: float, even: bool, time_unit: float) -> Clock:
    """Choose between the header's `stated` rate and the `measured` one, both in Hz.

    Uneven times that are too slow are far more often packet loss than a wrong header.
    """
    nominal, ratio = nominal_rate(measured, even), measured / stated
    if abs(ratio - 1) < 0.012 or not MIN_RATE <= stated <= MAX_SOURCE_RATE:
        return Clock(stated, BY_HEADER, time_unit)
    by_mains = rate_from_mains(samples, stated)
    is_clear = nominal and (even or (ratio > 0.95 and abs(measured / nominal - 1) < 0.003))
    if nominal and nominal >= MIN_RATE and (by_mains == nominal or (is_clear and by_mains != stated)):
        log.warning(
            "It should have %g Hz, but its times say %g Hz, which is used. --rate overrides it.", stated, nominal
        )
        return Clock(nominal, BY_TIMES, time_unit)
    if ratio < 1 and not even:
        return Clock(stated, BY_HEADER, time_unit)
    log.warning("It states %g Hz. Its times suggest %.4g Hz, and are not used to find gaps.", stated, measured)
    return Clock(stated, BY_HEADER, 0.0)


def _likely_unit(times: np.ndarray, measured: float, named: Sequence[float] = ()) -> float:
    """Return the seconds in one unit of `times`, which have `measured` samples a unit, where the rate is unknown.

    At most one unit gives a rate that Vigil accepts. A slow table must not pass for a fast one in another unit.
    """
    unix = _unix_unit(times)
    unix = unix if unix and measured / unix > _MIN_TABLE_HZ else None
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
    """Yield the blocks with the clock's jumps removed from their times, which are in seconds in `row`.

    A jump is a step back, a step that another undoes, a step of whole hours, or one from 1970 to today. Any other step
    may be a gap. The first jump gets a warning.
    """
    last, offset, last_step_back, has_warned = np.nan, 0.0, np.inf, False
    for block in blocks:
        times = block[row]
        known = np.flatnonzero(np.abs(times) < 1e30)
        steps = np.diff(times[known], prepend=last)
        last, shifts = times[known[-1]] if len(known) else last, np.zeros(len(times))
        large = np.flatnonzero(np.abs(steps) > SILENCE_SECONDS)
        for index, following in zip(large, np.r_[steps[large], np.inf][1:], strict=True):
            step = steps[index]
            is_hours = (
                _HOUR / 2 < step < _MAX_ZONE_HOURS * _HOUR
                and abs((step + _HOUR / 2) % _HOUR - _HOUR / 2) < _JUMP_TOLERANCE_SECONDS
            )
            is_undone = min(abs(step + last_step_back), abs(step + following)) < _JUMP_TOLERANCE_SECONDS
            last_step_back = step if step < 0 else np.inf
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
    """Raise InputError for a gap of over MAX_GAP_SECONDS. `seconds` (n,) is the wait before each of `times`."""
    if len(seconds) and seconds.max() > MAX_GAP_SECONDS:
        raise InputError(
            f"its timestamps jump to {times[seconds.argmax()]:.3f}, past the longest gap allowed "
            f"({MAX_GAP_SECONDS // 3600} hours): split the file there"
        )


def unbroken(blocks: Iterator[np.ndarray]) -> Iterator[Chunk]:
    """Turn blocks (channels, n) into chunks in which no sample is lost."""
    return (Chunk(block, np.zeros(block.shape[1], dtype=bool)) for block in blocks)


def on_time_line(blocks: Iterator[np.ndarray], rate: float) -> Iterator[Chunk]:
    """Yield chunks, with gaps, from blocks (1 + channels, n) whose first row is the time in seconds.

    A sample's lag is its time less the time that its index implies. Bursts raise the lag for a moment, and only missing
    samples raise it for good.
    """
    reach, rows, lag, floor = round(SILENCE_SECONDS * rate / 2), None, np.empty(0), None
    placed, far = 0, round(_CATCH_UP_SECONDS * rate / 2)
    for block in chain(remove_clock_jumps(blocks, 0, rate), [None]):
        if block is not None:
            lag = np.concatenate([lag, block[0] - (placed + len(lag) + np.arange(block.shape[1])) / rate])
            rows = block if rows is None else np.hstack([rows, block])
        count = len(lag) if block is None else len(lag) - 2 * far
        if rows is None or count <= 0:
            continue
        known = np.abs(lag) < 1e30
        filled = np.interp(np.arange(len(lag)), known.nonzero()[0], lag[known]) if known.any() else np.zeros(len(lag))
        floors = _min_ahead(filled, reach)[:count]
        if np.ptp(filled) > _STALL_SECONDS:  # Some apps stamp samples as they arrive.
            later = _min_ahead(filled, far)[:count]
            floors = np.where(floors - later > _STALL_SECONDS, later, floors)
        rises = np.diff(floors, prepend=floors[0] if floor is None or not known.any() else floor)
        check_gap(rises, rows[0])
        burst = (filled[:count] - floors).max()
        jitter = np.full(count, min(max(2 * -rises.min(), 0.4 * burst), MAX_JITTER_SECONDS))
        if block is None:  # Towards the end, ever fewer samples follow that could catch up.
            jitter[-2 * reach :] += min(burst, SILENCE_SECONDS / 2) * np.linspace(0.3, 1, min(count, 2 * reach)) ** 2
        lost = rises * rate * (rises > 0.55 / rate + jitter)
        yield from spread(rows[1:, :count], np.diff(np.cumsum(lost).round(), prepend=0).astype(int))
        rows, lag, floor, placed = rows[:, count:], lag[count:], floors[-1] if known.any() else None, placed + count


def _min_ahead(lag: np.ndarray, reach: int) -> np.ndarray:
    """Return the minimum of `lag` (n,) over each sample and the 2 * `reach` that follow it."""
    return -largest_within(-np.pad(lag, (0, 2 * reach), "edge"), reach)


def is_trial_counter(column: np.ndarray) -> bool:
    """Whether a column (n,) is a count that restarts with each trial, and so falls back from different heights.

    A packet counter always wraps from the same height. Taken for one, a trial's count would invent a gap at each start.
    """
    values = column[np.abs(column) < 2**52]
    falls = np.flatnonzero(np.diff(values) < 0)
    is_from_top = values[falls] == values.max()
    return bool(len(falls) > 1 and (values[falls + 1] == values.min()).all() and is_from_top.mean() <= 0.5)


def unwrap_trial_counter(blocks: Iterator[np.ndarray], counter: Counter, rate: float) -> Iterator[np.ndarray]:
    """Make the counter in blocks (2 + channels, n) run on wherever it restarts early and the times show no gap.

    A block holds the counter, the time in seconds, and the samples.
    """
    last, shift = np.full((2, 1), np.nan), 0.0
    for block in blocks:
        steps, waits = np.diff(block[:2], prepend=last)
        last = block[:2, -1:].copy() if block.size else last
        falls = np.flatnonzero((steps < 0) & (block[0] <= _MAX_TRIAL_START))
        skipped = (steps[falls] - counter.step) % counter.modulus
        is_restart = waits[falls] * rate < skipped / counter.step * counter.samples / 2
        if shift or is_restart.any():
            shifts = np.zeros(len(steps))
            shifts[falls] = skipped * is_restart
            block[0] = (block[0] - shift - np.cumsum(shifts)) % counter.modulus
            shift += shifts.sum()
        yield block
