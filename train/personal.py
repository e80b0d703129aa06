"""A closed-form personal fit: ridge regression on a model's errors over one driver's labelled drives.

It needs a model of features, and at least 20 windows whose labels span 0.3 or more. `vigil calibrate` refuses it unless
it lowers the error on held-out blocks. It seldom helps on later drives, and on average it harms: see docs/accuracy.md.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge.errors import InputError
from edge.inference import Predict
from edge.metrics import rmse
from edge.profile import Correction
from train.data.drive import Drive, stacked
from train.folds import by_block
from train.models.maths import RidgeSolver

PENALTIES = (0.3, 1.0, 3.0, 10.0)
FOLDS = 4
MIN_WINDOWS = 20
MIN_LABEL_RANGE = 0.3


@dataclass(frozen=True)
class PersonalFit:
    """Correction with the RMSE before and after. `rmse_after` is on held-out blocks, which also chose the penalty."""

    correction: Correction
    rmse_before: float
    rmse_after: float


def fit_personal(predict: Predict, fingerprint: str, drives: Sequence[Drive]) -> PersonalFit:
    inputs, labels = stacked(drives)
    if len(labels) < MIN_WINDOWS:
        raise InputError(f"a personal fit needs {MIN_WINDOWS} labelled windows, not {len(labels)}")
    if np.ptp(labels) < MIN_LABEL_RANGE:
        raise InputError(
            f"the labels span less than {MIN_LABEL_RANGE}: add a drive in which the driver's state differs"
        )

    def fit(train: Sequence[Drive], penalty: float) -> Correction:
        x, y = stacked(train)
        x = np.column_stack([x, predict(x)])
        std = np.where(x.std(axis=0) < 1e-6, np.inf, x.std(axis=0))
        weights, offset = RidgeSolver(x / std, penalty)(y - x[:, -1])
        return Correction(fingerprint, tuple((weights / std).tolist()), float(offset))

    def held_out_error(penalty: float) -> float:
        parts = [(fit(train, penalty), *stacked(test)) for train, test in by_block(drives, FOLDS) if train]
        if not parts:
            raise InputError("a personal fit needs recordings of more than one window")
        return rmse(
            np.hstack([y for _, _, y in parts]), np.hstack([correction(x, predict(x)) for correction, x, _ in parts])
        )

    error, penalty = min((held_out_error(penalty), penalty) for penalty in PENALTIES)
    return PersonalFit(fit(drives, penalty), rmse(labels, predict(inputs)), error)
