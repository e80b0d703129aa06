"""Two-headed DNNSN, which the default recipe fits to labels that only say whether the eyes are open or closed.

    perclos = drift + still * (closed^2 - NEUTRAL)

`drift` is fitted to PERCLOS. `closed` is fitted to eyes open (0) or closed (1). `still` falls from 1 to 0 as saccades
become frequent: eyes that are scanning the road are open, whatever the spectrum says.

The `closed` head sees alpha, slow waves and blinks. The shipped bundle has none, because it takes calm people with
strong alpha for drowsy.
"""

import functools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edge.archive import array_bytes, array_from, read_archive, write_archive
from train.graph import GraphBuilder
from train.models.base import Model, Weights, named, part_of
from train.models.dnnsn import DNNSN, LINEAR_SETTINGS
from train.models.maths import is_two_class, sigmoid
from train.models.scaling import standardised
from train.portable import CLOSED, DRIFT, PORTABLE, RECENT_SACCADES

SHIPPED_HEADS = Path(__file__).parents[1] / "shipped" / "heads.zip"
NEUTRAL = 0.2
"""About the mean of closed^2 with the eyes open, and the most that the closed head can take off."""
HALF_STILL_SACCADES = 3
STILL_STEEPNESS = 4.0

_HEAD = standardised(DNNSN)
_FEATURES = {"drift": DRIFT, "closed": CLOSED}


def fit_head(name: str, x: np.ndarray, y: np.ndarray, modality: np.ndarray, **settings: Any) -> Weights:
    """Fit the head `drift` or `closed` to `portable` inputs.

    Its weights carry the constants too, so that a checkpoint stands alone.
    """
    columns = np.array([PORTABLE.index(feature) for feature in _FEATURES[name]])
    head = _HEAD.fit(x[:, columns], y, modality[columns], **settings) | {"columns": columns}
    return named(name, head) | {
        "still.columns": np.array([PORTABLE.index(RECENT_SACCADES)]),
        "still.line": STILL_STEEPNESS * np.array([-1, np.log1p(HALF_STILL_SACCADES)]),
        "neutral": np.array(NEUTRAL),
    }


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    drift, closed = (_HEAD.predict(head, x[:, head["columns"]]).clip(0, 1) for head in _heads(weights))
    slope, offset = weights["still.line"]
    still = sigmoid(slope * x[:, weights["still.columns"][0]] + offset)
    return drift + still * (closed**2 - weights["neutral"])


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    drift, closed = (
        builder.apply("Clip", _HEAD.graph(builder, head, builder.columns(x, head["columns"])), 0.0, 1.0)
        for head in _heads(weights)
    )
    slope, offset = weights["still.line"]
    saccades = builder.columns(x, weights["still.columns"])
    still = builder.apply("Sigmoid", builder.apply("Add", builder.apply("Mul", saccades, slope), offset))
    evidence = builder.apply("Sub", builder.apply("Mul", closed, closed), weights["neutral"])
    return builder.apply("Add", drift, builder.apply("Mul", still, evidence))


def _heads(weights: Weights) -> list[Weights]:
    return [part_of(weights, name) for name in _FEATURES]


def two_heads(others: Callable[[], Weights]) -> Model:
    """Return the two-headed model, whose fit replaces one head among the weights that `others` gives.

    That head is `closed` if all labels are 0 or 1, and otherwise `drift`.
    """

    def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, **settings: Any) -> Weights:
        return others() | fit_head("closed" if is_two_class(y) else "drift", x, y, modality, **settings)

    return replace(
        DNNSN,
        name="default",
        description="The shipped recipe: one DNNSN for slow drift, one for closed eyes",
        fit=fit,
        predict=predict,
        graph=graph,
        settings=LINEAR_SETTINGS,
        grid={"penalty": (0.01, 0.03, 0.1)},
        inputs="portable",
        features="fusion",
        also_trained_on="one head is the shipped one, from SEED-VIG (research only) or open-closed (no licence known)",
    )


def write_heads(weights: Weights) -> None:
    write_archive(SHIPPED_HEADS, "heads", 1, {}, {f"{key}.npy": array_bytes(array) for key, array in weights.items()})


@functools.cache
def shipped_heads() -> Weights:
    _, files = read_archive(SHIPPED_HEADS, "heads", 1)
    return {name.removesuffix(".npy"): array_from(content) for name, content in files.items()}
