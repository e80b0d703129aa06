"""How sure the tracker must be before the driver hears anything. docs/accuracy.md has each step's figures."""

from typing import NamedTuple


class Thresholds(NamedTuple):
    """Probabilities that the eyes are shut.

    Vigil gives a check above `check`, or above `lasting_check` if the doubt has lasted or follows a closure.
    It sounds at once above `sure`, or above `sure_again` soon after a closure that it was sure of.
    """

    check: float
    lasting_check: float
    sure: float
    sure_again: float


THRESHOLDS = {
    "low": Thresholds(0.8, 0.65, 0.998, 0.9),
    "normal": Thresholds(0.6, 0.35, 0.995, 0.85),
    "high": Thresholds(0.5, 0.28, 0.98, 0.7),
}
"""By sensitivity. They were picked on people left out of training, with the labelled closures' scores in view."""
