"""Template matching on vertical EOG, in steps of 32 ms."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge._eyelids.frames import FRAME_SECONDS, STEPS, Frames

STEP_SECONDS = FRAME_SECONDS / STEPS


class Match(NamedTuple):
    """A template's fit to n segments: each one's `size` (n,) as a multiple of it, and their `correlation` (n,)."""

    size: np.ndarray
    correlation: np.ndarray


def vertical_steps(frames: Frames) -> np.ndarray:
    """The changes (n STEPS,) in vertical EOG in uV, in order. They are zero where a frame is not valid."""
    return np.where(frames.valid, frames.steps, 0).T.ravel()


def detrend(levels: np.ndarray) -> np.ndarray:
    """Subtract the best parabola from `levels` (..., points). Baseline wander is that smooth, and the lids are not."""
    return np.asarray(levels @ _detrend_matrix(levels.shape[-1]))


def detrended_segments(steps: np.ndarray, points: int) -> np.ndarray:
    """Detrended levels (n - points + 1, points) in uV of each sliding segment of the changes `steps` (n,)."""
    return np.asarray(np.ascontiguousarray(sliding_window_view(steps, points)) @ _cumsum_detrend_matrix(points))


def match(segments: np.ndarray, template: np.ndarray) -> Match:
    """The least-squares fit of a `template` (points,) to each of `segments` (n, points). Both are detrended."""
    dot, energy = segments @ template, float(template @ template)
    return Match(dot / energy, dot / np.sqrt(energy * np.einsum("ij,ij->i", segments, segments) + 1e-12))


@cache
def _detrend_matrix(points: int) -> np.ndarray:
    trends = np.linalg.qr(np.vander(np.arange(points), 3))[0]
    return np.asarray(np.eye(points) - trends @ trends.T)


@cache
def _cumsum_detrend_matrix(points: int) -> np.ndarray:
    """Matrix (points, points) that takes a cumulative sum and then detrends it."""
    return detrend(np.triu(np.ones((points, points))))
