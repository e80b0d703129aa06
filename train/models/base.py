"""The `Model` type, and helpers for its settings and weights."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from edge.waveform.spec import Waveform
from train.graph import GraphBuilder

Weights = dict[str, np.ndarray]


@dataclass(frozen=True)
class Model:
    """Registry entry: a model's front end, its fit, its prediction and its graph.

    `fit(x, y, modality, **settings)` takes inputs (n, features), labels (n,) and each input's modality (features,).
    `predict(weights, x)` gives (n,), and `graph(builder, weights, x)` the same as (n, 1).

    - `settings` are the defaults. Each one in `grid` is instead picked from its values, inside the training data.
    - `choices` lists the values of each setting that is a word.
    - If `searches_grid`, `fit` gets all the values of each grid setting, and `folds` (n,) to compare them on.
    - `inputs` and `features` fix the front end. Without them, the user chooses.
    - `takes` holds `features`, `waveform` or both, the usual one first. `fit` gets a waveform as (n, components,
      channels, samples), and `predict` and `graph` get it flat.
    - `decomposition` splits a waveform into as many parts as the setting `components` says.
    - `measures(settings)` names what is measured on a waveform. The model then gets those measures.
    - `settle(waveform, x)` fits the rest of the front end to the training traces. The model then gets its output.
    - `anchor(waveform, x, y, settings)` does the same with the labels.
    - If the model `adapts` to one driver, `fit` also gets `target` (n,), which marks their windows.
    - `also_trained_on` names the data behind any weights that `fit` takes over ready-made, if every label is 0 or 1.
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
    """Return the model with the setting `ica`, which takes blinks out of a waveform before anything else."""

    def fit(*arrays: np.ndarray, ica: str, **settings: Any) -> Weights:
        return model.fit(*arrays, **settings)

    settings, choices = {**model.settings, "ica": "on"}, {**model.choices, "ica": ("on", "off")}
    return replace(model, fit=fit, settings=settings, choices=choices)


def needs_whole_batch(settings: Mapping[str, Any]) -> bool:
    """Whether a window's estimate depends on the person's later windows, as no device's can."""
    return settings.get("statistics") == "batch"


def part_of(weights: Weights, part: str) -> Weights:
    """Return the weights whose names start with `part` and a dot, with that prefix removed."""
    return {name.removeprefix(f"{part}."): array for name, array in weights.items() if name.startswith(f"{part}.")}


def named(part: str, weights: Weights) -> Weights:
    """Return the weights with `part` and a dot before each name."""
    return {f"{part}.{name}": array for name, array in weights.items()}
