"""The sets of inputs that a model can be trained on. docs/models.md describes them."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from edge.errors import InputError
from edge.features.columns import band_columns, eye_columns
from edge.features.recipe import Feature, Recipe
from edge.features.spectrum import FIVE_BANDS
from edge.signal.separation import SEPARATIONS
from edge.waveform.conditioning import SAMPLES
from edge.waveform.dwt import most_components
from edge.waveform.spec import Waveform
from train.data.drive import DataSet
from train.data.epochs import Epochs
from train.models.base import Model
from train.portable import PORTABLE

INPUTS = ("portable", "paper", "personal", "relative", "waveform")
FEATURES = ("eog", "eeg", "fusion")
EEG_BLUR_WINDOWS = 8.0
DISTINCT_EYE_COLUMNS = 30
"""Number of eye features that differ. In SEED-VIG's tables the last six of the 36 are copies."""
LONE_CHANNEL_COMPONENTS = 4
"""Bands into which `components=1` still splits a single channel, since one trace makes no recurrence network."""
_MIN_NETWORK_CHANNELS, _FEW_CHANNEL_COMPONENTS, _ONE_CHANNEL_COMPONENTS = 8, 5, 7
"""Fewest channels that are a recurrence network's nodes unsplit, and the wavelet bands of each if there are fewer."""

log = logging.getLogger(__name__)


def build_recipe(data: DataSet, inputs: str, features: str = "fusion", causal: bool = False) -> Recipe:
    """Build the recipe for a data set from one of INPUTS, cut down to one of FEATURES."""
    if isinstance(data, Epochs):
        if inputs == "waveform":
            return Recipe((), waveform=Waveform(data.forehead_channels(), data.samples))
        if inputs != "paper" or features == "eog":
            raise InputError("an epoch file has no eye features and no drive: use --inputs paper or waveform")
        return Recipe(tuple(map(Feature, band_columns("raw.de", FIVE_BANDS, data.forehead_channels()))), "epochs")
    channels = 0 if inputs in ("portable", "relative") else data.forehead_channels()  # It opens every recording.
    if not data.published or inputs in ("portable", "waveform"):
        return recipe_for_signal(inputs, channels, features)
    blur = 0.0 if causal or inputs == "paper" else EEG_BLUR_WINDOWS
    chosen = _select_features(inputs, channels, features, smoothed=not causal)
    return Recipe(chosen, "published-causal" if causal else "published", blur)


def recipe_for_signal(inputs: str, channels: int, features: str = "fusion") -> Recipe:
    """Build the recipe of one of INPUTS for raw signal with that many forehead `channels`."""
    if inputs == "waveform":
        return Recipe((), waveform=Waveform(channels, SAMPLES))
    return Recipe(_select_features(inputs, channels, features, smoothed=False))


def _select_features(inputs: str, channels: int, features: str, smoothed: bool) -> tuple[Feature, ...]:
    if inputs == "portable":
        chosen = list(PORTABLE)
    elif inputs == "relative":
        chosen = _relative_features(("mean1",) if smoothed else ("mean2", "mean6", "mean18"))
    else:
        chosen = _absolute_features(SEPARATIONS if inputs == "personal" else ("icav_minh",), channels, smoothed)
    return tuple(feature for feature in chosen if features in ("fusion", feature.modality))


def choose_inputs(model: Model, data: DataSet, inputs: str | None, features: str | None, on_published: str) -> str:
    """Return the name of the input set: the model's own, else the user's, else the default for this model and data.

    `on_published` is the default for SEED-VIG's tables. Raises InputError if the model does not take the set.
    """
    inputs = model.inputs or inputs
    if not inputs and model.takes[0] == "waveform" and not ("features" in model.takes and (features or data.published)):
        inputs = "waveform"
    inputs = inputs or ("paper" if isinstance(data, Epochs) else on_published if data.published else "portable")
    if ("waveform" if inputs == "waveform" else "features") not in model.takes:
        raise InputError(f"the model {model.name} does not take --inputs {inputs}: leave the flag out")
    if inputs == "waveform" and features in ("eog", "eeg"):
        raise InputError(f"a waveform holds both eyes and EEG: leave out --features {features}")
    return inputs


def decomposed(recipe: Recipe, model: Model, settings: Mapping[str, Any]) -> Recipe:
    """Return the recipe with its waveform cleaned, decomposed or measured as the model and its settings require."""
    settings = {**model.settings, **settings}
    if not recipe.waveform:
        return recipe
    recipe = replace(
        recipe, waveform=(waveform := replace(recipe.waveform, whitened=settings.get("whitening") == "on"))
    )
    if not model.decomposition:
        measures = model.measures(settings) if model.measures else ()
        return replace(recipe, waveform=replace(waveform, ica=settings.get("ica") == "on", measures=measures))
    components = settings["components"]
    if model.settle:
        components = _network_components(components, waveform)
    if components == 1:
        return recipe
    return replace(recipe, waveform=replace(waveform, decomposition=model.decomposition, components=components))


def _network_components(requested: int, waveform: Waveform) -> int:
    """Return into how many bands a recurrence network splits each channel. With 0, the channel count decides."""
    channels = waveform.channels
    if not requested and channels == 1:
        return min(_ONE_CHANNEL_COMPONENTS, most_components(waveform.samples))
    if not requested:
        return _FEW_CHANNEL_COMPONENTS if channels < _MIN_NETWORK_CHANNELS else 1
    if (requested, channels) == (1, 2):
        log.warning("two whole channels make a network of one edge, which is too little to learn from")
    return LONE_CHANNEL_COMPONENTS if requested == channels == 1 else requested


def _absolute_features(separations: tuple[str, ...], channels: int, smoothed: bool) -> list[Feature]:
    """Return the DNNSN paper's features: the eye features of these separations, and each channel's DE."""
    eye_smoothing, eeg_smoothing = ("mean1", "mean1") if smoothed else ("mean7", "lds")
    eog = [Feature(column, eye_smoothing, "log") for name in separations for column in eye_columns(name)]
    return eog + [Feature(column, eeg_smoothing) for column in band_columns("eeg.de", FIVE_BANDS, channels)]


def _relative_features(smoothings: tuple[str, ...]) -> list[Feature]:
    """Return eye features and relative band levels, compared with the driver's baselines.

    At the slowest smoothing, each comes as it is and against the drive so far. At every smoothing, each comes against
    the start.
    """
    slowest = smoothings[-1]
    plain = [Feature(column, slowest, "log") for column in eye_columns("minus")[:DISTINCT_EYE_COLUMNS]]
    plain += [Feature(f"raw.rel.{band}", slowest) for band in FIVE_BANDS]
    return [
        *plain,
        *(replace(feature, baseline="drive") for feature in plain),
        *(replace(feature, smoothing=smoothing, baseline="start") for smoothing in smoothings for feature in plain),
    ]
