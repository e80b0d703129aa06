"""What a model is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from train.graph import GraphBuilder

Weights = dict[str, np.ndarray]


@dataclass(frozen=True)
class Model:
    """`fit(x, y, modality, **settings)` takes inputs (n, features), labels (n,) and each input's
    modality (features,). `predict(weights, x)` gives (n,), and `graph(builder, weights, x)` the same as (n, 1).

    `settings` are the defaults. Each one in `grid` is instead picked from its values, inside the training data.
    `inputs` and `features` fix the front end; without them the user chooses.
    `also_trained_on` names the data behind any weights that `fit` takes over ready-made.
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
