"""Standardisation of a model's inputs. The scaler is fitted with the model, and kept among its weights."""

from dataclasses import replace
from typing import Any

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Model, Weights

CLIP = 4.0
"""Limit on standardised inputs, in standard deviations. It bounds an outlier's effect, and the int8 range."""


def standardised(model: Model) -> Model:
    def scaled(weights: Weights, x: np.ndarray) -> np.ndarray:
        return ((x - weights["mean"]) / weights["spread"]).clip(-CLIP, CLIP)

    def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, **settings: Any) -> Weights:
        x = x.reshape(len(x), -1).astype(float, copy=False)
        std = x.std(axis=0)
        scaler = {"mean": x.mean(axis=0), "spread": np.where(std < 1e-6, 1, std)}
        return scaler | model.fit(scaled(scaler, x), y, modality, **settings)

    def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
        x = builder.apply("Mul", builder.apply("Sub", x, weights["mean"]), 1 / weights["spread"])
        return model.graph(builder, weights, builder.apply("Clip", x, -CLIP, CLIP))

    return replace(model, fit=fit, predict=lambda weights, x: model.predict(weights, scaled(weights, x)), graph=graph)
