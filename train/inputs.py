"""The sets of inputs that a model can be trained on. docs/training.md describes them."""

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
"""In SEED-VIG's tables the last six are copies."""
LONE_CHANNEL_COMPONENTS = 4
"""One trace makes no network, so a lone channel is split into bands."""
_CHANNELS_FOR_A_NETWORK, _FEW_CHANNEL_COMPONENTS, _ONE_CHANNEL_COMPONENTS = 8, 5, 7
"""With too few channels for a network, each of their wavelet bands is a node."""

log = logging.getLogger(__name__)


def build_recipe(data: DataSet, inputs: str, features: str = "fusion", causal: bool = False) -> Recipe:
    """One of INPUTS, cut down to one of FEATURES."""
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
    chosen = _chosen(inputs, channels, features, smoothed=not causal)
    return Recipe(chosen, "published-causal" if causal else "published", blur)


def recipe_for_signal(inputs: str, channels: int, features: str = "fusion") -> Recipe:
    """The same for raw signal that has so many forehead channels."""
    if inputs == "waveform":
        return Recipe((), waveform=Waveform(channels, SAMPLES))
    return Recipe(_chosen(inputs, channels, features, smoothed=False))


def _chosen(inputs: str, channels: int, features: str, smoothed: bool) -> tuple[Feature, ...]:
    if inputs == "portable":
        chosen = list(PORTABLE)
    elif inputs == "relative":
        chosen = _relative(("mean1",) if smoothed else ("mean2", "mean6", "mean18"))
    else:
        chosen = _absolute(SEPARATIONS if inputs == "personal" else ("icav_minh",), channels, smoothed)
    return tuple(feature for feature in chosen if features in ("fusion", feature.modality))


def choose_inputs(model: Model, data: DataSet, inputs: str | None, features: str | None, on_published: str) -> str:
    """The set that the user asked for, if the model takes it, or else the usual one for this model and data."""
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
    """The recipe, with its waveform cleaned, split or measured as this model wants it."""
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


def _network_components(asked: int, waveform: Waveform) -> int:
    """Into how many bands a recurrence network splits each channel. 0 leaves it to the number of channels."""
    channels = waveform.channels
    if not asked and channels == 1:
        return min(_ONE_CHANNEL_COMPONENTS, most_components(waveform.samples))
    if not asked:
        return _FEW_CHANNEL_COMPONENTS if channels < _CHANNELS_FOR_A_NETWORK else 1
    if (asked, channels) == (1, 2):
        log.warning("two whole channels make a network of one edge, which is too little to learn from")
    return LONE_CHANNEL_COMPONENTS if asked == channels == 1 else asked


def _absolute(separations: tuple[str, ...], channels: int, smoothed: bool) -> list[Feature]:
    eye_smoothing, eeg_smoothing = ("mean1", "mean1") if smoothed else ("mean7", "lds")
    eog = [Feature(column, eye_smoothing, "log") for name in separations for column in eye_columns(name)]
    return eog + [Feature(column, eeg_smoothing) for column in band_columns("eeg.de", FIVE_BANDS, channels)]


def _relative(smoothings: tuple[str, ...]) -> list[Feature]:
    """Each column at the slowest smoothing, by itself and against the drive so far; and at each, against the start."""
    slowest = smoothings[-1]
    plain = [Feature(column, slowest, "log") for column in eye_columns("minus")[:DISTINCT_EYE_COLUMNS]]
    plain += [Feature(f"raw.rel.{band}", slowest) for band in FIVE_BANDS]
    return [
        *plain,
        *(replace(feature, baseline="drive") for feature in plain),
        *(replace(feature, smoothing=smoothing, baseline="start") for smoothing in smoothings for feature in plain),
    ]
