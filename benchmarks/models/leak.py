"""Scores with shuffled windows, the protocol of the paper on the five pipelines.

`vigil evaluate` does not offer it, because it leaks between training and test data.
"""

from pathlib import Path

import numpy as np

from benchmarks.accuracy.common import table
from benchmarks.models.command import format_score
from train.data.loading import load_drives, open_data
from train.models.registry import MODELS
from train.scores import score
from vigil._compare.plan import ModelRequest, make_plan

FOLDS = 10
MODELS_BY_DATA = {
    "open-closed": ("ridge", "fcm-svr", "tqwt-anfis", "riemann-svm", "hht-adaboost"),
    "seed-vig": ("ridge", "fcm-svr"),
}
REQUEST = ModelRequest(None, None, causal=True, on_published="relative")


def leak(data: Path) -> str:
    rows = (
        [f"`{n}`", f"`{folder}`", format_score(_score_shuffled(data / folder, n))]
        for folder in MODELS_BY_DATA
        for n in MODELS_BY_DATA[folder]
    )
    return table(["Model", "Data", "Score with shuffled windows, which leaks"], rows)


def _score_shuffled(path: Path, name: str) -> dict[str, float]:
    """Cross-validate a model with everyone's windows dealt into the folds at random."""
    plan = make_plan(MODELS[name], {}, data := open_data(path), REQUEST)
    drives = load_drives(data, plan.recipe)
    ends = np.cumsum([len(drive.labels) for drive in drives])
    folds = np.split(np.random.default_rng(0).permutation(ends[-1]) % FOLDS, ends[:-1])
    predictions = [np.empty(len(drive.labels)) for drive in drives]
    for fold in range(FOLDS):
        fitted = plan.fit(
            [d.part(assigned != fold) for d, assigned in zip(drives, folds, strict=True) if (assigned != fold).any()]
        )
        for drive, assigned, predicted in zip(drives, folds, predictions, strict=True):
            if (assigned == fold).any():
                predicted[assigned == fold] = fitted.predict(drive.inputs[assigned == fold])
    return score(drives, predictions)
