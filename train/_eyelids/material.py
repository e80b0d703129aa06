"""The real signal that training drives are put together from. No recording with labelled closures is among it."""

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from scipy.signal import butter, resample_poly, sosfiltfilt

from edge.errors import InputError
from edge.recordings.reader import open_recording
from edge.records import Event
from edge.signal.montage import Montage
from edge.signal.path import SignalPath
from edge.signal.wavelet import GRID_RATE

RATE = round(GRID_RATE)
AWAKE = {
    "awake-muse/*.edf": 0.33,
    "open-closed/*-open.edf": 0.35,
    "blinks/*.edf": 0.19,
    "gaze/*.edf": 0.06,
    "closures/camera-blinks.edf": 0.07,
}
"""Recordings with open eyes, and each set's share of the training drives: more even than their hours are."""
DOZES_FROM_SECONDS = {"r2": 60, "r3": 30, "r6": 90}
"""From then on, these resting people show plateaus with alpha and no blinks, so their eyes cannot be called open.

This is model-labelled from the traces: the data set marks only blinks.
"""
_CLEAN_LONG_BLINKS = ("k1_long_1", "k1_long_2", "k1_long_4", "k1_long_5", "k2_long_6")


@dataclass(frozen=True)
class Person:
    """`opened` and `closed` (channels, n) are in uV at RATE, with the sign that makes blinks positive.

    `blink_uv` is the median blink in vertical EOG. `share` is this recording's share of the training drives.
    """

    name: str
    path: Path
    montage: Montage
    opened: np.ndarray
    closed: np.ndarray | None
    blink_uv: float
    share: float


@dataclass(frozen=True)
class Edges:
    """What real closures look like, at RATE. They come from other people than any `Person`.

    `closings` and `reopenings` (n, RATE) run from 0 to 1. `pulses` are pairs of a closing and its reopening as a
    Muse shows them, with the closing's peak at 1. `alpha` (n,) has an RMS of 1, and `seconds` are lengths of dozes.
    """

    closings: np.ndarray
    reopenings: np.ndarray
    pulses: list[tuple[np.ndarray, np.ndarray]]
    alpha: np.ndarray
    seconds: np.ndarray


def load_people(data: Path) -> list[Person]:
    """One for each recording. The four in gaze/ are of one person, so they have one name."""
    people = []
    for pattern, share in AWAKE.items():
        paths = sorted(data.glob(pattern))
        if not paths:
            raise InputError(f"{data} has no {pattern}: see docs/data.md")
        loaded = [(path, *_load(path)) for path in paths]
        signs = [blink.polarity for *_, blinks in loaded for blink in blinks]
        sign = np.sign(np.mean(signs))  # One amplifier has one sign, also for people who never blink.
        usual = np.median([blink.amplitude for *_, blinks in loaded for blink in blinks])
        for path, montage, samples, blinks in loaded:
            closed = path.with_name(path.name.replace("-open.", "-closed."))
            awake = DOZES_FROM_SECONDS[path.stem] * RATE if path.stem in DOZES_FROM_SECONDS else None
            people.append(
                Person(
                    name="gaze" if path.parent.name == "gaze" else path.stem.removesuffix("-open"),
                    path=path,
                    montage=montage,
                    opened=sign * samples[:, :awake],
                    closed=sign * _load(closed)[1] if closed != path else None,
                    blink_uv=float(np.median([b.amplitude for b in blinks]) if len(blinks) > 3 else usual),
                    share=share / len(paths),
                )
            )
    return people


def load_edges(data: Path) -> Edges:
    """From the dozing drivers, and from the deliberate long blinks on a Muse."""
    clips = defaultdict(list)
    for name, table in np.load(data / "closures/dozing-drivers.npz").items():
        for clip in _at_rate(table, 1000):
            change = (clip - clip[0]) / (clip[-1] - clip[0])
            if change.min() > -0.15 and change.max() < 1.5:  # The rest have a blink in them.
                clips[name.partition("_")[2]].append(change)
    pieces = [_at_rate(x, 250) for name, x in np.load(data / "closures/dozing-raw.npz").items() if "alpha" in name]
    band = butter(2, (7, 13), "bandpass", fs=RATE, output="sos")
    alpha = [sosfiltfilt(band, piece)[RATE // 5 : -RATE // 3] for piece in pieces]
    blinks = np.load(data / "closures/long-blinks.npz")
    return Edges(
        closings=np.array(clips["closing"]),
        reopenings=np.array(clips["reopening"]),
        pulses=[pair for name in _CLEAN_LONG_BLINKS for epoch in blinks[name] if (pair := _pulses(epoch))],
        alpha=np.concatenate([piece / piece.std() for piece in alpha]),
        seconds=np.array([len(piece) / RATE for piece in pieces]),
    )


def _load(path: Path) -> tuple[Montage, np.ndarray, list[Event]]:
    recording = open_recording(path)
    samples = np.hstack([chunk.samples for chunk in recording.chunks])
    found = SignalPath(recording.rate, recording.electrodes, []).push(samples)
    blinks = [item for item in found if isinstance(item, Event) and item.kind == "blink"]
    without_hum = sosfiltfilt(butter(12, 42, fs=recording.rate, output="sos"), samples)
    return recording.electrodes.montage, _at_rate(without_hum, recording.rate)[:, RATE // 2 : -RATE // 2], blinks


def _at_rate(samples: np.ndarray, rate: float) -> np.ndarray:
    ratio, level = Fraction(RATE, round(rate)), samples.mean(axis=-1, keepdims=True)
    return np.asarray(resample_poly(samples - level, ratio.numerator, ratio.denominator, axis=-1, padtype="line"))


def _pulses(epoch: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """0.6 s around each of the two pulses in a Muse's epoch (4, n), if they lie clear of each other and of its ends."""
    vertical = sosfiltfilt(butter(4, 12, fs=RATE, output="sos"), _at_rate(np.array([-1, 1, 1, -1]) @ epoch, 256))
    vertical -= np.median(vertical)
    before, after = round(0.22 * RATE), round(0.38 * RATE)
    closing, reopening = int(vertical.argmax()), int(vertical.argmin())
    if closing < before or reopening < closing + before + after or reopening + after > len(vertical):
        return None
    taper = np.minimum(1, 2.5 * np.sin(np.linspace(0, np.pi, before + after))) / vertical[closing]
    first, second = (vertical[peak - before : peak + after] * taper for peak in (closing, reopening))
    return first, second
