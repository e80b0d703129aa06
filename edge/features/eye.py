"""The 36 eye-movement features of a window (Wu et al., table II), in the order of SEED-VIG's columns.

SEED-VIG's tables have other units, and what they call duration behaves as the interval between events.
"""

import math
from collections.abc import Sequence
from operator import itemgetter, mul

from edge.records import Event

_KINDS = ("blink", "saccade")
_MEASURES = ("rate", "amplitude", "duration")
_RANGE = ("max", "min", "mean")

EYE_FEATURES = (
    *(f"blink_rate_{statistic}" for statistic in ("max", "mean", "sum")),
    *(f"blink_amplitude_{statistic}" for statistic in (*_RANGE, "power", "mean_power")),
    *(f"blink_duration_{statistic}" for statistic in _RANGE),
    *(f"saccade_rate_{statistic}" for statistic in _RANGE),
    *(f"saccade_amplitude_{statistic}" for statistic in (*_RANGE, "power", "mean_power")),
    *(f"saccade_duration_{statistic}" for statistic in _RANGE),
    *(f"{kind}_{measure}_variance_mean" for kind in _KINDS for measure in _MEASURES),
    "blink_count",
    "saccade_count",
    *(f"{kind}_{measure}_variance_max" for kind in _KINDS for measure in _MEASURES),
)
_STATISTICS = (*_RANGE, "sum", "power", "mean_power", "variance_mean", "variance_max")
_NAMES_PER_KIND = ("count", *(f"{measure}_{statistic}" for measure in _MEASURES for statistic in _STATISTICS))
_COMPUTED = [f"{kind}_{name}" for kind in _KINDS for name in _NAMES_PER_KIND]
_pick_features = itemgetter(*map(_COMPUTED.index, EYE_FEATURES))


def eye_features(events: Sequence[Event]) -> dict[str, float]:
    """Statistics over a window's events, 0 where there are none.

    Rate is an event's steepest slope in uV/ms, amplitude is in uV, duration in ms. Power is the sum of squares.
    The variances are the mean and the largest squared distance from the mean.
    """
    values: list[float] = []
    for kind in _KINDS:
        measured = [(e.slope / 1000, e.amplitude, (e.end - e.start) * 1000) for e in events if e.kind == kind]
        values += [float(len(measured))] if measured else [0.0] * len(_NAMES_PER_KIND)
        for series in zip(*measured, strict=True):
            values += _statistics(series)
    return dict(zip(EYE_FEATURES, _pick_features(values), strict=True))


def _statistics(values: Sequence[float]) -> tuple[float, ...]:
    """Return the statistics of `values`, in the order of _STATISTICS."""
    count, maximum, minimum = len(values), max(values), min(values)
    mean, power = math.fsum(values) / count, sum(map(mul, values, values))
    deviations = [(value - mean) ** 2 for value in values]
    return maximum, minimum, mean, sum(values), power, power / count, math.fsum(deviations) / count, max(deviations)
