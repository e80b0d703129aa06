"""The sets of inputs that a model can be trained on."""

from edge.features.columns import band_columns, eye_columns
from edge.features.recipe import Feature, Recipe, Source
from edge.features.spectrum import FIVE_BANDS, TWO_HZ_BINS
from edge.signal.separation import SEPARATIONS
from train.data.drive import DataSet

INPUTS = ("portable", "paper", "full")
FEATURES = ("eog", "eeg", "fusion")

# Up to 16 Hz only: above that, a model learns muscle tone, which does not carry over between amplifiers.
_PORTABLE_BINS = list(TWO_HZ_BINS)[1:8]


def build_recipe(data: DataSet, inputs: str, features: str = "fusion", causal: bool = False) -> Recipe:
    """One of INPUTS, cut down to one of FEATURES.

    `portable`: event counts and relative band levels, the same on any montage and amplifier, never looking ahead.
    `paper`: 36 eye features (vertical by ICA, horizontal by subtraction) and each channel's DE in five bands.
    `full`: as `paper`, with the eye features of all three separations.
    """
    source: Source = "signal"
    if inputs == "portable":
        eog = [Feature(f"eog.minus.{kind}_count", "mean3", log=True) for kind in ("blink", "saccade")]
        eeg = [Feature(f"raw.rel.{band}", "mean3") for band in _PORTABLE_BINS]
    else:
        if data.published:
            source = "published-causal" if causal else "published"
        eye_smoothing, eeg_smoothing = ("mean1", "mean1") if source == "published" else ("mean7", "lds")
        separations = SEPARATIONS if inputs == "full" else ("icav_minh",)
        eog = [Feature(column, eye_smoothing, log=True) for name in separations for column in eye_columns(name)]
        eeg = [
            Feature(column, eeg_smoothing) for column in band_columns("eeg.de", FIVE_BANDS, data.forehead_channels())
        ]
    return Recipe(tuple({"eog": eog, "eeg": eeg, "fusion": eog + eeg}[features]), source)
