"""Helpers that regroup the blocks and chunks in which a file is read."""

import logging
from collections.abc import Iterator

import numpy as np

from edge.errors import InputError
from firmware_bridge.timeline import MAX_CHUNK, Chunk, joined

log = logging.getLogger(__name__)


def with_context(blocks: Iterator[np.ndarray], margin: int) -> Iterator[tuple[np.ndarray, slice]]:
    """Yield overlapping windows (columns, n) of the blocks, each with the slice of it that is new.

    A window holds up to `margin` samples of context on either side of that slice.
    """
    window, start = None, 0
    for block in blocks:
        window = block if window is None else np.hstack([window, block])
        if (stop := window.shape[1] - margin) > start:
            yield window, slice(start, stop)
            start = min(margin, stop)
            window = window[:, stop - start :]
    if window is not None and window.shape[1] > start:
        yield window, slice(start, window.shape[1])


def peek_seconds(chunks: Iterator[Chunk], rate: float, seconds: float) -> tuple[list[Chunk], np.ndarray]:
    """Consume the chunks that hold the first `seconds`, and return them with those samples (channels, n).

    A shorter recording is consumed whole.
    """
    consumed, needed, count = [], round(seconds * rate), 0
    while count < needed and (chunk := next(chunks, None)):
        consumed.append(chunk)
        count += len(chunk.lost)
    return consumed, np.hstack([chunk.samples for chunk in consumed] or [np.empty((0, 0))])[:, :needed]


def mask_interpolated(blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """Replace interpolated samples with NaN in blocks (rows + 1, n), and drop the last row, which flags them."""
    has_warned = False
    for block in blocks:
        if (is_interpolated := block[-1] > 0.5).any() and not has_warned:
            log.warning("The samples that it marks as interpolated count as lost.")
            has_warned = True
        yield np.where(is_interpolated, np.nan, block[:-1])


def merge_chunks(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Join small chunks into larger ones, which the signal path processes much faster.

    If reading raises InputError, the chunks before it are yielded first.
    """
    pending: list[Chunk] = []
    count = 0
    try:
        for chunk in chunks:
            if pending and count + len(chunk.lost) > MAX_CHUNK:
                yield joined(pending)
                pending, count = [], 0
            pending.append(chunk)
            count += len(chunk.lost)
    except InputError:
        yield from [joined(pending)] if pending else []
        raise
    yield from [joined(pending)] if pending else []
