"""Synthetic inputs that resemble the training windows, so that a bundle passes on nobody's recording."""

import numpy as np

from edge.features.recipe import Recipe
from quantize.calibration import without_artefacts

MOST_WINDOWS, FEWEST_WINDOWS = 256, 24
MOST_VALUES = 2**17


def reference_count(recipe: Recipe) -> int:
    """Return the number of reference windows: fewer for wide inputs, which would otherwise be most of the bundle."""
    return min(MOST_WINDOWS, max(FEWEST_WINDOWS, MOST_VALUES // recipe.width))


def draws_like(examples: np.ndarray, recipe: Recipe, count: int, seed: int) -> np.ndarray:
    """Draw synthetic inputs (count, width) with the mean and covariance, or the spectra, of `examples` (n, width)."""
    rng, examples = np.random.default_rng(seed), examples[without_artefacts(examples)]
    if len(recipe.shape) > 1:
        return _surrogates(examples.reshape(-1, *recipe.shape), count, rng).reshape(count, -1).astype(np.float32)
    mean = examples.mean(axis=0, dtype=float)
    mixing = rng.standard_normal((count, len(examples))) / np.sqrt(len(examples))
    return (mean + mixing @ (examples - mean)).astype(np.float32)


def _surrogates(windows: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Draw noise, each time with the spectrum of two neighbouring windows.

    Draws from the spectrum of all windows would be too alike to test a network.
    """
    pairs = (np.linspace(0, len(windows) - 2, count).round().astype(int)[:, None] + [0, 1]) % len(windows)
    spectra = np.fft.rfft(windows[pairs])
    shape = (count, 2, 1, 1, spectra.shape[-1])  # The same for every trace, which keeps how they move together.
    gains = (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / 2
    return np.fft.irfft((spectra * gains).sum(axis=1), windows.shape[-1])
