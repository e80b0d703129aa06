"""The one setting that trades false alerts against missed ones. docs/accuracy.md has each step's figures."""

from typing import NamedTuple


class Sensitivity(NamedTuple):
    """How sure the tracker must be, and the defaults of three alert settings.

    The first three are the network's probability: for a `microsleep`, for one that the edge rules saw too, and for
    `sleep`. `alpha_rise` is the natural log of how far alpha's power must rise, where no closing was seen.
    The PERCLOS thresholds are not the states' own 0.35 and 0.70, because a model's estimates lie nearer the middle
    than the truth does.
    """

    microsleep: float
    with_rules: float
    sleep: float
    alpha_rise: float
    tired_above: float
    drowsy_above: float
    drowsy_windows: int


SENSITIVITIES = {
    "low": Sensitivity(0.9995, 0.9, 0.97, 1.5, 0.50, 0.70, 4),
    "normal": Sensitivity(0.997, 0.7, 0.9, 1.0, 0.45, 0.65, 3),
    "high": Sensitivity(0.98, 0.5, 0.8, 0.8, 0.40, 0.60, 2),
}
