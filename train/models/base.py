"""What a model is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edge.waveform.spec import Waveform
from train.graph import GraphBuilder

Weights = dict[str, np.ndarray]


@dataclass(frozen=True)
class Model:
    """`fit(x, y, modality, **settings)` takes inputs (n, features), labels (n,) and each input's
    modality (features,). `predict(weights, x)` gives (n,), and `graph(builder, weights, x)` the same as (n, 1).

    `settings` are the defaults. Each one in `grid` is instead picked from its values, inside the training data.
    `inputs` and `features` fix the front end; without them the user chooses.
    `also_trained_on` names the data behind any weights that `fit` takes over ready-made, if every label is 0 or 1.

    `choices` lists the values of each setting that is a word.
    `takes` holds `features`, `waveform` or both, the usual one first. A waveform is split by `decomposition`, into as
    many components as that setting says. `fit` gets it as (n, components, channels, samples), and the others flat.
    `settle(waveform, x)` picks the rest of the front end from the training traces; the model then gets what that gives.
    If `searches_grid`, `fit` gets all the values of each grid setting, and `folds` (n,) to compare them on.
    `measures(settings)` names what is measured on a waveform; the model then gets that.
    `anchor(waveform, x, y, settings)` is as `settle`, with the labels.
    If it `adapts` to one driver, `fit` also gets `target` (n,), which marks their windows.
    """

    name: str
    description: str
    fit: Callable[..., Weights]
    predict: Callable[[Weights, np.ndarray], np.ndarray]
    graph: Callable[[GraphBuilder, Weights, str], str]
    settings: Mapping[str, Any]
    grid: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    inputs: str | None = None
    features: str | None = None
    also_trained_on: str = ""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    takes: tuple[str, ...] = ("features",)
    decomposition: str | None = None
    settle: Callable[[Waveform, np.ndarray], Waveform] | None = None
    searches_grid: bool = False
    measures: Callable[[Mapping[str, Any]], tuple[str, ...]] | None = None
    anchor: Callable[[Waveform, np.ndarray, np.ndarray, Mapping[str, Any]], Waveform] | None = None
    adapts: bool = False


def after_ica(model: Model) -> Model:
    """The model with the setting `ica`, which takes blinks out of a waveform before anything else."""

    def fit(*arrays: np.ndarray, ica: str, **settings: Any) -> Weights:
        return model.fit(*arrays, **settings)

    settings, choices = {**model.settings, "ica": "on"}, {**model.choices, "ica": ("on", "off")}
    return replace(model, fit=fit, settings=settings, choices=choices)


def needs_whole_batch(settings: Mapping[str, Any]) -> bool:
    """Whether a window's estimate depends on the person's later windows, as no device's can."""
    return settings.get("statistics") == "batch"


def part_of(weights: Weights, part: str) -> Weights:
    """The weights whose names start with `part` and a dot, without that."""
    return {name.removeprefix(f"{part}."): array for name, array in weights.items() if name.startswith(f"{part}.")}


def named(part: str, weights: Weights) -> Weights:
    """The reverse of `part_of`."""
    return {f"{part}.{name}": array for name, array in weights.items()}
