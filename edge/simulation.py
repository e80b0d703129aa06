"""A simulated drive, for demos and tests. It is never evidence of accuracy."""

import numpy as np

# How much of each source reaches the four electrodes of the `paper` montage.
_VERTICAL = np.array([1.0, 0.45, 0.45, 0.4])
_HORIZONTAL = np.array([0.1, 0.6, -0.6, 0.05])
_OFFSETS_UV = np.array([12_000.0, -8_000.0, 3_000.0, -15_000.0])


def simulate(
    drowsiness: np.ndarray, rate: float = 250.0, seed: int = 0, *, eyelids: np.ndarray | None = None
) -> np.ndarray:
    """Samples (4, n) in uV on the `paper` montage, for a drowsiness from 0 to 1 given once a second.

    With drowsiness, alpha and theta grow, muscle tone and saccades fade, and blinks give way to long closures.
    `eyelids` (n,) in uV take the place of those blinks and closures.
    """
    rng = np.random.default_rng(seed)
    t = np.arange(round(len(drowsiness) * rate)) / rate
    level = np.interp(t, np.arange(len(drowsiness)), drowsiness)
    hz = np.fft.rfftfreq(len(t), 1 / rate)

    def noise(shape: np.ndarray, channels: int = 1) -> np.ndarray:
        coloured = np.fft.irfft(np.fft.rfft(rng.standard_normal((channels, len(t)))) * shape, len(t))
        return coloured / coloured.std()

    background = 1 / np.sqrt(1 + hz**1.7)
    brain = 8 * noise(background) + 5 * noise(background, 4)
    brain += (1 + 7 * level) * noise(np.exp(-(((hz - 9.5) / 1.5) ** 2))) + 3 * level * noise((hz > 4) & (hz < 8))
    muscle = (4 - 3 * level) * noise(hz > 16, 4)
    lids = _eyelids(t, level, rng) if eyelids is None else eyelids
    eyes = np.outer(_VERTICAL, lids) + np.outer(_HORIZONTAL, _gaze(t, level, rng))
    return brain + muscle + eyes + 20 * np.sin(2 * np.pi * 50 * t) + _OFFSETS_UV[:, None]


def simulated_drive(seconds: int, rate: float = 250.0, seed: int = 0) -> np.ndarray:
    """Awake for the first third, fading through the second, drowsy in the last."""
    return simulate(np.clip(np.linspace(-1, 2, seconds), 0, 1), rate, seed)


def _eyelids(t: np.ndarray, level: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    trace, now = np.zeros_like(t), 1.5
    while now < t[-1]:
        drowsy = float(np.interp(now, t, level))
        closed_seconds = rng.uniform(1.5, 3 + 6 * drowsy) if rng.random() < drowsy**2 else 0.13
        near = slice(*np.searchsorted(t, [now - 1, now + closed_seconds + 1]))
        pulse = np.tanh((t[near] - now) / 0.04) - np.tanh((t[near] - now - closed_seconds) / 0.07)
        trace[near] += rng.uniform(100, 130) * pulse
        now += closed_seconds + rng.uniform(1, 4 - 2 * drowsy)
    return trace


def _gaze(t: np.ndarray, level: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    jumps, now, position = np.zeros_like(t), 1.0, 0.0
    while now < t[-1]:
        if rng.random() > np.interp(now, t, level):
            target = -np.sign(position or 1) * rng.uniform(20, 70)
            jumps[np.searchsorted(t, now)] = target - position
            position = target
        now += rng.uniform(0.5, 1.5)
    return np.cumsum(jumps)
