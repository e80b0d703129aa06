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
MIN_WINDOWS = 4
SELECTION_WINDOWS = 5000
"""Neighbouring windows are nearly the same, so settings are compared on about this many, evenly thinned."""


@dataclass(frozen=True)
class Fitted:
    model: Model
    settings: dict[str, Any]
    weights: Weights

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """(n, features) to PERCLOS (n,)."""
        return self.model.predict(self.weights, inputs).clip(0, 1)

    def graph(self) -> GraphBuilder:
        """The same computation as `predict`."""
        builder = GraphBuilder()
        builder.apply("Clip", self.model.graph(builder, self.weights, INPUT), 0.0, 1.0, name="perclos")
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
        thinned = [drive.part(slice(None, None, 1 + windows // SELECTION_WINDOWS)) for drive in drives]
        candidates.sort(key=lambda settings: _held_out_error(model, recipe, thinned, settings))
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
    return Fitted(model, settings, model.fit(*stacked(drives), modalities(recipe), **settings))


def modalities(recipe: Recipe) -> np.ndarray:
    """0 for each eye feature, 1 for each EEG feature."""
    return np.array([feature.modality == "eeg" for feature in recipe.features], dtype=int)
