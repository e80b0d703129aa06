"""A simulated driver who follows a routine, late and unevenly."""

from typing import NamedTuple

import edfio
import numpy as np
from scipy.signal import lfilter

from edge._fit_test.cues import FIT_TEST, cue_starts
from tests.support.signals import background

REACH = {"paper": (1, 0.45, 0.45, 0.1), "row": (0.5, 1, 1, 0.5), "muse": (-1, 0.5, 0.5, -1)}


class Driver(NamedTuple):
    samples: np.ndarray
    closures: list[tuple[float, float]]


def driver(
    routine=FIT_TEST,
    montage="paper",
    rate=250,
    *,
    closes=True,
    skips=(),
    answer=(0.6, 1.2),
    noise=1.5,
    before=0,
    after=0,
    seed=0,
):
    """They blink for so many seconds `before` and `after` it. `skips` numbers the closures that they leave out.

    They `answer` a check after so many seconds, with a blink of so many times their usual one.
    """
    rng, starts = np.random.default_rng(seed), np.add(cue_starts(routine), before)
    seconds = starts[-1] + after
    t = np.arange(round(seconds * rate)) / rate
    lids, gaze, shut, closures, number = *np.zeros((3, len(t))), [], -1

    checks = []

    def held(start, end, rise, fall):
        return (np.tanh((t - start) / rise) - np.tanh((t - end) / fall)) / 2

    for cue, asked in zip(routine, starts, strict=False):
        start, end = asked + rng.uniform(0.3, 1.1), asked + cue.seconds + rng.uniform(0.3, 0.9)
        if cue.act == "glance":
            away = held(start, start + 0.8, 0.02, 0.02)
            lids, gaze = lids + rng.choice([-0.6, 0.15]) * away, gaze + rng.choice([-1, 1]) * away
        elif cue.act == "check":
            lids += answer[1] * held(asked + answer[0], asked + answer[0] + 0.2, 0.04, 0.07)
            checks.append((asked + 1, asked + 2))
        elif cue.act in ("close", "sink") and closes and (number := number + 1) not in skips:
            rise = 0.08 if cue.act == "close" else 0.15 if montage == "muse" else 0.5
            closures.append((start := start + (cue.act == "sink"), end))
            lids, shut = lids + 1.4 * held(start, end, rise, 0.1), shut + held(start, end, 0.3, 0.3)
    for at in np.arange(1, seconds, 2.3) + rng.uniform(0, 0.8, len(np.arange(1, seconds, 2.3))):
        if not any(start - 1.5 < at < end + 0.5 for start, end in closures + checks):
            lids += rng.uniform(0.9, 1.2) * held(at, at + 0.17, 0.04, 0.07)
    if montage == "muse":
        lids, gaze = lfilter([1, -1], [1, -np.exp(-1 / (0.15 * rate))], [lids, gaze])
    eyes = np.outer(REACH[montage], 200 * lids + 6 * shut * np.sin(2 * np.pi * 10 * t))
    sideways = np.outer((1, 0.2, -0.2, -1) if montage == "row" else (0, 1, -1, 0), 60 * gaze)
    return Driver(noise * background(4, seconds, rate, seed) + eyes + sideways, closures)


def write_marked(path, samples, closures, rate=250):
    """As EDF+, on the sites of the montage `row`."""
    samples = samples[:, : samples.shape[1] // rate * rate]
    sites = zip(samples, ("AF7", "Fp1", "Fp2", "AF8"), strict=True)
    signals = [edfio.EdfSignal(row, rate, label=site, physical_dimension="uV") for row, site in sites]
    notes = [edfio.EdfAnnotation(start, end - start, "eyes closed") for start, end in closures]
    edfio.Edf(signals, annotations=notes).write(path)
    return path
