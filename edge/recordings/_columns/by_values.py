"""What each column of a table is, told from its values. A counter taken for an electrode can hide shut eyes."""

import numpy as np

from edge.recordings._reading.account import Role
from edge.signal.quality import CYTON_RAIL_UV
from firmware_bridge.boards import Counter

_PIECE = 128
_LEAST_CHANGING, _FEWEST_LEVELS = 0.25, 9
"""An electrode changes in this share of the rows of some piece, and has so many different values."""
_COUNTING_SHARE = 0.6
"""Of a counter's steps are the same. An electrode falls as often as it rises, so it cannot reach a half."""
_FEWEST_STEPS = 20
_MOST_SAMPLES_A_PACKET = 32
_UNIX_TIME = 9e8


def distinct_rows(table: np.ndarray) -> np.ndarray:
    """(columns, n) without the rows that only repeat the one before."""
    same = (table[:, 1:] == table[:, :-1]) | (np.isnan(table[:, 1:]) & np.isnan(table[:, :-1]))
    return table[:, np.r_[True, ~same.all(axis=0)][: table.shape[1]]]


def role_of(column: np.ndarray) -> Role:
    """From the first rows' values (n,), with NaN for a cell that holds no number."""
    values = column[np.abs(column) < 1e30]
    if not len(values):
        return "empty"
    steps = np.diff(values)
    moves = steps[steps != 0]
    if not len(moves):  # An electrode that has come off keeps its place.
        return "electrode" if abs(abs(values[0]) / CYTON_RAIL_UV - 1) < 1e-3 else "constant"
    is_unix_time = values.min() > _UNIX_TIME and np.mean(steps < 0) < 0.4
    if count := count_of(values):
        is_row_number = count.step == 1 and not is_unix_time
        return "counter" if count.modulus or is_row_number else "clock"
    if _mostly_same_step(-moves):
        return "counter"
    if is_unix_time or _is_clock(values, moves):
        return "clock"
    changing = np.add.reduceat(steps != 0, np.arange(0, len(steps), _PIECE)).max() / min(_PIECE, len(steps))
    is_varied = len(np.unique(values)) >= min(_FEWEST_LEVELS, len(values) // 2)
    return "electrode" if changing >= _LEAST_CHANGING and is_varied and 5 * len(values) > len(column) else "marker"


def is_beyond_doubt(role: Role, column: np.ndarray) -> bool:
    """Whether no electrode could have given the values (n,) of that counter, clock or marker, even while it settles."""
    values = column[np.abs(column) < 1e30]
    if role == "marker":
        return bool((values == values.round()).all())
    moves = np.diff(values)
    _, counts = np.unique(np.round(np.log(moves[moves > 0]), 3), return_counts=True)
    # Rounding gives an even clock two sizes of step.
    is_even = np.sort(counts)[-2:].sum() > 0.9 * counts.sum()
    return bool(role == "counter" or values.min() > _UNIX_TIME or is_even)


def count_of(column: np.ndarray) -> Counter | None:
    """If it counts samples or packets in whole numbers. Its modulus is 0 if it was not seen to wrap."""
    values = column[np.abs(column) < 2**52]
    steps = np.diff(values)
    moves = steps[steps != 0]
    if not _mostly_same_step(moves) or (values != values.round()).any():
        return None
    step, samples = int(np.median(moves)), int(np.median(np.diff(np.flatnonzero(steps))))
    if samples > _MOST_SAMPLES_A_PACKET:
        return None
    span = int(np.ptp(values)) + step
    wraps = np.count_nonzero(moves < -span / 2)
    # A single fall may as well be where two files were joined.
    is_turning = wraps > 1 or (wraps == 1 and span & (span - 1) == 0)
    return Counter(span if is_turning else 0, step, samples)


def _is_clock(values: np.ndarray, moves: np.ndarray) -> bool:
    """`moves` are the steps of `values` that are not 0."""
    is_rare = len(moves) * _MOST_SAMPLES_A_PACKET < len(values)
    # Whole numbers that go up now and then, as a trial's do, are no time to go by.
    if len(moves) < 5 or (is_rare and (values == values.round()).all() and np.median(moves) < 10):
        return False
    earlier, later = map(np.median, np.array_split(moves, 2))
    if (rising := np.mean(moves > 0)) > 0.99 and 0.8 < later / earlier < 1.25:
        return not _only_slows(values)
    rises_with_jitter = rising > 0.85 or (len(values) > _PIECE and np.mean(values[8:] > values[:-8]) > 0.99)
    return bool(rises_with_jitter and _keeps_its_pace(values))


def _only_slows(values: np.ndarray) -> bool:
    """Whether each sixth gains clearly less than the one before, as a settling electrode's does, and no clock's."""
    gains = np.diff(values[:: max(1, (len(values) - 1) // 6)])
    return bool((gains[1:] < 0.995 * gains[:-1]).all())


def _keeps_its_pace(values: np.ndarray) -> bool:
    """An electrode that has just been put on may mostly rise too, but ever more slowly."""
    if (lag := len(values) // 8) < _PIECE:
        return True
    gains = np.sort(np.diff(values[::lag]))
    # Gaps and jumps change a few eighths, and bursts each one by a step.
    step = np.percentile(np.diff(values)[np.diff(values) > 0], 90)
    return bool((gains[3:] - gains[:-3]).min() <= 0.02 * np.median(gains) + step)


def _mostly_same_step(moves: np.ndarray) -> bool:
    if len(moves) < _FEWEST_STEPS or (step := np.median(moves)) <= 0:
        return False
    return bool(np.mean(moves == step) >= _COUNTING_SHARE)
