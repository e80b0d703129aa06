"""Streaming inference of the eyelid network, on both polarities of the signal.

A dozer's lids may sink over several seconds and make no sharp step. What gives the doze away is that someone who
blinked every few seconds has stopped, with the level a blink higher, so the network needs a long memory. Two causal
convolutions of 48 channels see the last second, and an LSTM of 64 cells remembers the last minutes: 46,000 weights.

Upside down, a closing looks like a glance at the dashboard, and amplifiers differ in their sign. So the network reads
the signal both ways up, and the tracker weighs the two readings.
"""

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

_POLARITY_EVIDENCE_WEIGHT = 0.75
"""Weight of the difference between the two polarities' logits. It is under 1, since both come from the same signal."""


class StatefulGraph(Protocol):
    """A graph that carries a state from one run to the next."""

    def outputs(self, inputs: np.ndarray, *, advance: bool = True) -> list[np.ndarray]:
        """Run the graph on `inputs` (WIDTH,). The state moves on only if `advance` is set."""

    def start_drive(self) -> None:
        """Set the state back to zeros."""


class Readings(NamedTuple):
    """The network's output for n frames.

    `probabilities` (2, n, 2) are those of closed eyes and of a slow blink, if blinks point up and if they point down.
    `evidence` (n,) is the log odds that blinks point up, from the signal alone.
    """

    probabilities: np.ndarray
    evidence: np.ndarray

    @classmethod
    def from_logits(cls, logits: np.ndarray) -> "Readings":
        """Convert the graph's logits (OUTPUTS, n, 2)."""
        logits = logits.astype(float)
        return cls(_sigmoid(logits[:2]), _POLARITY_EVIDENCE_WEIGHT * (logits[2, :, 0] - logits[2, :, 1]))

    def marginalise(self, log_odds: np.ndarray) -> np.ndarray:
        """Return the probabilities (2, n) averaged over both polarities, given the `log_odds` (n,) of blinks up."""
        return np.asarray(
            self.probabilities[..., 0] * _sigmoid(log_odds) + self.probabilities[..., 1] * _sigmoid(-log_odds)
        )


def both_polarities(inputs: np.ndarray) -> np.ndarray:
    """Stack `inputs` (INPUTS, n) with those of the inverted signal, as (INPUTS, n, 2)."""
    return np.stack([inputs, invert_polarity(inputs)], axis=-1)


def closed_probabilities(logits: np.ndarray) -> np.ndarray:
    """Probabilities (n,) of closed eyes from the graph's logits (OUTPUTS, n, 2), with no prior on the polarity."""
    readings = Readings.from_logits(logits)
    return np.asarray(readings.marginalise(readings.evidence)[0])


def run_block(graph: StatefulGraph, block: np.ndarray, advance: bool = True) -> np.ndarray:
    """Return the logits (OUTPUTS, BLOCK, 2) for one block of WIDTH inputs."""
    return graph.outputs(block.ravel(), advance=advance)[0].reshape(len(OUTPUTS), BLOCK, 2)


class BlockRunner:
    """Streaming runner of the graph, which takes frames in blocks.

    A frame's number fixes its place in a block, so its result is the same however the frames arrive.
    A block that is not yet full is run again from the same state when more frames come.
    """

    def __init__(self, graph: StatefulGraph) -> None:
        self._graph = graph
        self.reset()

    def reset(self) -> None:
        """Forget all frames so far."""
        self._graph.start_drive()
        self._pending = np.zeros((len(INPUTS), CONTEXT, 2), dtype=np.float32)
        """The frames of the block under way, after their context."""

    def push(self, inputs: np.ndarray) -> Readings:
        """Return the readings for the next frames' `inputs` (INPUTS, n), for n of 1 or more."""
        done, count = self._pending.shape[1] - CONTEXT, inputs.shape[1]
        padding = np.zeros((len(INPUTS), -(done + count) % BLOCK, 2), dtype=np.float32)
        frames = np.concatenate([self._pending, both_polarities(inputs), padding], axis=1)
        full = (done + count) // BLOCK * BLOCK
        logits = [
            run_block(self._graph, frames[:, start : start + CONTEXT + BLOCK], advance=start < full)
            for start in range(0, done + count, BLOCK)
        ]
        self._pending = frames[:, full : CONTEXT + done + count]
        return Readings.from_logits(np.concatenate(logits, axis=1)[:, done : done + count])


def _sigmoid(logits: np.ndarray) -> np.ndarray:
    return np.asarray((1 + np.tanh(logits / 2)) / 2)
