"""Rows that were written more than once, as when two programs subscribe to one headset."""

import logging
from collections.abc import Iterator

import numpy as np

from edge.recordings._chunks import with_context

FARTHEST_ROWS = 1024
"""A copy is looked for this far from its original."""
_LEAST_RUN = 8
"""So many different samples in a row, each written twice, are no chance."""
_MOST_COPIES = 4

log = logging.getLogger(__name__)


def drop_duplicates(blocks: Iterator[np.ndarray], stamps: int = 1, warn: bool = True) -> Iterator[np.ndarray]:
    """For blocks (stamps + channels, n) that begin with a time, or with a counter and a time. A copy has the same."""
    for window, new in with_context(blocks, FARTHEST_ROWS):
        if (copies := _copies(window, stamps)) is None or not copies[new].any():
            yield window[:, new].copy()
            continue
        if warn:
            log.warning("Some of its rows are written more than once, and each is read once.")
            warn = False
        if not copies[new].all():
            yield window[:, new][:, ~copies[new]]


def drop_untimed_duplicates(blocks: Iterator[np.ndarray], head: np.ndarray) -> Iterator[np.ndarray]:
    """With no times, only a table in which every row of `head` (channels, n) has its copies shows them."""
    changes = np.flatnonzero((_bits(head[:, 1:]) != _bits(head[:, :-1])).any(axis=0)) + 1
    times = int(np.gcd.reduce(np.diff(changes))) if len(changes) > 100 else 1
    if not 1 < times <= _MOST_COPIES:
        yield from blocks
        return
    log.warning("Each of its rows is written %d times, and is read once. The rate must count it once too.", times)
    count = 0
    for block in blocks:
        yield block[:, (changes[0] - count) % times :: times]
        count += block.shape[1]


def _copies(window: np.ndarray, stamps: int) -> np.ndarray | None:
    """Which rows (n,) are copies, or None if plainly none is.

    Samples that arrive together share a time, and some are equal by chance. So copies count only where all the rows
    of a time are repeated, over several different samples, or where each time belongs to one sample.
    """
    if (window[0, 1:] > window[0, :-1]).all():
        return None
    stamp, sample = _hashed(window[:stamps]), _hashed(window[stamps:])
    if stamps > 1:  # There may be no times, and the counter comes round again.
        counter = np.nan_to_num(window[0]).clip(-1e15, 1e15)
        wraps = np.round(np.diff(counter, prepend=counter[0]) / -max(np.ptp(counter), 1))
        stamp += np.cumsum(wraps, dtype=np.int64).view(np.uint64)
    keys = np.sort(stamp * np.uint64(3) + sample)
    if not (keys[1:] == keys[:-1]).any():
        return None
    _, first_of, row, count = np.unique(stamp * np.uint64(3) + sample, True, True, True)
    _, first_at, time = np.unique(stamp, True, True)
    time = np.argsort(np.argsort(first_at))[time]  # Numbered as they first appear.
    copies_at = np.zeros(len(first_at), dtype=int)
    np.gcd.at(copies_at, time[first_of], count)

    run = np.cumsum(copies_at == 1)[time]
    is_repeated = copies_at[time] > 1
    different = np.unique(np.vstack([run.astype(np.uint64), sample])[:, is_repeated], axis=1)[0].astype(int)
    is_sure = np.bincount(different, minlength=run.max() + 1)[run] >= _LEAST_RUN
    if np.mean(np.bincount(time) == 1) > 0.9:
        is_sure |= np.bincount(time)[time] <= _MOST_COPIES

    order = np.argsort(row, kind="stable")
    nth = np.empty(len(row), dtype=int)
    nth[order] = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
    return np.asarray(is_repeated & is_sure & (copies_at[time] <= _MOST_COPIES) & (nth % copies_at[time] > 0))


def _bits(values: np.ndarray) -> np.ndarray:
    """So that NaN equals NaN."""
    return np.ascontiguousarray(values, dtype=float).view(np.uint64)


def _hashed(rows: np.ndarray) -> np.ndarray:
    """One number for each column of `rows`, the same for equal ones."""
    hashed = np.zeros(rows.shape[1], dtype=np.uint64)
    for row in _bits(rows):
        hashed = (hashed ^ row) * np.uint64(0x9E3779B97F4A7C15)
        hashed ^= hashed >> np.uint64(29)
    return hashed
