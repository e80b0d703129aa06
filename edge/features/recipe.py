"""Which inputs a model takes, and the one object that makes them from windows in training and on the device."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from edge.features.columns import can_measure
from edge.features.smoothing import make_smoother
from edge.signal.montage import MONTAGES

Source = Literal["signal", "published", "published-causal"]


@dataclass(frozen=True)
class Feature:
    """A column (see edge.features.columns), smoothed, then put through log(1 + x) if `log`."""

    column: str
    smoothing: str = "mean1"
    log: bool = False

    @property
    def name(self) -> str:
        smoothed = f"{self.smoothing}({self.column})"
        return f"log1p({smoothed})" if self.log else smoothed


@dataclass(frozen=True)
class Recipe:
    """A model's inputs, in order.

    `source` says whose numbers they are: `signal` for those of our signal path, `published` for SEED-VIG's tables,
    which look ahead, and `published-causal` for those tables unsmoothed. Only the first can run on a device.
    """

    features: tuple[Feature, ...]
    source: Source = "signal"

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(feature.column for feature in self.features))

    @property
    def looks_ahead(self) -> bool:
        return self.source == "published"

    def montages(self) -> list[str]:
        """Names of the montages on which the signal path gives every input."""
        return [
            name
            for name, montage in MONTAGES.items()
            if self.source == "signal" and all(can_measure(column, len(montage.forehead)) for column in self.columns)
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"source": self.source, "features": [asdict(feature) for feature in self.features]}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> "Recipe":
        return cls(tuple(Feature(**feature) for feature in fields["features"]), fields["source"])


class FeatureStream:
    """Turns one drive's windows, in order, into input vectors."""

    def __init__(self, recipe: Recipe) -> None:
        self._features = recipe.features
        self._logged = np.array([feature.log for feature in recipe.features], dtype=bool)
        smoothings = np.array([feature.smoothing for feature in recipe.features])
        self._smoothers = [(make_smoother(str(name)), smoothings == name) for name in np.unique(smoothings)]

    def push(self, values: Mapping[str, float]) -> np.ndarray:
        """A good window's values by column to the model's input (features,)."""
        vector = np.array([values[feature.column] for feature in self._features], dtype=float)
        for smoother, where in self._smoothers:
            vector[where] = smoother.push(vector[where])
        vector[self._logged] = np.log1p(np.maximum(vector[self._logged], 0))
        return vector

    def skip(self) -> None:
        """Let a bad window pass: it ages the history and adds nothing to it."""
        for smoother, _ in self._smoothers:
            smoother.skip()
