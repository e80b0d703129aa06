"""Detection of a high-pass filter in a recording.

Closed eyes show mainly as a slow shift, which such a filter removes. A header's cut-off of 0.2 Hz or more gets a
warning, as does a first minute with almost no slow waves. The second test needs 16 s of signal from four channels, or
28 s from one.
"""

import numpy as np

from edge.signal.buffer import MAX_UV
from edge.signal.montage import Montage
from edge.signal.sliding import segments_at

HARMFUL_FROM_HZ = 0.2
HIGHPASS_PROBE_SECONDS = 60
_SEGMENT_SECONDS, _LOW_RATE = 16, 8
_MIN_SEGMENTS = 4
_MIN_SLOW_RATIO, _MIN_MUSE_SLOW_RATIO = 0.1, 0.02
"""Below the ratio of every unfiltered recording at hand. A Muse has a high-pass of its own, which Vigil expects."""
_ADVICE = (
    "That removes the slow shift by which shut eyes show: at 0.3 Hz Vigil misses some real dozes, and at 1 Hz most "
    "of them. Give it the signal unfiltered, or high-passed at no more than 0.1 Hz."
)


def highpass_warning(stated_hz: float | None, samples: np.ndarray, rate: float, montage: Montage) -> str | None:
    """Return a warning if the header's cut-off or the first `samples` (channels, n) in uV show a high-pass filter."""
    if stated_hz and stated_hz >= HARMFUL_FROM_HZ:
        return f"Its header states a high-pass filter at {stated_hz:.2g} Hz. {_ADVICE}"
    ratio = slow_ratio(samples, rate)
    if ratio is not None and ratio < (_MIN_MUSE_SLOW_RATIO if montage.name == "muse" else _MIN_SLOW_RATIO):
        return f"It has almost no slow waves, so it seems to have been through a high-pass filter. {_ADVICE}"
    return None


def slow_ratio(samples: np.ndarray, rate: float) -> float | None:
    """Return the power density near 0.1 Hz over that from 0.3 to 1.3 Hz, or None if there is too little signal.

    It is the median over segments and channels, so that an artefact or a filter's transient does not decide.
    """
    step, length = max(1, round(rate / _LOW_RATE)), _SEGMENT_SECONDS * _LOW_RATE
    if (count := samples.shape[1] // step) < length:
        return None
    usable = np.where(np.abs(samples) < MAX_UV, samples, np.nan)[:, : count * step].reshape(len(samples), count, step)
    known = np.count_nonzero(~np.isnan(usable), axis=2)
    means = np.nansum(usable, axis=2) / np.where(known, known, np.nan)
    segments = segments_at(means, np.arange(0, count - length + 1, length // 4), length).reshape(-1, length)
    segments = segments[np.ptp(segments, axis=1) > 0]  # That also leaves out any with a gap.
    if len(segments) < _MIN_SEGMENTS:
        return None
    power = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * np.hanning(length))) ** 2
    hz = np.fft.rfftfreq(length, step / rate)
    slow, *faster = (power[:, (hz > a) & (hz < b)].mean(axis=1) for a, b in ((0.05, 0.15), (0.3, 0.6), (0.6, 1.3)))
    ratios = np.sort(slow / np.maximum(np.maximum(*faster), 1e-300))
    return float(ratios[len(ratios) // 2])
