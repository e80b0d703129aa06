"""Staged drives as the tracker sees them: through the device's own frames and inputs, with labels for each frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from edge._eyelids.frames import FRAME_SECONDS, HOP, PAST, frames_of
from edge._eyelids.inputs import INPUTS, TrackerInputs
from edge._eyelids.offline import measure_recording
from edge.signal.montage import Electrodes
from train._eyelids.augmentation import AugmentedDrive, Closure
from train._eyelids.background import Background
from train._eyelids.headset import simulate_headset
from train._eyelids.training_data import RATE, Person, TransitionClips

FRAMES = 512
"""In a segment, which is a little over two minutes."""
_LONG_SHARE, _LONG_SEGMENTS = 0.12, 4
"""Most drives are one segment. A few go on, so that the network's memory also meets long calms and long sleeps."""
LONGER_THAN_A_BLINK_SECONDS = 0.7
"""The eyes count as shut only in a closure that lasts longer."""
SLOW_BLINK_SECONDS = (0.4, 1.5)
_UNSEEN_SECONDS = 4.0
"""Where no closing shows, nothing can tell for this long that the eyes are shut."""
_WEIGHT_BY_SECONDS = ((0, 1, 4), (3, 1.5, 0.3))
"""After a closing has shown. It matters most until it has sounded, and long closures must not outweigh the others."""
_UNSEEN_WEIGHT = 0.6
_SPEEDS = (18, 19, 20, 21, 22)
"""In twentieths. Playing a person faster or slower moves their alpha, so that they are harder to learn by heart."""


@dataclass(frozen=True)
class Examples:
    """Segments of drives. `inputs` (segments, INPUTS, FRAMES) are of blinks that point up.

    `labels` (segments, 2, FRAMES) say whether the eyes are shut, and whether a slow blink has just ended. Each counts
    by its `weights`. `people` (segments,) names whose signal each holds, and `is_start` (segments,) is false for one
    that continues the segment before it.
    """

    inputs: np.ndarray
    labels: np.ndarray
    weights: np.ndarray
    people: np.ndarray
    is_start: np.ndarray


def make_examples(people: Sequence[Person], edges: TransitionClips, segments: int, seed: int = 0) -> Examples:
    """So many segments, which hold the signal of these people and of no others."""
    rng, backgrounds = np.random.default_rng(seed), [Background(person) for person in people]
    shares = np.array([person.share for person in people])
    inputs = np.empty((segments, len(INPUTS), FRAMES), dtype=np.float16)
    labels, weights = np.empty((2, segments, 2, FRAMES), dtype=np.float16)
    names: list[str] = []
    is_start = np.zeros(segments, dtype=bool)
    while (first := len(names)) < segments:
        background = backgrounds[rng.choice(len(people), p=shares / shares.sum())]
        length = min(_LONG_SEGMENTS if rng.random() < _LONG_SHARE else 1, segments - first)
        drive = _drive(background, backgrounds, edges, length * FRAMES, rng)
        for table, whole in zip((inputs, labels, weights), drive, strict=True):
            table[first : first + length] = np.split(whole, length, axis=1)
        names += [background.person.name] * length
        is_start[first] = True
    return Examples(inputs, labels, weights, np.array(names), is_start)


def _drive(
    background: Background, others: Sequence[Background], edges: TransitionClips, frames: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The inputs (INPUTS, frames), and the labels and weights (2, frames), of one drive."""
    speed, count = int(rng.choice(_SPEEDS)), PAST + frames * HOP
    stage = AugmentedDrive(background, edges, count * speed // 20 + HOP, rng)
    traces = resample_poly(simulate_headset(stage, edges, others, rng), 20, speed, axis=1, padtype="edge")
    inputs = TrackerInputs(background.person.montage.name == "muse").push(frames_of(traces[:, :count])).values
    frame_ends = (PAST / RATE + np.arange(1, frames + 1) * FRAME_SECONDS) * speed / 20
    labels, weights = labels_at(stage.closures, frame_ends)
    for start, end in stage.dropouts:
        during = (frame_ends > start) & (frame_ends < end + _UNSEEN_SECONDS)
        labels[:, during] = weights[:, during] = 0
    return inputs, labels, weights


def tracker_inputs(samples: np.ndarray, rate: float, electrodes: Electrodes) -> np.ndarray:
    """The tracker's inputs (INPUTS, valid frames) for a whole recording (channels, n) in uV."""
    frames = measure_recording(samples, rate, electrodes).frames.only_valid()
    return TrackerInputs(electrodes.montage.name == "muse").push(frames).values


def labels_at(closures: Sequence[Closure], t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels and weights (2, n) for frames that end at `t` (n,). Those too near an edge to show it have no weight."""
    labels, weights = np.zeros((2, len(t))), np.ones((2, len(t)))
    for closure in closures:
        seconds, rise = closure.end - closure.start, closure.rise or 0.0
        shows = closure.start + (_UNSEEN_SECONDS if closure.rise is None else 0.55 + rise / 2)
        weights[0, (t > closure.start - rise) & (t < closure.end + 0.4)] = 0
        inside = (t > shows) & (t < closure.end) & (seconds > LONGER_THAN_A_BLINK_SECONDS)
        labels[0, inside] = 1
        weights[0, inside] = np.interp(t[inside] - shows, *_WEIGHT_BY_SECONDS)
        if closure.rise is None:
            weights[0, inside & (t < closure.start + 30)] = _UNSEEN_WEIGHT

        if seconds < 2 * SLOW_BLINK_SECONDS[1]:
            weights[1, (t > closure.end) & (t < closure.end + 1.2)] = 0
        if SLOW_BLINK_SECONDS[0] < seconds < SLOW_BLINK_SECONDS[1]:
            after = (t > closure.end + 0.35) & (t < closure.end + 0.85)
            labels[1, after] = weights[1, after] = 1
    return labels, weights
