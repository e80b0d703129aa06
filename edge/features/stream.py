"""The one object that makes a model's inputs from windows, in training and on the device."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from edge.features.recipe import Recipe
from edge.features.smoothing import make_smoother

_SAVED_WINDOWS = 20
"""Windows saved for a restart. No moving average in our own recipes is longer."""


class FeatureStream:
    """Streaming features of one drive: its values, smoothed and compared with its baseline.

    `known` holds `start` baselines by column, from a profile; they replace the learnt ones.
    """

    def __init__(self, recipe: Recipe, known: Mapping[str, float] | None = None) -> None:
        features, known = recipe.features, known or {}
        self._columns = [feature.column for feature in features]
        smoothings, scales = (np.array([getattr(f, part) for f in features], str) for part in ("smoothing", "scale"))
        self._smoothers = [(make_smoother(name), np.flatnonzero(smoothings == name)) for name in {*smoothings}]
        self._is_log, self._is_linear = scales == "log", scales == "linear"
        learn_for = {"none": 0, "start": recipe.start_windows, "drive": np.inf}
        self._learn_for = np.array([learn_for[feature.baseline] for feature in features])
        self._low = np.array([-np.inf if f.at_least is None else f.at_least for f in features])
        self._high = np.array([np.inf if f.at_most is None else f.at_most for f in features])
        for index, feature in enumerate(features):
            if feature.baseline == "start" and feature.column in known:
                self._low[index] = self._high[index] = known[feature.column]
        self._mean = np.zeros(len(features))
        self._windows = 0
        self._recent: deque[np.ndarray | None] = deque(maxlen=_SAVED_WINDOWS)

    def push(self, values: Mapping[str, float]) -> np.ndarray:
        """Return the model's input (features,) for a good window's `values` by column."""
        current = self._vector(values)
        self._windows += 1
        self._mean += (self._windows <= self._learn_for) * (current - self._mean) / self._windows
        current = self._smooth(current)

        baseline = np.minimum(np.maximum(self._mean, self._low), self._high)
        v, b = np.maximum(current, 0), np.maximum(baseline, 0)
        sized = np.where(self._is_log, np.log1p(v) - np.log1p(b), (v - b) / (v + b + 1e-9))
        return np.where(self._is_linear, current - baseline, sized)

    def memory(self) -> dict[str, Any]:
        """The baselines learnt so far and the latest windows' values, as JSON for `resume`."""
        places = [self._columns.index(column) for column in dict.fromkeys(self._columns)]
        recent = [None if row is None else [float(f"{value:.6g}") for value in row[places]] for row in self._recent]
        recent += [None] if recent and recent[-1] is not None else []  # The window under way will be lost.
        return {"means": self._mean.tolist(), "windows": self._windows, "recent": recent[-_SAVED_WINDOWS:]}

    def resume(self, memory: Mapping[str, Any]) -> None:
        """Go on from another stream's `memory`. Raises ValueError if it does not fit.

        The smoothers get their history back. Without it, something as rare as a saccade would seem to have stopped.
        """
        means, windows = np.array(memory["means"], dtype=float), memory["windows"]
        if means.shape != self._mean.shape or not np.isfinite(means).all() or not 0 <= windows < np.inf:
            raise ValueError("its baselines do not fit the model")
        by_column = dict(zip(self._columns, means.tolist(), strict=True))
        # Drive states 1 and 2 have no history, so the means stand in for it.
        recent = memory.get("recent", [list(by_column.values())] * min(int(windows), _SAVED_WINDOWS))
        recent = [None if row is None else self._vector(dict(zip(by_column, row, strict=True))) for row in recent]
        if not all(now is None or np.isfinite(now).all() for now in recent):
            raise ValueError("its latest windows are damaged")
        self._mean, self._windows = means, int(windows)
        for now in recent:
            if now is None:
                self.skip()
            else:
                self._smooth(now)

    def skip(self) -> None:
        """Let a bad window pass: it ages the history and adds nothing to it."""
        self._recent.append(None)
        for smoother, _ in self._smoothers:
            smoother.skip()

    def _vector(self, values: Mapping[str, float]) -> np.ndarray:
        return np.array([values[column] for column in self._columns], dtype=float)

    def _smooth(self, current: np.ndarray) -> np.ndarray:
        self._recent.append(current)
        smoothed = current.copy()
        for smoother, where in self._smoothers:
            smoothed[where] = smoother.push(current[where])
        return smoothed
