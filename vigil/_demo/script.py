"""A simulated drive in which each level of alert comes once. The signal is scripted, and the alerts are not."""

import numpy as np

from edge.signal.quality import CYTON_RAIL_UV
from edge.simulation import simulate

SECONDS = 300
_DROOP, _UNPLUGGED, _PLUGGED, _TIRING, _SLOW_BLINKS, _ASLEEP = 26.0, 97.0, 108.0, 120.0, 150.0, 275.0
SCENES = {
    0.0: "A rested driver sets off.",
    _DROOP: "The lids droop for a moment. Vigil is unsure, so it only asks for a blink.",
    _UNPLUGGED: "A lead comes off. With no signal, Vigil never says awake.",
    _PLUGGED: "The driver presses it back on.",
    _SLOW_BLINKS: "The road goes on, and the driver's blinks grow slow.",
    _ASLEEP: "The driver falls asleep.",
}
"""What happens to the driver, by its time in seconds."""


def scripted_drive(rate: float) -> np.ndarray:
    """Samples (4, n) in uV on the `paper` montage."""
    drowsiness = np.interp(np.arange(SECONDS), [_TIRING, _SLOW_BLINKS], [0, 1])
    t = np.arange(round(SECONDS * rate)) / rate
    samples = simulate(drowsiness, rate, eyelids=_eyelids(t))
    samples[:, (t >= _UNPLUGGED) & (t < _PLUGGED)] = CYTON_RAIL_UV
    return samples


def _eyelids(t: np.ndarray) -> np.ndarray:
    """Their share of vertical EOG, in uV."""

    def shut(start: float, seconds: float, moving: float, size: float = 230.0) -> np.ndarray:
        return np.asarray(size / 2 * (np.tanh((t - start) / moving) - np.tanh((t - start - seconds) / moving)))

    quick = [*np.arange(1.5, _DROOP - 2, 2.7), *np.arange(_DROOP + 2.2, _SLOW_BLINKS, 2.9)]
    blinks = sum(shut(start, 0.13, 0.05) for start in quick)
    slow_blinks = sum(shut(start, 0.5, 0.1) for start in np.arange(_SLOW_BLINKS + 1, _ASLEEP - 2, 2.3))
    return np.asarray(blinks + slow_blinks + shut(_DROOP, 1.6, 0.15, size=190) + shut(_ASLEEP, SECONDS, 0.1, size=300))
