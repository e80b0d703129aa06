"""The shipped recipe: a DNNSN on the slow drift since the start of the drive. Closed eyes are left to the tracker.

It is the linear reading of Wu et al.'s network, which train/models/dnnsn.py describes. It departs from the paper in
taking `portable` inputs, so that it runs on any headset.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Weights, named, part_of
from train.models.dnnsn import DNNSN
from train.models.maths import is_two_class
from train.models.scaling import standardised
from train.models.two_heads import shipped_heads, two_heads
from train.portable import DRIFT, PORTABLE

# The sizes of eye movements swing far more on raw signal than in SEED-VIG's tables, since many windows have none.
# Keeping only saccades', over two of the three means, makes fewer awake windows read tired and costs no accuracy.
_DRIFT_FEATURES = [f for f in DRIFT if f.scale != "contrast" or ("saccade" in f.column and f.smoothing != "mean6")]
_HEAD = standardised(DNNSN)
_TWO_HEADS = two_heads(shipped_heads)
"""Fallback model for labels that are all 0 or 1, which teach no drift, and for checkpoints of earlier releases."""


def _fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, **settings: Any) -> Weights:
    if is_two_class(y):
        return _TWO_HEADS.fit(x, y, modality, **settings)
    columns = np.array([PORTABLE.index(feature) for feature in _DRIFT_FEATURES])
    return named("drift", _HEAD.fit(x[:, columns], y, modality[columns], **settings) | {"columns": columns})


def _predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    if part_of(weights, "closed"):
        return _TWO_HEADS.predict(weights, x)
    return _HEAD.predict(part_of(weights, "drift"), x[:, weights["drift.columns"]])


def _graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    if part_of(weights, "closed"):
        return _TWO_HEADS.graph(builder, weights, x)
    return _HEAD.graph(builder, part_of(weights, "drift"), builder.columns(x, weights["drift.columns"]))


DEFAULT = replace(
    _TWO_HEADS,
    description="The shipped recipe: DNNSN on the drift since the start of the drive",
    fit=_fit,
    predict=_predict,
    graph=_graph,
    grid={"penalty": (0.003, 0.01)},
    also_trained_on="its drift head is a ready-made one, from SEED-VIG (research only)",
)
