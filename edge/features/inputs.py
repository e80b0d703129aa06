"""The step from the signal path's windows to a model's inputs, be they features or a waveform."""

from collections.abc import Mapping

import numpy as np

from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.features.stream import FeatureStream
from edge.signal.montage import Montage
from edge.signal.path import Window
from edge.waveform.conditioning import Conditioner


class InputStream:
    """Streaming inputs of a model for one drive, in training and on the device. `known` holds a profile's baselines."""

    def __init__(self, recipe: Recipe, rate: float, montage: Montage, known: Mapping[str, float] | None = None) -> None:
        self.features = FeatureStream(recipe, known)
        self._waveform = recipe.waveform
        if self._waveform:
            if montage.name not in recipe.montages():
                raise InputError(f"mismatched features: montage '{montage.name}' does not give {self._waveform.name}")
            self._rows = list(montage.picks(self._waveform.channels))
            self._condition = Conditioner(rate)

    def push(self, window: Window) -> np.ndarray | None:
        """Return the model's input (recipe.width,) for the next window, or None if it is bad."""
        if window.values is None or window.samples is None:
            self.features.skip()
            return None
        if self._waveform:
            return self._waveform.inputs(self._condition(window.samples[self._rows]))
        return self.features.push(window.values)
