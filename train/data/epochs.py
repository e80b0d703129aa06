"""A .mat of short EEG epochs, as the driver-fatigue papers use: `EEGsample`, `substate` and `subindex`."""

import logging
from pathlib import Path

import numpy as np

from edge.errors import InputError
from edge.features.columns import band_values, can_measure
from edge.features.recipe import Recipe
from edge.features.spectrum import SEGMENT_SECONDS, Spectrum
from edge.waveform.conditioning import RATE
from train.data.drive import Drive, usable_drive
from train.data.mat import read_variable

MAX_BYTES = 2 * 2**30
MAX_CHANNELS = 256

log = logging.getLogger(__name__)


class Epochs:
    """Data set of an epoch file, in which each person's epochs are one drive, in the file's order.

    Epochs are taken as they are: filtered, in uV, at 128 Hz.
    """

    published = False
    terms = "Not stated"

    def __init__(self, path: Path) -> None:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is over the {MAX_BYTES >> 30} GiB that an epoch file may be")
        self.name = path.name
        self._epochs, states, people = (_read_numeric(path, key) for key in ("EEGsample", "substate", "subindex"))
        shape = self._epochs.shape
        if len(shape) != 3 or not 0 < shape[1] <= MAX_CHANNELS or shape[2] < max(RATE, shape[1]):
            raise InputError(
                f"{path}: EEGsample should be epochs by channels (up to {MAX_CHANNELS}) "
                f"by samples (at least {RATE}), not {shape}"
            )
        for key, column in (("substate", states), ("subindex", people)):
            if column.shape not in ((shape[0], 1), (1, shape[0])):
                raise InputError(f"{path}: {key} should hold one number for each of {shape[0]} epochs: {column.shape}")
        if ((states < 0) | (states > 1)).any():
            raise InputError(
                f"{path}: substate should be from 0 (alert) to 1 (drowsy), not up to {np.nanmax(states):g}"
            )
        if not np.isfinite(people).all():
            raise InputError(f"{path}: subindex should give every epoch's person a number")
        self._labels, self._people, self.samples = states.ravel().astype(float), people.ravel(), shape[2]
        self._spectrum = Spectrum(RATE)

    def forehead_channels(self) -> int:
        """Return the number of all the channels, wherever on the head they sit."""
        return self._epochs.shape[1]

    def drives(self, recipe: Recipe) -> list[Drive]:
        self._validate_recipe(recipe)
        drives = []
        for person in np.unique(self._people):
            name, rows = f"{person:.15g}", np.flatnonzero(self._people == person)
            log.info("measuring subject %s", name)
            inputs = np.array([self._inputs(self._epochs[index].astype(float), recipe) for index in rows])
            drives.append(usable_drive(name, name, inputs, self._labels[rows]))
        return drives

    def _validate_recipe(self, recipe: Recipe) -> None:
        channels = self.forehead_channels()
        if recipe.waveform:
            fits = recipe.waveform.channels == channels and recipe.waveform.samples <= self.samples
        else:
            fits = recipe.source == "epochs" and all(can_measure(column, channels) for column in recipe.columns)
            if self.samples < SEGMENT_SECONDS * RATE:
                raise InputError(
                    f"band features need epochs of {SEGMENT_SECONDS:g} s, and {self.name} has shorter ones"
                )
        if not fits:
            raise InputError(
                f"mismatched features: {self.name} has {channels} channels of {self.samples} samples, "
                f"which do not give {recipe.names[-1]}"
            )

    def _inputs(self, epoch: np.ndarray, recipe: Recipe) -> np.ndarray:
        if not (np.abs(epoch) < 1e9).all() or not np.ptp(epoch, axis=1).any():
            return np.full(recipe.width, np.nan, dtype=np.float32)
        if recipe.waveform:
            return recipe.waveform.inputs(epoch - epoch.mean(axis=1, keepdims=True))
        density = self._spectrum.band_density(self._spectrum.periodograms(epoch).mean(axis=1))
        return np.array(list(band_values(recipe.columns, density).values()))


def _read_numeric(path: Path, key: str) -> np.ndarray:
    array = read_variable(path, key, simplify=False)
    if not isinstance(array, np.ndarray) or array.dtype.kind not in "fiub":
        raise InputError(f"{path}: {key} should be an array of numbers")
    return array
