"""Removal of rows that were written more than once, as when two programs subscribe to one headset.

Rows that come up to four times, singly or in runs, are read once, with a warning.
"""

import logging
from collections.abc import Iterator

import numpy as np

from edge.recordings._chunks import with_context

MAX_COPY_DISTANCE = 1024
"""The greatest distance in rows at which a copy is matched to its original."""
_MIN_RUN = 8
"""A run of this many different samples, each of them repeated, does not arise by chance."""
_MAX_COPIES = 4

log = logging.getLogger(__name__)


def drop_duplicates(blocks: Iterator[np.ndarray], stamps: int = 1, warn: bool = True) -> Iterator[np.ndarray]:
    """Drop the rows that repeat both the stamps and the samples of another, in blocks (stamps + channels, n).

    The stamps are a time, or a counter and a time.
    """
    for window, new in with_context(blocks, MAX_COPY_DISTANCE):
        if (copies := _find_copies(window, stamps)) is None or not copies[new].any():
            yield window[:, new].copy()
            continue
        if warn:
            log.warning("Some of its rows are written more than once, and each is read once.")
            warn = False
        if not copies[new].all():
            yield window[:, new][:, ~copies[new]]


def drop_untimed_duplicates(blocks: Iterator[np.ndarray], head: np.ndarray) -> Iterator[np.ndarray]:
    """Drop the copies from blocks (channels, n) that have no times.

    Copies can then be recognised only if every row of `head` (channels, n) is repeated equally often.
    """
    changes = np.flatnonzero((_bits(head[:, 1:]) != _bits(head[:, :-1])).any(axis=0)) + 1
    repeats = int(np.gcd.reduce(np.diff(changes))) if len(changes) > 100 else 1
    if not 1 < repeats <= _MAX_COPIES:
        yield from blocks
        return
    log.warning("Each of its rows is written %d times, and is read once. The rate must count it once too.", repeats)
    count = 0
    for block in blocks:
        yield block[:, (changes[0] - count) % repeats :: repeats]
        count += block.shape[1]


def _find_copies(window: np.ndarray, stamps: int) -> np.ndarray | None:
    """Return a mask (n,) of the rows that are copies, or None if plainly none is.

    Samples that arrive together share a time, and some are equal by chance. So copies count only where all the rows of
    a time are repeated, over several different samples, or where each time belongs to one sample.
    """
    if (window[0, 1:] > window[0, :-1]).all():
        return None
    stamp, sample = _hash_columns(window[:stamps]), _hash_columns(window[stamps:])
    if stamps > 1:  # Unwrap the counter, since there may be no times to tell its cycles apart.
        counter = np.nan_to_num(window[0]).clip(-1e15, 1e15)
        wraps = np.round(np.diff(counter, prepend=counter[0]) / -max(np.ptp(counter), 1))
        stamp += np.cumsum(wraps, dtype=np.int64).view(np.uint64)
    keys = np.sort(stamp * np.uint64(3) + sample)
    if not (keys[1:] == keys[:-1]).any():
        return None
    _, row_first_index, row, count = np.unique(stamp * np.uint64(3) + sample, True, True, True)
    _, time_first_index, time = np.unique(stamp, True, True)
    time = np.argsort(np.argsort(time_first_index))[time]  # Numbered as they first appear.
    copies_per_time = np.zeros(len(time_first_index), dtype=int)
    np.gcd.at(copies_per_time, time[row_first_index], count)

    run = np.cumsum(copies_per_time == 1)[time]
    is_repeated = copies_per_time[time] > 1
    different = np.unique(np.vstack([run.astype(np.uint64), sample])[:, is_repeated], axis=1)[0].astype(int)
    is_sure = np.bincount(different, minlength=run.max() + 1)[run] >= _MIN_RUN
    if np.mean(np.bincount(time) == 1) > 0.9:
        is_sure |= np.bincount(time)[time] <= _MAX_COPIES

    order = np.argsort(row, kind="stable")
    occurrence = np.empty(len(row), dtype=int)
    occurrence[order] = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
    return np.asarray(
        is_repeated & is_sure & (copies_per_time[time] <= _MAX_COPIES) & (occurrence % copies_per_time[time] > 0)
    )


def _bits(values: np.ndarray) -> np.ndarray:
    """Return the floats' bit patterns as uint64, so that NaN equals NaN."""
    return np.ascontiguousarray(values, dtype=float).view(np.uint64)


def _hash_columns(rows: np.ndarray) -> np.ndarray:
    """Return a uint64 hash (n,) of each column of `rows` (k, n)."""
    hashed = np.zeros(rows.shape[1], dtype=np.uint64)
    for row in _bits(rows):
        hashed = (hashed ^ row) * np.uint64(0x9E3779B97F4A7C15)
        hashed ^= hashed >> np.uint64(29)
    return hashed
