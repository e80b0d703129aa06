"""The Hilbert marginal spectrum, the bins of it that a black hole picks, and cascade AdaBoost."""

import numpy as np

from train.models import adaboost, black_hole
from train.models.base import Model, Weights
from train.models.maths import subsample


def fit(
    x: np.ndarray,
    y: np.ndarray,
    modality: np.ndarray,
    *,
    folds: np.ndarray,
    selection: str,
    stars: int,
    iterations: int,
    stages: int,
    learners: int,
    seed: int,
) -> Weights:
    x, y, folds = subsample(x.astype(float), y, folds)
    kept = black_hole.select(x, y, folds, stars, iterations, seed) if selection == "on" else np.arange(x.shape[1])
    cascade = adaboost.fit(x[:, kept], y, stages, learners)
    return cascade | {"columns": kept[cascade["columns"]]}


HHT_ADABOOST = Model(
    "hht-adaboost",
    "Hilbert marginal spectrum, black-hole feature selection and cascade AdaBoost",
    fit,
    adaboost.predict,
    adaboost.graph,
    settings={"selection": "on", "stars": 20, "iterations": 100, "stages": 3, "learners": 30, "seed": 0},
    choices={"selection": ("on", "off")},
    takes=("waveform",),
    measures=lambda _: ("hilbert",),
    searches_grid=True,
)
