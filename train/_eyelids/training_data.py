"""Real signal from which training drives are built. No recording with labelled closures is among it."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from edge._eyelids.frames import STRIDE
from edge._fit_test.transitions import MUSE_HIGH_PASS_SECONDS
from edge.errors import InputError
from edge.recordings.reader import open_recording
from edge.records import Event
from edge.signal.montage import Montage
from edge.signal.path import SignalPath
from edge.signal.wavelet import GRID_RATE, low_pass_taps

RATE = GRID_RATE / STRIDE


class AwakeSet(NamedTuple):
    """Set of eyes-open recordings, with the `sign` of their blinks and their `high_pass` time constant in seconds.

    Their `share` of the training drives is more even than their hours are. `setting` says what the people did:
    they sat at a `desk` or in the `field` and were told to keep still, or were `busy`. It is None for a set that is
    only trained on, since its eyes may close or its recordings have been cut.
    """

    pattern: str
    sign: int
    high_pass: float
    share: float
    setting: str | None


AWAKE = (
    AwakeSet("awake-muse/*.edf", 1, MUSE_HIGH_PASS_SECONDS, 0.11, "desk"),
    AwakeSet("rest/muse*-open.edf", 1, MUSE_HIGH_PASS_SECONDS, 0.04, "desk"),
    AwakeSet("open-closed/*-open.edf", -1, np.inf, 0.2, "desk"),
    AwakeSet("rest/emotiv*-open.edf", 1, 1.0, 0.28, "field"),
    AwakeSet("rest/lab*-open.edf", 1, 2.0, 0.05, "desk"),
    AwakeSet("blinks/r[145].edf", 1, np.inf, 0.07, "desk"),  # The other three doze, and are only ever scored.
    AwakeSet("gaze/*.edf", 1, np.inf, 0.02, "desk"),
    AwakeSet("closures/camera-blinks.edf", 1, 2.0, 0.02, None),
    AwakeSet("busy/office*.edf", 1, np.inf, 0.11, "busy"),
    AwakeSet("busy/game*.edf", 1, MUSE_HIGH_PASS_SECONDS, 0.01, "busy"),
    AwakeSet("busy/media*.edf", 1, MUSE_HIGH_PASS_SECONDS, 0.03, "busy"),
    AwakeSet("memory-game/*.edf", 1, MUSE_HIGH_PASS_SECONDS, 0.06, None),
)
_CLEAN_LONG_BLINKS = ("k1_long_1", "k1_long_2", "k1_long_4", "k1_long_5", "k2_long_6")
_MIN_BLINKS = 5


@dataclass(frozen=True)
class Person:
    """One person's recording, as training data.

    `opened` and `closed` (channels, n) are the signal with open and closed eyes, in uV at RATE, with the sign that
    makes blinks positive. `blink` (channels,) is the median blink in uV, as it was before the amplifier's high-pass,
    whose time constant is `high_pass` seconds. `blink_starts` are indices into `opened`. `share` is this recording's
    share of the training drives.
    """

    name: str
    path: Path
    montage: Montage
    opened: np.ndarray
    closed: np.ndarray | None
    blink: np.ndarray
    blink_starts: list[int]
    high_pass: float
    share: float


@dataclass(frozen=True)
class TransitionClips:
    """Clips of real closings, reopenings and alpha, at RATE.

    `closings` and `reopenings` (n, points) run from 0 to 1. `pulses` are pairs of a closing and its reopening as a
    Muse shows them, with the closing's peak at 1. `alpha` (n,) has an RMS of 1.
    """

    closings: np.ndarray
    reopenings: np.ndarray
    pulses: list[tuple[np.ndarray, np.ndarray]]
    alpha: np.ndarray


def load_people(data: Path) -> list[Person]:
    """Load each recording of AWAKE as a `Person`. Recordings of the same person have the same name."""
    people = []
    for pattern, sign, high_pass, share, _ in AWAKE:
        paths = sorted(data.glob(pattern))
        if not paths:
            raise InputError(f"{data} has no {pattern}: see docs/accuracy.md")
        loaded = [_load(path, sign) for path in paths]
        blinks = [blink_heights(unfiltered_differences(samples, high_pass), starts) for _, samples, starts in loaded]
        typical_blink = np.median(
            [np.median(heights, axis=0) for heights in blinks if len(heights) >= _MIN_BLINKS], axis=0
        )
        lengths = [np.sqrt(samples.shape[1]) for _, samples, _ in loaded]
        for path, (montage, samples, starts), heights in zip(paths, loaded, blinks, strict=True):
            closed = path.with_name(path.name.replace("-open.", "-closed."))
            # In someone who never blinks, the detector finds only small bumps of EEG.
            has_blinks = (
                len(heights) >= _MIN_BLINKS and np.median((heights - 0.4 * typical_blink) @ montage.vertical) > 0
            )
            people.append(
                Person(
                    name=person_name(path),
                    path=path,
                    montage=montage,
                    opened=samples,
                    closed=_load(closed, sign)[1] if closed != path else None,
                    blink=np.median(heights, axis=0) if has_blinks else typical_blink,
                    blink_starts=starts if has_blinks else [],
                    high_pass=high_pass,
                    share=share * np.sqrt(samples.shape[1]) / sum(lengths),
                )
            )
    return people


def person_name(path: Path) -> str:
    """The name of a recording's person, such as `busy/office01`. All of gaze/ is one person."""
    return "gaze" if path.parent.name == "gaze" else f"{path.parent.name}/{path.stem.partition('-')[0]}"


def load_transition_clips(data: Path) -> TransitionClips:
    """Load the clips of the dozing drivers, and of the deliberate long blinks on a Muse."""
    clips: dict[str, list[np.ndarray]] = defaultdict(list)
    for name, table in np.load(data / "closures/dozing-drivers.npz").items():
        clips[name.partition("_")[2]] += [
            clip for clip in map(transition_clip, resample(table, 1000)) if clip is not None
        ]
    raw = np.load(data / "closures/dozing-raw.npz")
    band = butter(2, (7, 13), "bandpass", fs=RATE, output="sos")
    alpha = [sosfiltfilt(band, resample(raw[name][None], 250)[0])[12:-20] for name in raw if "alpha" in name]
    blinks = np.load(data / "closures/long-blinks.npz")
    return TransitionClips(
        closings=np.array(clips["closing"]),
        reopenings=np.array(clips["reopening"]),
        pulses=[pair for name in _CLEAN_LONG_BLINKS for epoch in blinks[name] if (pair := _muse_pulses(epoch))],
        alpha=np.concatenate([piece / piece.std() for piece in alpha]),
    )


def transition_clip(levels: np.ndarray) -> np.ndarray | None:
    """Scale a transition's levels (n,) to run from 0 to 1. Return None if there is a blink in them."""
    clip = (levels - levels[0]) / (levels[-1] - levels[0])
    return clip if clip.min() > -0.15 and clip.max() < 1.5 else None


def resample(samples: np.ndarray, rate: float) -> np.ndarray:
    """Resample (channels, n) from `rate` Hz to RATE, as the signal path's grid does."""
    taps = low_pass_taps(rate)
    padded = np.pad(samples, ((0, 0), (len(taps) // 2, len(taps) // 2)), "edge")
    positions, indices = np.arange(0, samples.shape[1] - 1, rate / RATE), np.arange(samples.shape[1])
    return np.array([np.interp(positions, indices, np.convolve(row, taps, "valid")) for row in padded])


def unfiltered_differences(samples: np.ndarray, high_pass: float) -> np.ndarray:
    """Return sample differences (channels, n - 1), undoing a high-pass with that time constant in seconds."""
    level = samples - np.median(samples, axis=1, keepdims=True)
    return np.asarray(level[:, 1:] - np.exp(-1 / (RATE * high_pass)) * level[:, :-1])


def _load(path: Path, sign: int) -> tuple[Montage, np.ndarray, list[int]]:
    """Return a recording's montage, its samples (channels, n) in uV at RATE, and the index of each blink's start."""
    recording = open_recording(path)
    samples = sign * np.hstack([chunk.samples for chunk in recording.chunks])
    items = SignalPath(recording.rate, recording.electrodes, [], blink_uv=1.0).push(samples)
    blinks = [item for item in items if isinstance(item, Event) and item.kind == "blink" and item.polarity > 0]
    starts = [round(blink.start * RATE) for blink in blinks if blink.start > 0]
    return recording.electrodes.montage, resample(samples, recording.rate), starts


def blink_heights(changes: np.ndarray, starts: list[int]) -> np.ndarray:
    """Return each channel's rise (blinks, channels) from a blink's start to when the channels have moved most."""
    rises = [changes[:, start : start + round(0.25 * RATE)].cumsum(axis=1) for start in starts]
    return np.array([rise[:, np.abs(rise).sum(axis=0).argmax()] for rise in rises]).reshape(-1, len(changes))


def _muse_pulses(epoch: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Cut 0.6 s around the closing and the reopening in a Muse's epoch (4, n).

    Return None unless the two pulses lie clear of each other and of the epoch's ends.
    """
    vertical = sosfiltfilt(butter(4, 12, fs=RATE, output="sos"), np.array([-1, 1, 1, -1]) @ resample(epoch, 256))
    vertical -= np.median(vertical)
    before, after = round(0.22 * RATE), round(0.38 * RATE)
    closing, reopening = int(vertical.argmax()), int(vertical.argmin())
    if closing < before or reopening < closing + before + after or reopening + after > len(vertical):
        return None
    taper = np.minimum(1, 2.5 * np.sin(np.linspace(0, np.pi, before + after))) / vertical[closing]
    first, second = (vertical[peak - before : peak + after] * taper for peak in (closing, reopening))
    return first, second
