"""Template matching on vertical EOG, in steps of 32 ms."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge._eyelids.frames import FRAME_SECONDS, STEPS, Frames

STEP_SECONDS = FRAME_SECONDS / STEPS


class Match(NamedTuple):
    """For each of n segments: its `size` in times a template's, and its `correlation` with that template."""

    size: np.ndarray
    correlation: np.ndarray


def steps_of(frames: Frames) -> np.ndarray:
    """The changes (n STEPS,) in vertical EOG in uV, in order. They are zero where a frame is not valid."""
    return np.where(frames.valid, frames.steps, 0).T.ravel()


def detrend(levels: np.ndarray) -> np.ndarray:
    """(..., points) less the parabola that fits it best. An electrode's swing is that smooth, and the lids are not."""
    return np.asarray(levels @ _detrending(levels.shape[-1]))


def segments_of(steps: np.ndarray, points: int) -> np.ndarray:
    """The detrended levels (n - points + 1, points) in uV, from each place in the changes `steps` (n,)."""
    return np.asarray(np.ascontiguousarray(sliding_window_view(steps, points)) @ _summing(points))


def match(segments: np.ndarray, template: np.ndarray) -> Match:
    """The least-squares fit of a `template` (points,) to each of `segments` (n, points). Both are detrended."""
    shared, own = segments @ template, float(template @ template)
    return Match(shared / own, shared / np.sqrt(own * np.einsum("ij,ij->i", segments, segments) + 1e-12))


@cache
def _detrending(points: int) -> np.ndarray:
    trends = np.linalg.qr(np.vander(np.arange(points), 3))[0]
    return np.asarray(np.eye(points) - trends @ trends.T)


@cache
def _summing(points: int) -> np.ndarray:
    """A cumulative sum and then `detrend`, as one product."""
    return detrend(np.triu(np.ones((points, points))))
