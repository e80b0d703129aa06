"""Model fitting, in which the scaler, the settings and the weights all come from the training drives alone.

What is picked inside the training data is each model's `penalty`, `c` or `gamma`, the embedding of `cnbls`, the
features of `hht-adaboost`, and when a network stops. `mfa-transfer` picks nothing. For cross-validation, the data are
split into four folds of people, or into four blocks of each drive if there are fewer than four people.

A model's output is clipped to the range from 0 to 1. For two classes, it is read as the probability of the second.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.metrics import rmse
from edge.waveform.spec import Waveform
from train.data.drive import Drive, stacked
from train.folds import Split, by_block, by_subject, subjects
from train.graph import INPUT, GraphBuilder
from train.models.base import Model, Weights

INNER_FOLDS = 4
MIN_WINDOWS = 4
SELECTION_WINDOWS = 5000
"""Rough number of evenly spaced windows on which settings are compared, since neighbours are nearly the same."""


@dataclass(frozen=True)
class Fitted:
    """Model with its chosen settings and fitted weights.

    `front` is the front end that the model fitted, if it fits one. `predict` then takes the traces.
    """

    model: Model
    settings: dict[str, Any]
    weights: Weights
    front: Waveform | None = None

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        """Map one drive's inputs (n, features), in order, to PERCLOS (n,), clipped to the range from 0 to 1."""
        return self.model.predict(self.weights, self.past_front(inputs)).clip(0, 1)

    def past_front(self, inputs: np.ndarray) -> np.ndarray:
        """Apply the fitted front end, if there is one, to inputs (n, features)."""
        return _apply_front_end(self.front, inputs) if self.front else inputs

    def graph(self) -> GraphBuilder:
        """Build the graph that gives clipped PERCLOS from the output of the front end."""
        builder = GraphBuilder()
        builder.apply("Clip", self.model.graph(builder, self.weights, INPUT), 0.0, 1.0, name="perclos")
        return builder


def fit(model: Model, recipe: Recipe, drives: Sequence[Drive], fixed: Mapping[str, Any] | None = None) -> Fitted:
    """Fit a model to these drives. Grid settings that are not `fixed` are picked by cross-validation among them."""
    windows = sum(len(drive.labels) for drive in drives)
    if windows < MIN_WINDOWS:
        raise InputError(f"only {windows} windows to train on, and {MIN_WINDOWS} are needed: add longer recordings")
    fixed = fixed or {}
    if front := _fit_front_end(model, recipe.waveform, drives, {**model.settings, **fixed}):
        drives = [replace(drive, inputs=_apply_front_end(front, drive.inputs)) for drive in drives]
        rest = replace(model, settle=None, anchor=None)
        return replace(fit(rest, replace(recipe, waveform=front), drives, fixed), front=front)
    _require_varying_inputs(model, drives)
    if model.searches_grid:
        grids = {name: (fixed[name],) if name in fixed else values for name, values in model.grid.items()}
        return _fit_once(model, recipe, drives, {**model.settings, **fixed, **grids}, folds=_inner_folds(drives))
    grid = {name: values for name, values in model.grid.items() if name not in fixed}
    candidates = [{**model.settings, **fixed, **point} for point in _grid_points(grid)]
    if len(candidates) > 1:
        subsampled = [drive.part(slice(None, None, 1 + windows // SELECTION_WINDOWS)) for drive in drives]
        candidates.sort(key=lambda settings: _held_out_error(model, recipe, subsampled, settings))
    return _fit_once(model, recipe, drives, candidates[0])


def _require_varying_inputs(model: Model, drives: Sequence[Drive]) -> None:
    first = next(drive.inputs[0] for drive in drives if len(drive.labels))
    if all((drive.inputs == first).all() for drive in drives):
        raise InputError(
            f"every window gives {model.name} the same inputs, so it could only guess: "
            "check that the channels differ from each other, and that the signal changes"
        )


def _grid_points(grid: Mapping[str, Sequence[float]]) -> list[dict[str, float]]:
    from sklearn.model_selection import ParameterGrid  # Late, so that listing the models needs no scikit-learn.

    return list(ParameterGrid(dict(grid)))


def _fit_front_end(
    model: Model, waveform: Waveform | None, drives: Sequence[Drive], settings: Mapping[str, Any]
) -> Waveform | None:
    """Return the waveform front end that the model fits to these drives, or None if it fits none."""
    if waveform and model.anchor:
        return model.anchor(waveform, *stacked(drives), settings)
    return model.settle(waveform, stacked(drives)[0]) if waveform and model.settle else None


def _apply_front_end(front: Waveform, traces: np.ndarray) -> np.ndarray:
    return np.array([front.from_traces(row) for row in traces])


def _inner_splits(drives: Sequence[Drive]) -> Iterator[Split]:
    return (by_subject if len(subjects(drives)) >= INNER_FOLDS else by_block)(drives, INNER_FOLDS)


def _inner_folds(drives: Sequence[Drive]) -> np.ndarray:
    """For each window, the number of the inner split that holds it out."""
    ends = np.cumsum([len(drive.labels) for drive in drives])
    numbered = [replace(d, index=np.arange(end - len(d.labels), end)) for d, end in zip(drives, ends, strict=True)]
    folds = np.zeros(ends[-1], dtype=int)
    for fold, (_, held) in enumerate(_inner_splits(numbered)):
        folds[np.concatenate([part.index for part in held])] = fold
    return folds


def _held_out_error(model: Model, recipe: Recipe, drives: Sequence[Drive], settings: dict[str, Any]) -> float:
    labels, predictions = [], []
    for train, test in _inner_splits(drives):
        if train:
            inputs, held_labels = stacked(test)
            labels.append(held_labels)
            predictions.append(_fit_once(model, recipe, train, settings).predict(inputs))
    return rmse(np.concatenate(labels), np.concatenate(predictions)) if labels else 0.0


def _fit_once(model: Model, recipe: Recipe, drives: Sequence[Drive], settings: dict[str, Any], **extras: Any) -> Fitted:
    x, y = stacked(drives)
    if model.adapts:
        extras["target"] = np.concatenate([np.full(len(drive.labels), drive.is_target) for drive in drives])
    return Fitted(
        model, settings, model.fit(x.reshape(len(x), *recipe.shape), y, modalities(recipe), **settings, **extras)
    )


def modalities(recipe: Recipe) -> np.ndarray:
    """Return each feature's modality (features,): 0 for the eyes and 1 for the EEG."""
    return np.array([feature.modality == "eeg" for feature in recipe.features], dtype=int)
