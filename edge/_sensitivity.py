"""The one setting that trades false alerts against missed ones. docs/accuracy.md has each step's figures."""

from typing import NamedTuple


class Sensitivity(NamedTuple):
    """The defaults of three alert settings. The eyelid tracker's thresholds for each step are in its own package.

    The PERCLOS thresholds are not the states' own 0.35 and 0.70, because a model's estimates lie nearer the middle
    than the truth does.
    """

    tired_above: float
    drowsy_above: float
    drowsy_windows: int


SENSITIVITIES = {
    "low": Sensitivity(0.50, 0.70, 4),
    "normal": Sensitivity(0.45, 0.65, 3),
    "high": Sensitivity(0.40, 0.60, 2),
}
