"""Samples in, records out: the signal path joined to a model."""

import numpy as np
from numpy.typing import ArrayLike

from edge.bundle import Bundle
from edge.errors import InputError
from edge.features.recipe import FeatureStream
from edge.inference import load_graph
from edge.records import Estimate, Record
from edge.signal.montage import Electrodes
from edge.signal.path import SignalPath, Window


class Monitor:
    """Follows one drive. Any chunking of the same samples gives the same records."""

    def __init__(
        self, bundle: Bundle, rate: float, electrodes: Electrodes, *, runtime: str = "onnx", precision: str = "int8"
    ) -> None:
        if bundle.recipe.source != "signal":
            raise InputError(
                "mismatched features: this model takes SEED-VIG's published tables, which raw signal does not give; "
                "train with --inputs portable, or on raw recordings"
            )
        if electrodes.montage.name not in bundle.montages:
            raise InputError(
                f"mismatched features: this model accepts the montage {' or '.join(bundle.montages)}, "
                f"but was given {electrodes}; check --channels and --montage"
            )
        self._path = SignalPath(rate, electrodes, bundle.recipe.columns)
        self._features = FeatureStream(bundle.recipe)
        self._predict = load_graph(bundle.graph(runtime, precision), len(bundle.recipe.features))

    def push(self, samples: ArrayLike, lost: ArrayLike | None = None) -> list[Record]:
        """Take (channels, n) samples in uV, in the electrodes' order. `lost` (n,) marks ones that never arrived."""
        return [self._estimate(item) if isinstance(item, Window) else item for item in self._path.push(samples, lost)]

    def _estimate(self, window: Window) -> Estimate:
        if window.values is None:
            self._features.skip()
            return Estimate(window.t, None, window.reason)
        inputs = self._features.push(window.values)
        perclos = float(self._predict(inputs[None])[0])
        # An int8 graph turns NaN into an ordinary number, so its inputs are checked too.
        if not (np.isfinite(inputs).all() and 0 <= perclos <= 1):
            return Estimate(window.t, None, "the model gave no valid number")
        return Estimate(window.t, round(perclos, 4))
