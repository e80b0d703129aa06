"""Training of the tracker on a user's own recordings.

A quarter of the training drives are the recordings as they are. The rest have closures synthesised in their open eyes,
from the same people's closings and alpha.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from edge._eyelids.frames import FRAME_SECONDS, Frames, frames_in
from edge._eyelids.inputs import TrackerInputs, invert_polarity
from train._eyelids.augmentation import Closure
from train._eyelids.dataset import FRAMES, Examples, labels_at, make_examples
from train._eyelids.network import TrackerNetwork
from train._eyelids.training import LEARNING_RATE, train_network
from train._eyelids.user_data import LabelledRecording, in_spans, user_training_data

_STEPS = {"shipped": 300, "random": 3000}
_FINE_TUNING_RATE = LEARNING_RATE / 20
"""Peak learning rate on top of trained weights. A few people's minutes must not wipe out what many taught."""
_DRIVES_PER_STEP, _MIN_DRIVES, _MAX_DRIVES = 2, 40, 32_000
_REAL_SHARE = 0.25
_RISE_SECONDS = 0.3
"""Assumed time constant of a marked closing, since marks do not say how fast the lids came down."""
_LEAD_FRAMES = frames_in(10)


@dataclass(frozen=True)
class Settings:
    """Training settings. `start` is `shipped` or `random` weights, and `steps` of 0 takes that start's default."""

    start: str = "shipped"
    steps: int = 0
    seed: int = 0

    @property
    def total_steps(self) -> int:
        return self.steps or _STEPS[self.start]


def train_on_user_data(
    recordings: Sequence[LabelledRecording], settings: Settings, weights: Mapping[str, np.ndarray] | None
) -> tuple[TrackerNetwork, Examples]:
    """Train a network, from `weights` if there are any, and return it with the examples that it was trained on."""
    drives = int(np.clip(_DRIVES_PER_STEP * settings.total_steps, _MIN_DRIVES, _MAX_DRIVES))
    real = round(_REAL_SHARE * drives)
    parts = [make_examples(*user_training_data(recordings), drives - real, settings.seed)]
    parts += _real_examples(recordings, real, np.random.default_rng(settings.seed))
    examples = Examples(*(np.concatenate([getattr(part, f.name) for part in parts]) for f in fields(Examples)))
    rate = _FINE_TUNING_RATE if weights else LEARNING_RATE
    return train_network(examples, settings.total_steps, settings.seed, weights, rate), examples


def _real_examples(recordings: Sequence[LabelledRecording], drives: int, rng: np.random.Generator) -> list[Examples]:
    """Cut that many `drives` from the recordings, each starting at a random frame with open eyes."""
    usable = [(recording, starts) for recording in recordings if len(starts := _open_frames(recording))]
    picked = (usable[number] for number in rng.integers(len(usable), size=drives))
    return [_real_example(recording, int(rng.choice(starts))) for recording, starts in picked]


def _open_frames(recording: LabelledRecording) -> np.ndarray:
    """Return the numbers of the valid frames with open eyes, other than in the last 10 s."""
    valid = recording.measured.frames.valid
    is_open = ~in_spans(np.arange(len(valid)) * FRAME_SECONDS, recording.marks.closed, 1, 1)
    return np.flatnonzero((valid & is_open)[:-_LEAD_FRAMES])


def _real_example(recording: LabelledRecording, first: int) -> Examples:
    """Return one segment of valid frames from the frame `first` on. Past the recording's end it has no weight."""
    whole = recording.measured.frames
    numbers = first + np.flatnonzero(whole.valid[first:])[:FRAMES]
    frames = Frames(first, *(table[..., numbers] for table in whole[1:]))
    inputs = TrackerInputs(recording.electrodes.montage.name == "muse").push(frames).values
    ends = (numbers + 1) * FRAME_SECONDS
    labels, weights = labels_at([Closure(*span, _RISE_SECONDS) for span in recording.marks.closed], ends)
    weights[:, in_spans(ends, recording.marks.unsure, 0, 1)] = 0
    weights[1] = 0  # Few people mark slow blinks.
    tables = (inputs if recording.sign > 0 else invert_polarity(inputs), labels * (weights > 0), weights)
    inputs, labels, weights = (np.pad(table, ((0, 0), (0, FRAMES - len(ends)))).astype(np.float16) for table in tables)
    return Examples(inputs[None], labels[None], weights[None], np.array([recording.subject]), np.array([True]))
