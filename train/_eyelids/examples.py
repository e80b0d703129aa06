"""Staged drives as the tracker sees them: through the device's own signal path, with a label for each frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge._eyelids.inputs import TrackerInputs
from edge.signal._frames import FRAME, FRAME_SECONDS, Frames
from edge.signal.montage import Electrodes, choose_electrodes
from edge.signal.path import Found, SignalPath, Timed
from train._eyelids.background import Background
from train._eyelids.material import RATE, Edges, Person
from train._eyelids.staging import Closure, stage

FRAMES = 1024
"""In a drive: a little over two minutes."""
LONGER_THAN_A_BLINK_SECONDS = 0.4
"""The eyes count as shut from this long after the middle of a closing."""
_UNSURE_SECONDS = 0.25
"""Frames so soon after either change are not scored, since the edge may not have shown yet."""
_EARLY_SECONDS, _LATE_WEIGHT = 3.0, 0.3
"""A closure matters most until it has sounded. Without this, the few long ones would outweigh all the others."""
_WITH_A_BAD_ELECTRODE = 0.2


@dataclass(frozen=True)
class Examples:
    """`inputs` (drives, INPUTS, FRAMES); `shut` (drives, FRAMES) is 1 or 0, and counts by its `weights`.

    `people` (drives,) names whose signal each holds.
    """

    inputs: np.ndarray
    shut: np.ndarray
    weights: np.ndarray
    people: np.ndarray

    def without(self, names: Sequence[str]) -> "Examples":
        kept = ~np.isin(self.people, names)
        return Examples(self.inputs[kept], self.shut[kept], self.weights[kept], self.people[kept])


def make_examples(people: Sequence[Person], edges: Edges, drives: int, seed: int = 0) -> Examples:
    """About so many drives. Each holds the signal of one person alone, so that people can be left out afterwards."""
    rng, inputs, labels, names = np.random.default_rng(seed), [], [], []
    for person in people:
        whole = Background(person)
        lacking = [Background(person, (row,)) for row in range(person.montage.size)]
        for _ in range(max(1, round(drives * person.share))):
            background = lacking[rng.integers(len(lacking))] if rng.random() < _WITH_A_BAD_ELECTRODE else whole
            drive = stage(background, edges, FRAMES * FRAME + RATE // 2, rng)
            inputs.append(inputs_of(drive.samples, RATE, electrodes_of(whole))[:, :FRAMES].astype(np.float16))
            labels.append(_labels(drive.closures))
            names.append(person.name)
    shut, weights = np.array(labels, dtype=np.float16).transpose(1, 0, 2)
    return Examples(np.array(inputs), shut, weights, np.array(names))


def electrodes_of(background: Background) -> Electrodes:
    """For a staged drive: a pair whatever it was recorded on, which keeps only a Muse's name."""
    pair = choose_electrodes(["Fp1", "Fp2"])
    return replace(pair, montage=replace(pair.montage, name="muse")) if background.is_muse else pair


def inputs_of(samples: np.ndarray, rate: float, electrodes: Electrodes) -> np.ndarray:
    """The tracker's inputs (INPUTS, frames) for a whole recording (channels, n) in uV."""
    collector = _Collector(TrackerInputs(electrodes.montage))
    SignalPath(rate, electrodes, [], eyelids=collector, spares=True).push(samples)
    return np.hstack(collector.values)


class _Collector:
    def __init__(self, inputs: TrackerInputs) -> None:
        self._inputs = inputs
        self.values: list[np.ndarray] = []

    def follow(self, frames: Frames, timed: Sequence[Timed]) -> list[Found]:
        self.values.append(self._inputs.push(frames, timed).values)
        return []

    def quiet_seconds(self) -> float:
        return 0.0


def _labels(closures: Sequence[Closure]) -> tuple[np.ndarray, np.ndarray]:
    t, shut, weights = np.arange(1, FRAMES + 1) * FRAME_SECONDS, np.zeros(FRAMES), np.ones(FRAMES)
    for closure in closures:
        start = closure.start + LONGER_THAN_A_BLINK_SECONDS
        weights[(t > start) & (t < closure.end + _UNSURE_SECONDS)] = 0
        inside = (t > start + _UNSURE_SECONDS) & (t < closure.end)
        shut[inside], weights[inside] = 1, np.where(t[inside] < closure.start + _EARLY_SECONDS, 1, _LATE_WEIGHT)
    return shut, weights
