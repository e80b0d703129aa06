"""Cross-subject scores."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.models.trials import NETWORKS, Trial
from train.data.drive import Drive
from train.fitting import Fitted
from train.models.registry import MODELS
from train.networks.network import Network
from train.protocols import adapted_predictions, held_out_predictions
from train.scores import score


def cross_subject(trial: Trial, folder: Path) -> dict[str, Any]:
    """What `evaluate --json` prints. A network also gets that for each kind of `statistics`, from the same weights."""
    if MODELS[trial.model].adapts:
        return adapted(trial, folder)
    _, recipe, drives = trial.load(folder)
    fits: dict[tuple[str, ...], Fitted] = {}

    def fit(train: Sequence[Drive], statistics: str | None = None) -> Fitted:
        names = tuple(drive.name for drive in train)
        if names not in fits:
            fits[names] = trial.fit(recipe, train)
        return _with_statistics(fits[names], statistics) if statistics else fits[names]

    def scored(statistics: str | None = None) -> dict[str, Any]:
        return score(
            drives, held_out_predictions(drives, "cross-subject", functools.partial(fit, statistics=statistics))
        )

    return scored() | {kind: scored(kind) for kind in ("frozen", "driver", "batch") if trial in NETWORKS}


def adapted(trial: Trial, folder: Path) -> dict[str, Any]:
    """With the labelled start of each of the held-out person's drives among the training windows."""
    _, recipe, drives = trial.load(folder)
    return score(*adapted_predictions(drives, functools.partial(trial.fit, recipe)))


def shuffled(trial: Trial, folder: Path) -> dict[str, Any]:
    """The five pipelines' paper's protocol: everyone's windows dealt at random into ten folds. It leaks."""
    _, recipe, drives = trial.load(folder)
    ends = np.cumsum([len(drive.labels) for drive in drives])
    folds = np.split(np.random.default_rng(0).permutation(ends[-1]) % 10, ends[:-1])
    predictions = [np.empty(len(drive.labels)) for drive in drives]
    for fold in range(10):
        train = [drive.part(own != fold) for drive, own in zip(drives, folds, strict=True) if (own != fold).any()]
        fitted = trial.fit(recipe, train)
        for drive, own, predicted in zip(drives, folds, predictions, strict=True):
            if (own == fold).any():
                predicted[own == fold] = fitted.predict(drive.inputs[own == fold])
    return score(drives, predictions)


def _with_statistics(fitted: Fitted, statistics: str) -> Fitted:
    network = Network.from_weights(fitted.weights)
    network.design = replace(network.design, statistics=statistics)
    return replace(fitted, settings=fitted.settings | {"statistics": statistics}, weights=network.to_weights())
