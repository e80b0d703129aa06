"""The `portable` inputs of the shipped model, which mean the same on any montage and amplifier and never look ahead.

No input depends on the amplifier's gain or sign. None uses 24 to 26 Hz, where SEED-VIG has a bump that other hardware
lacks. The baseline is kept within what alert people show: at least one blink a window, and an alpha peak of at most
0.15 nats.
"""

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
_EYE_MAXIMA = [f"eog.minus.{kind}_{measure}_max" for kind in ("blink", "saccade") for measure in ("amplitude", "rate")]


def _against_start(column: str, windows: int) -> Feature:
    return Feature(
        column,
        f"mean{windows}",
        scale="log" if column in (BLINKS, SACCADES) else "contrast" if column in _EYE_MAXIMA else "linear",
        baseline="start",
        at_least=MIN_ALERT_BLINKS if column == BLINKS else None,
        at_most=MAX_ALERT_ALPHA_PEAK if column == ALPHA_PEAK else None,
    )


DRIFT = tuple(_against_start(c, n) for n in (2, 6, 18) for c in (BLINKS, SACCADES, *_EYE_MAXIMA, *_BINS, ALPHA_PEAK))
"""Inputs of the drift head: the change since the start of the drive, in moving averages of 16 s, 48 s and 144 s."""

CLOSED = (
    *(Feature(column, f"mean{n}") for n in (2, 6) for column in (*_BINS[:3], ALPHA_PEAK)),
    *(_against_start(column, n) for n in (2, 6) for column in (BLINKS, _EYE_MAXIMA[0], *_BINS[:2], ALPHA_PEAK)),
)
"""Inputs of the closed head: alpha, slow waves and blinks over 16 s and 48 s, as they are or against the start."""

RECENT_SACCADES = Feature(SACCADES, "mean2", "log")

PORTABLE = tuple(dict.fromkeys((*DRIFT, *CLOSED, RECENT_SACCADES)))
