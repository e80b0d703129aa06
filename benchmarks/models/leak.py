"""The five pipelines' paper's protocol, which `vigil evaluate` does not offer because it leaks."""

from pathlib import Path

import numpy as np

from benchmarks.accuracy.common import table
from benchmarks.models.command import brief
from train.data.loading import load_drives, open_data
from train.models.registry import MODELS
from train.scores import score
from vigil._compare.plan import ModelRequest, make_plan

FOLDS = 10
TRIED = {
    "open-closed": ("ridge", "fcm-svr", "tqwt-anfis", "riemann-svm", "hht-adaboost"),
    "seed-vig": ("ridge", "fcm-svr"),
}
ASKED = ModelRequest(None, None, causal=True, on_published="relative")


def leak(data: Path) -> str:
    rows = ([f"`{n}`", f"`{folder}`", brief(_shuffled(data / folder, n))] for folder in TRIED for n in TRIED[folder])
    return table(["Model", "Data", "Score with shuffled windows, which leaks"], rows)


def _shuffled(path: Path, name: str) -> dict[str, float]:
    """Everyone's windows are dealt at random into the folds."""
    plan = make_plan(MODELS[name], {}, data := open_data(path), ASKED)
    drives = load_drives(data, plan.recipe)
    ends = np.cumsum([len(drive.labels) for drive in drives])
    folds = np.split(np.random.default_rng(0).permutation(ends[-1]) % FOLDS, ends[:-1])
    predictions = [np.empty(len(drive.labels)) for drive in drives]
    for fold in range(FOLDS):
        fitted = plan.fit([d.part(own != fold) for d, own in zip(drives, folds, strict=True) if (own != fold).any()])
        for drive, own, predicted in zip(drives, folds, predictions, strict=True):
            if (own == fold).any():
                predicted[own == fold] = fitted.predict(drive.inputs[own == fold])
    return score(drives, predictions)
