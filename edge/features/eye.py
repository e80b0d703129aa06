"""The 36 eye-movement features of a window (Wu et al., table II), in the order of SEED-VIG's columns."""

from collections.abc import Sequence
from statistics import fmean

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


def eye_features(events: Sequence[Event]) -> dict[str, float]:
    """Statistics over a window's events, 0 where there are none.

    Rate is an event's steepest slope in uV/ms, amplitude is in uV, duration in ms. Power is the sum of squares.
    The variances are the mean and the largest squared distance from the mean.
    """
    features = dict.fromkeys(EYE_FEATURES, 0.0)
    for kind in _KINDS:
        measured = [(e.slope / 1000, e.amplitude, (e.end - e.start) * 1000) for e in events if e.kind == kind]
        features[f"{kind}_count"] = float(len(measured))
        for measure, values in zip(_MEASURES, zip(*measured, strict=True), strict=False):
            features |= {f"{kind}_{measure}_{name}": value for name, value in _statistics(values).items()}
    return {name: features[name] for name in EYE_FEATURES}


def _statistics(values: Sequence[float]) -> dict[str, float]:
    mean, power = fmean(values), sum(value**2 for value in values)
    deviations = [(value - mean) ** 2 for value in values]
    return {
        "max": max(values),
        "min": min(values),
        "mean": mean,
        "sum": sum(values),
        "power": power,
        "mean_power": power / len(values),
        "variance_mean": fmean(deviations),
        "variance_max": max(deviations),
    }
