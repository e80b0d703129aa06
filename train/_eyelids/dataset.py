"""The tracker's training set: augmented drives, passed through the device's own front end, with a label a frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from edge._eyelids.frames import FRAME_SECONDS, HOP, PAST, measure_frames
from edge._eyelids.inputs import INPUTS, TrackerInputs
from edge._eyelids.offline import measure_recording
from edge.signal.montage import Electrodes
from train._eyelids.augmentation import AugmentedDrive, Closure
from train._eyelids.background import Background
from train._eyelids.headset import simulate_headset
from train._eyelids.training_data import RATE, Person, TransitionClips

FRAMES = 512
"""Frames in a segment, which lasts a little over two minutes."""
_LONG_DRIVE_PROB, _LONG_DRIVE_SEGMENTS = 0.12, 4
"""Probability and length in segments of a long drive, so that the network also meets long calms and long sleeps."""
LONGER_THAN_A_BLINK_SECONDS = 0.7
"""Duration that a closure must exceed for its frames to be labelled as closed."""
SLOW_BLINK_SECONDS = (0.4, 1.5)
_UNSEEN_SECONDS = 4.0
"""Time that has no loss after a dropout or an invisible closing, since nothing can yet tell the eyes' state."""
_WEIGHT_BY_SECONDS = ((0, 1, 4), (3, 1.5, 0.3))
"""Seconds since a closing became visible, and the loss weight at each.

A closure matters most until it has sounded, and long closures must not outweigh the others.
"""
_UNSEEN_WEIGHT = 0.6
_SPEEDS = (18, 19, 20, 21, 22)
"""Playback speeds, in twentieths. They move a person's alpha peak, which makes the person harder to memorise."""


@dataclass(frozen=True)
class Examples:
    """Labelled segments of training drives.

    `inputs` (segments, INPUTS, FRAMES) have blinks that point up. `labels` (segments, 2, FRAMES) say whether the eyes
    are closed, and whether a slow blink has just ended. `weights` are their loss weights. `people` (segments,) names
    whose signal each segment holds, and `is_start` (segments,) is false for one that continues the segment before it.
    """

    inputs: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    people: np.ndarray
    is_start: np.ndarray


def make_examples(people: Sequence[Person], clips: TransitionClips, segments: int, seed: int = 0) -> Examples:
    """Synthesise that many `segments` of drives, whose backgrounds and artefacts come from these `people` alone."""
    rng, backgrounds = np.random.default_rng(seed), [Background(person) for person in people]
    shares = np.array([person.share for person in people])
    inputs = np.empty((segments, len(INPUTS), FRAMES), dtype=np.float16)
    labels, weights = np.empty((2, segments, 2, FRAMES), dtype=np.float16)
    names: list[str] = []
    is_start = np.zeros(segments, dtype=bool)
    while (first := len(names)) < segments:
        background = backgrounds[rng.choice(len(people), p=shares / shares.sum())]
        length = min(_LONG_DRIVE_SEGMENTS if rng.random() < _LONG_DRIVE_PROB else 1, segments - first)
        arrays = _simulate_drive(background, backgrounds, clips, length * FRAMES, rng)
        for table, whole in zip((inputs, labels, weights), arrays, strict=True):
            table[first : first + length] = np.split(whole, length, axis=1)
        names += [background.person.name] * length
        is_start[first] = True
    return Examples(inputs, labels, weights, np.array(names), is_start)


def _simulate_drive(
    background: Background, others: Sequence[Background], clips: TransitionClips, frames: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the inputs (INPUTS, frames), and the labels and weights (2, frames), of one augmented drive."""
    speed, count = int(rng.choice(_SPEEDS)), PAST + frames * HOP
    drive = AugmentedDrive(background, clips, count * speed // 20 + HOP, rng)
    traces = resample_poly(simulate_headset(drive, clips, others, rng), 20, speed, axis=1, padtype="edge")
    inputs = TrackerInputs(background.person.montage.name == "muse").push(measure_frames(traces[:, :count])).values
    frame_ends = (PAST / RATE + np.arange(1, frames + 1) * FRAME_SECONDS) * speed / 20
    labels, weights = labels_at(drive.closures, frame_ends)
    for start, end in drive.dropouts:
        during = (frame_ends > start) & (frame_ends < end + _UNSEEN_SECONDS)
        labels[:, during] = weights[:, during] = 0
    return inputs, labels, weights


def tracker_inputs(samples: np.ndarray, rate: float, electrodes: Electrodes) -> np.ndarray:
    """The tracker's inputs (INPUTS, valid frames) for a whole recording (channels, n) in uV."""
    frames = measure_recording(samples, rate, electrodes).frames.only_valid()
    return TrackerInputs(electrodes.montage.name == "muse").push(frames).values


def labels_at(closures: Sequence[Closure], t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return labels and loss weights (2, n) for frames that end at the times `t` (n,), in seconds.

    A frame that is too near a transition to show it has no weight.
    """
    labels, weights = np.zeros((2, len(t))), np.ones((2, len(t)))
    for closure in closures:
        seconds, rise = closure.end - closure.start, closure.rise or 0.0
        visible_from = closure.start + (_UNSEEN_SECONDS if closure.rise is None else 0.55 + rise / 2)
        weights[0, (t > closure.start - rise) & (t < closure.end + 0.4)] = 0
        inside = (t > visible_from) & (t < closure.end) & (seconds > LONGER_THAN_A_BLINK_SECONDS)
        labels[0, inside] = 1
        weights[0, inside] = np.interp(t[inside] - visible_from, *_WEIGHT_BY_SECONDS)
        if closure.rise is None:
            weights[0, inside & (t < closure.start + 30)] = _UNSEEN_WEIGHT

        if seconds < 2 * SLOW_BLINK_SECONDS[1]:
            weights[1, (t > closure.end) & (t < closure.end + 1.2)] = 0
        if SLOW_BLINK_SECONDS[0] < seconds < SLOW_BLINK_SECONDS[1]:
            after = (t > closure.end + 0.35) & (t < closure.end + 0.85)
            labels[1, after] = weights[1, after] = 1
    return labels, weights
