"""The sets of inputs that a model can be trained on. docs/training.md describes them."""

from dataclasses import replace

from edge.features.columns import band_columns, eye_columns
from edge.features.recipe import Feature, Recipe, Source
from edge.features.spectrum import FIVE_BANDS
from edge.signal.separation import SEPARATIONS
from train.data.drive import DataSet
from train.portable import PORTABLE

INPUTS = ("portable", "paper", "personal", "relative")
FEATURES = ("eog", "eeg", "fusion")
EEG_BLUR_WINDOWS = 8.0
DISTINCT_EYE_COLUMNS = 30
"""In SEED-VIG's tables the last six are copies."""


def build_recipe(data: DataSet, inputs: str, features: str = "fusion", causal: bool = False) -> Recipe:
    """One of INPUTS, cut down to one of FEATURES."""
    source: Source = "signal"
    if data.published and inputs != "portable":
        source = "published-causal" if causal else "published"
    smoothed = source == "published"
    if inputs == "portable":
        chosen = list(PORTABLE)
    elif inputs == "relative":
        chosen = _relative(("mean1",) if smoothed else ("mean2", "mean6", "mean18"))
    else:
        chosen = _absolute(SEPARATIONS if inputs == "personal" else ("icav_minh",), data.forehead_channels(), smoothed)
    kept = (feature for feature in chosen if features in ("fusion", feature.modality))
    return Recipe(tuple(kept), source, EEG_BLUR_WINDOWS if smoothed and inputs != "paper" else 0.0)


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
