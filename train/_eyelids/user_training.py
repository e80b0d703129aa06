"""Training the tracker on a user's own recordings: their real closures, and more that are staged in their signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from edge._eyelids.frames import FRAME_SECONDS, Frames, frames_in
from edge._eyelids.inputs import TrackerInputs, invert_polarity
from train._eyelids.augmentation import Closure
from train._eyelids.dataset import FRAMES, Examples, labels_at, make_examples
from train._eyelids.network import TrackerNetwork
from train._eyelids.training import LEARNING_RATE, train_network
from train._eyelids.user_data import LabelledRecording, user_training_data, within

_STEPS = {"shipped": 300, "random": 3000}
_GENTLE_RATE = LEARNING_RATE / 20
"""On top of trained weights. A few people's minutes must not wipe out what many taught."""
_DRIVES_A_STEP, _FEWEST_DRIVES, _MOST_DRIVES = 2, 40, 32_000
_REAL_SHARE = 0.25
_RISE_SECONDS = 0.3
"""Marks do not say how fast the lids came down."""
_LEAD_FRAMES = frames_in(10)


@dataclass(frozen=True)
class Settings:
    """It `start`s from the shipped weights or from random ones. With `steps` of 0, that choice sets them."""

    start: str = "shipped"
    steps: int = 0
    seed: int = 0

    @property
    def steps_taken(self) -> int:
        return self.steps or _STEPS[self.start]


def train_on_user_data(
    recordings: Sequence[LabelledRecording], settings: Settings, weights: Mapping[str, np.ndarray] | None
) -> tuple[TrackerNetwork, Examples]:
    """With the drives that it was trained on. `weights` are those to start from."""
    drives = int(np.clip(_DRIVES_A_STEP * settings.steps_taken, _FEWEST_DRIVES, _MOST_DRIVES))
    real = round(_REAL_SHARE * drives)
    parts = [make_examples(*user_training_data(recordings), drives - real, settings.seed)]
    parts += _real_examples(recordings, real, np.random.default_rng(settings.seed))
    examples = Examples(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Examples)))
    rate = _GENTLE_RATE if weights else LEARNING_RATE
    return train_network(examples, settings.steps_taken, settings.seed, weights, rate), examples


def _real_examples(recordings: Sequence[LabelledRecording], drives: int, rng: np.random.Generator) -> list[Examples]:
    """Each starts at some frame with open eyes. Past its recording's end, a drive has no weight."""
    usable = [(marked, starts) for marked in recordings if len(starts := _open_frames(marked))]
    picked = (usable[number] for number in rng.integers(len(usable), size=drives))
    return [_drive_from(marked, int(rng.choice(starts))) for marked, starts in picked]


def _open_frames(marked: LabelledRecording) -> np.ndarray:
    valid = marked.measured.frames.valid
    is_open = ~within(np.arange(len(valid)) * FRAME_SECONDS, marked.marks.closed, 1, 1)
    return np.flatnonzero((valid & is_open)[:-_LEAD_FRAMES])


def _drive_from(marked: LabelledRecording, first: int) -> Examples:
    whole = marked.measured.frames
    numbers = first + np.flatnonzero(whole.valid[first:])[:FRAMES]
    frames = Frames(first, *(table[..., numbers] for table in whole[1:]))
    inputs = TrackerInputs(marked.electrodes.montage.name == "muse").push(frames).values
    ends = (numbers + 1) * FRAME_SECONDS
    labels, weights = labels_at([Closure(*span, _RISE_SECONDS) for span in marked.marks.closed], ends)
    weights[:, within(ends, marked.marks.unsure, 0, 1)] = 0
    weights[1] = 0  # Few people mark slow blinks.
    tables = (inputs if marked.sign > 0 else invert_polarity(inputs), labels * (weights > 0), weights)
    inputs, labels, weights = (np.pad(table, ((0, 0), (0, FRAMES - len(ends)))).astype(np.float16) for table in tables)
    return Examples(inputs[None], labels[None], weights[None], np.array([marked.subject]), np.array([True]))
