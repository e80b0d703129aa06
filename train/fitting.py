"""Fitting a model: the scaler, the choice of settings and the weights all come from the given drives alone."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.metrics import rmse
from train.data.drive import Drive, stacked
from train.folds import by_block, by_subject, subjects
from train.graph import INPUT, GraphBuilder
from train.models.base import Model, Weights

INNER_FOLDS = 4
MIN_WINDOWS = 8
CLIP = 4.0
"""Standardised inputs are cut off here, which bounds what an outlier can do, and the int8 range."""


@dataclass(frozen=True)
class Fitted:
    """A trained model, with the `mean` and `spread` (features,) that standardise its inputs."""

    model: Model
    settings: dict[str, Any]
    mean: np.ndarray
    spread: np.ndarray
    weights: Weights

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """(n, features) to PERCLOS (n,)."""
        return self.model.predict(self.weights, _standardise(inputs, self.mean, self.spread)).clip(0, 1)

    def graph(self) -> GraphBuilder:
        """The same computation as `predict`."""
        builder = GraphBuilder()
        scaled = builder.apply("Mul", builder.apply("Sub", INPUT, self.mean), 1 / self.spread)
        output = self.model.graph(builder, self.weights, builder.apply("Clip", scaled, -CLIP, CLIP))
        builder.apply("Clip", output, 0.0, 1.0, name="perclos")
        return builder


def fit(model: Model, recipe: Recipe, drives: Sequence[Drive], fixed: Mapping[str, Any] | None = None) -> Fitted:
    """Settings in the model's grid and not in `fixed` are picked by cross-validation among these drives."""
    windows = sum(len(drive.labels) for drive in drives)
    if windows < MIN_WINDOWS:
        raise InputError(f"only {windows} windows to train on, and {MIN_WINDOWS} are needed: add longer recordings")
    fixed = fixed or {}
    grid = {name: values for name, values in model.grid.items() if name not in fixed}
    candidates = [
        {**model.settings, **fixed, **dict(zip(grid, values, strict=True))}
        for values in itertools.product(*grid.values())
    ]
    if len(candidates) > 1:
        candidates.sort(key=lambda settings: _held_out_error(model, recipe, drives, settings))
    return _fit_once(model, recipe, drives, candidates[0])


def _held_out_error(model: Model, recipe: Recipe, drives: Sequence[Drive], settings: dict[str, Any]) -> float:
    split = by_subject if len(subjects(drives)) >= INNER_FOLDS else by_block
    labels, predictions = [], []
    for train, test in split(drives, INNER_FOLDS):
        if train:
            inputs, held_labels = stacked(test)
            labels.append(held_labels)
            predictions.append(_fit_once(model, recipe, train, settings).predict(inputs))
    return rmse(np.concatenate(labels), np.concatenate(predictions)) if labels else 0.0


def _fit_once(model: Model, recipe: Recipe, drives: Sequence[Drive], settings: dict[str, Any]) -> Fitted:
    inputs, labels = stacked(drives)
    mean, spread = inputs.mean(axis=0), inputs.std(axis=0)
    spread[spread < 1e-6] = 1
    modality = np.array([not feature.column.startswith("eog.") for feature in recipe.features], dtype=int)
    weights = model.fit(_standardise(inputs, mean, spread), labels, modality, **settings)
    return Fitted(model, settings, mean, spread, weights)


def _standardise(inputs: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    return ((inputs - mean) / spread).clip(-CLIP, CLIP)
