"""Cross-subject scores."""

import functools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks.models.trials import NETWORKS, Trial
from train.data.drive import Drive
from train.fitting import Fitted
from train.networks.network import Network
from train.protocols import held_out_predictions
from train.scores import score


def cross_subject(trial: Trial, folder: Path) -> dict[str, Any]:
    """What `evaluate --json` prints. A network also gets that for each kind of `statistics`, from the same weights."""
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


def _with_statistics(fitted: Fitted, statistics: str) -> Fitted:
    network = Network.from_weights(fitted.weights)
    network.design = replace(network.design, statistics=statistics)
    return replace(fitted, settings=fitted.settings | {"statistics": statistics}, weights=network.to_weights())
