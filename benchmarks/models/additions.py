"""Whether the five pipelines' measures would improve the shipped model's closed-eye head, by nested validation.

SEED-VIG has no raw signal, so the other head cannot use them.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.models.trials import Trial
from edge.features.recipe import Feature, Recipe
from edge.signal.path import SignalPath, Window
from edge.waveform.conditioning import Conditioner
from edge.waveform.measures import correntropy, covariance, fawt, hilbert, lyapunov, tqwt
from train.data.drive import Drive, stacked
from train.data.manifest import Manifest, Measured
from train.data.splicing import spliced
from train.fitting import INNER_FOLDS, fit
from train.folds import by_subject
from train.models.registry import MODELS
from train.portable import CLOSED
from train.protocols import cross_subject

NOTHING, NESTED = "Nothing", "Whichever is best inside the training folds"
PENALTIES = (0.01, 0.03, 0.1, 0.3)


def _portable(signal: np.ndarray) -> dict[str, np.ndarray]:
    """Each family as the shipped model would need it: a mean over the channels, which no gain changes."""

    def mean(values: np.ndarray) -> np.ndarray:
        return values.reshape(len(signal), -1).mean(axis=0)

    def relative(logs: np.ndarray) -> np.ndarray:
        return logs - logs.mean()

    sub_bands = [np.split(mean(bank.measure(signal)), 2) for bank in (fawt, tqwt)]
    differences = np.array([part.mean(axis=1) for part in covariance.level_differences(signal)]) / signal.std(axis=1)
    return {
        "FAWT and TQWT": np.hstack([np.r_[relative(energies), evenness] for energies, evenness in sub_bands]),
        "Correntropy spectrum": mean(correntropy.measure(signal)),
        "Lyapunov exponent and level differences": np.r_[mean(lyapunov.measure(signal)), np.log(differences).mean(1)],
        "Hilbert marginal spectrum": relative(mean(hilbert.measure(signal))),
    }


def _measured(manifest: Manifest) -> tuple[list[Measured], dict[str, list[str]]]:
    """With the measures among each window's values; and their columns by family."""
    measured, families = manifest.measured(Recipe(CLOSED)), {}
    for one in measured:
        recording = manifest.recording(one.name)
        path, condition = SignalPath(recording.rate, recording.electrodes, []), Conditioner(recording.rate)
        windows = (item for chunk in recording.chunks for item in path.push(*chunk) if isinstance(item, Window))
        for values, window in zip(one.windows, windows, strict=True):
            if values is not None and window.samples is not None:
                for family, numbers in _portable(condition(window.samples)).items():
                    families[family] = [f"{family} {k}" for k in range(len(numbers))]
                    values.update(zip(families[family], numbers.tolist(), strict=True))
    return measured, families


def _error(recipe: Recipe, train: Sequence[Drive], test: Sequence[Drive], penalty: float) -> float:
    x, y = stacked(test)
    return float(np.square(fit(MODELS["dnnsn"], recipe, train, {"penalty": penalty}).predict(x) - y).mean())


def additions(trial: Trial, folder: Path) -> dict[str, Any]:
    """Each held-out person's mean squared error, by what is added to the head's inputs."""
    measured, families = _measured(Manifest(folder / trial.data / "manifest.csv"))
    inner, outer = {}, {}
    for family, columns in {NOTHING: [], **families}.items():
        added = [Feature(column, "mean2") for column in columns]
        recipe = Recipe((*CLOSED, *added, *(replace(feature, baseline="start") for feature in added)))
        found = []
        for train, test in cross_subject([drive for drive in spliced(measured, recipe) if len(drive.labels)]):
            tried = {p: sum(_error(recipe, *split, p) for split in by_subject(train, INNER_FOLDS)) for p in PENALTIES}
            best = min(tried, key=tried.__getitem__)
            found.append((tried[best], _error(recipe, train, test, best)))
        inner[family], outer[family] = np.transpose(found).tolist()
    picked = np.argmin(list(inner.values()), axis=0)
    return outer | {NESTED: np.choose(picked, list(outer.values())).tolist()}
