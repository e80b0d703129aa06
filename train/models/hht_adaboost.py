"""The Hilbert marginal spectrum, black-hole selection of its bins, and cascade AdaBoost.

This is a pipeline of Prabhakar and Won, Array, 2023, doi:10.1016/j.array.2023.100320.

- The Hilbert marginal spectrum is made from 5 empirical modes. Its features are the logs of 2 Hz bins up to 40 Hz.
- The black-hole search picks the bins, with 20 `stars` and 100 `iterations`, where the paper has 1,000. A bin is kept
  where a star's coordinate is over 0.5. A star's cost is the error of ridge regression on the inner folds, since
  boosting for each star would be too slow. `selection=off` keeps all the bins.
- The cascade has up to 3 `stages` of 30 `learners`. A learner tests whether one bin lies between two of its 16
  quantiles. Each stage learns from the windows that the earlier stages let through. All stages but the last let 99% of
  the positives through. The estimate is that of the least sure stage.
- A label of 0.3 counts as three tenths of a positive, so PERCLOS works too. All windows start with equal weights. The
  paper's weights favour positives, which would bias the estimate.
"""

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
