"""Regrouping the pieces in which a file is read."""

import logging
from collections.abc import Iterator

import numpy as np

from edge.errors import InputError
from firmware_bridge.timeline import MAX_CHUNK, Chunk, joined

log = logging.getLogger(__name__)


def with_context(blocks: Iterator[np.ndarray], margin: int) -> Iterator[tuple[np.ndarray, slice]]:
    """Windows (columns, n), each with the part of it that is new. That has up to `margin` more on either side."""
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
    """Take the chunks that hold so many seconds, or all if there are fewer. Also gives those samples (channels, n)."""
    held, wanted, count = [], round(seconds * rate), 0
    while count < wanted and (chunk := next(chunks, None)):
        held.append(chunk)
        count += len(chunk.lost)
    return held, np.hstack([chunk.samples for chunk in held] or [np.empty((0, 0))])[:, :wanted]


def mask_interpolated(blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    """For blocks (rows + 1, n) whose last row flags samples that the recorder filled in, which become NaN."""
    has_warned = False
    for block in blocks:
        if (is_made_up := block[-1] > 0.5).any() and not has_warned:
            log.warning("The samples that it marks as interpolated count as lost.")
            has_warned = True
        yield np.where(is_made_up, np.nan, block[:-1])


def merge_chunks(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Larger chunks, which the signal path takes much faster. Those that were read come before any error."""
    held: list[Chunk] = []
    count = 0
    try:
        for chunk in chunks:
            if held and count + len(chunk.lost) > MAX_CHUNK:
                yield joined(held)
                held, count = [], 0
            held.append(chunk)
            count += len(chunk.lost)
    except InputError:
        yield from [joined(held)] if held else []
        raise
    yield from [joined(held)] if held else []
