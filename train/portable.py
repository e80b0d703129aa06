"""Inputs that mean the same on any montage and amplifier, and never look ahead: the shipped model's front end."""

from edge.features.recipe import Feature
from edge.features.spectrum import TWO_HZ_BINS

ALPHA_PEAK = "raw.rel.alpha_peak"
BLINKS, SACCADES = "eog.minus.blink_count", "eog.minus.saccade_count"

# A baseline beyond these is not what an alert driver shows, so a driver who starts there is not taken as normal.
MAX_ALERT_ALPHA_PEAK = 0.15
MIN_ALERT_BLINKS = 1.0

# Bins up to 16 Hz only, though measured against 2 to 24 Hz:
# above that a model learns muscle tone, which does not carry over between amplifiers.
_BINS = [f"raw.rel.{band}" for band in list(TWO_HZ_BINS)[1:8]]
_SIZES = [f"eog.minus.{kind}_{measure}_max" for kind in ("blink", "saccade") for measure in ("amplitude", "rate")]


def _against_start(column: str, windows: int) -> Feature:
    return Feature(
        column,
        f"mean{windows}",
        scale="log" if column in (BLINKS, SACCADES) else "contrast" if column in _SIZES else "linear",
        baseline="start",
        at_least=MIN_ALERT_BLINKS if column == BLINKS else None,
        at_most=MAX_ALERT_ALPHA_PEAK if column == ALPHA_PEAK else None,
    )


DRIFT = tuple(_against_start(c, n) for n in (2, 6, 18) for c in (BLINKS, SACCADES, *_SIZES, *_BINS, ALPHA_PEAK))
"""The change since the start of the drive, over 16 s, 48 s and 144 s."""

CLOSED = (
    *(Feature(column, f"mean{n}") for n in (2, 6) for column in (*_BINS[:3], ALPHA_PEAK)),
    *(_against_start(column, n) for n in (2, 6) for column in (BLINKS, _SIZES[0], *_BINS[:2], ALPHA_PEAK)),
)
"""What the last 16 s and 48 s look like, by themselves and against the start."""

RECENT_SACCADES = Feature(SACCADES, "mean2", "log")

PORTABLE = tuple(dict.fromkeys((*DRIFT, *CLOSED, RECENT_SACCADES)))
