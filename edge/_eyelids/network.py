"""Running the tracker's graph on a stream of frames, which it sees both ways up."""

from typing import NamedTuple, Protocol

import numpy as np

from edge._eyelids.inputs import INPUTS, invert_polarity

CONTEXT = 3
"""Frames before the present one that the convolutions look at. All that is older is in the graph's state."""
BLOCK = 32
"""New frames in one run. More would score a file faster, and cost a live device more for its few."""
WIDTH = len(INPUTS) * (CONTEXT + BLOCK) * 2
OUTPUTS = ("closed", "slow_blink", "upright")
"""The logits that the eyes are closed, that a slow blink has just ended, and that blinks point up in this signal."""

_EVIDENCE_SHARE = 0.75
"""Of the difference between the two ways' logits. Both come from the same signal, so they are not two witnesses."""


class Runs(Protocol):
    """A graph with a state."""

    def outputs(self, inputs: np.ndarray, *, advance: bool = True) -> list[np.ndarray]:
        """Its outputs for inputs (WIDTH,). Unless it is to `advance`, the state stays as it was."""

    def start_drive(self) -> None:
        """Set the state back to zeros."""


class Readings(NamedTuple):
    """For n frames: `probabilities` (2, n, 2) of closed eyes and of a slow blink, for blinks up and down.

    `evidence` (n,) is the log of the odds that they point up, from the signal alone.
    """

    probabilities: np.ndarray
    evidence: np.ndarray

    @classmethod
    def of(cls, logits: np.ndarray) -> "Readings":
        """From the graph's (OUTPUTS, n, 2)."""
        logits = logits.astype(float)
        return cls(_sigmoid(logits[:2]), _EVIDENCE_SHARE * (logits[2, :, 0] - logits[2, :, 1]))

    def weighed(self, log_odds: np.ndarray) -> np.ndarray:
        """The probabilities (2, n), given those odds (n,) that blinks point up."""
        return np.asarray(
            self.probabilities[..., 0] * _sigmoid(log_odds) + self.probabilities[..., 1] * _sigmoid(-log_odds)
        )


def both_polarities(inputs: np.ndarray) -> np.ndarray:
    """(INPUTS, n) to (INPUTS, n, 2): as they are, and upside down."""
    return np.stack([inputs, invert_polarity(inputs)], axis=-1)


def closed_probabilities(logits: np.ndarray) -> np.ndarray:
    """(n,) from the graph's (OUTPUTS, n, 2), where nothing else is known of the sign."""
    readings = Readings.of(logits)
    return np.asarray(readings.weighed(readings.evidence)[0])


def logits_of(graph: Runs, block: np.ndarray, advance: bool = True) -> np.ndarray:
    """(OUTPUTS, BLOCK, 2) for a block of WIDTH inputs."""
    return graph.outputs(block.ravel(), advance=advance)[0].reshape(len(OUTPUTS), BLOCK, 2)


class BlockRunner:
    """Runs the graph on a stream of frames, in blocks.

    A frame's number fixes its place in a block, so its result is the same however the frames arrive.
    A block that is not yet full is run again from the same state when more frames come.
    """

    def __init__(self, graph: Runs) -> None:
        self._graph = graph
        self.reset()

    def reset(self) -> None:
        """Forget all frames so far."""
        self._graph.start_drive()
        self._held = np.zeros((len(INPUTS), CONTEXT, 2), dtype=np.float32)
        """The frames of the block under way, after their context."""

    def push(self, inputs: np.ndarray) -> Readings:
        """For the next frames (INPUTS, n), of which there is at least one."""
        given, count = self._held.shape[1] - CONTEXT, inputs.shape[1]
        padding = np.zeros((len(INPUTS), -(given + count) % BLOCK, 2), dtype=np.float32)
        frames = np.concatenate([self._held, both_polarities(inputs), padding], axis=1)
        full = (given + count) // BLOCK * BLOCK
        logits = [
            logits_of(self._graph, frames[:, start : start + CONTEXT + BLOCK], advance=start < full)
            for start in range(0, given + count, BLOCK)
        ]
        self._held = frames[:, full : CONTEXT + given + count]
        return Readings.of(np.concatenate(logits, axis=1)[:, given : given + count])


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return np.asarray((1 + np.tanh(logits / 2)) / 2)
