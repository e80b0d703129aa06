"""Running the tracker's graph on a stream of frames."""

from collections.abc import Callable, Iterable

import numpy as np

from edge._eyelids.inputs import INPUTS

CONTEXT = 64
"""Frames before the present one that a graph may look at: 8 s."""
BLOCK = 256
"""New frames in one run. More would score a file faster, and cost a live device more for its few."""
WIDTH = len(INPUTS) * (CONTEXT + BLOCK)

RunGraph = Callable[[np.ndarray], list[np.ndarray]]
"""Inputs (WIDTH,) to the graph's outputs."""


def chances_of(run: RunGraph, inputs: np.ndarray) -> np.ndarray:
    """(2, BLOCK): for each new frame of `inputs`, the chance that open eyes close in it, and that shut ones open."""
    return run(inputs.ravel())[0].reshape(2, -1)[:, CONTEXT:]


def shut_probabilities(chances: Iterable[tuple[float, float]], shut: float = 0.0) -> list[float]:
    """The probability that the eyes are shut after each frame, from what it was before the first."""
    return [shut := (shut + (1 - shut) * closing) * (1 - opening) for closing, opening in chances]


class BlockRunner:
    """A frame's number fixes its place in a block, so its result is the same however the frames arrive."""

    def __init__(self, run: RunGraph) -> None:
        self._run = run
        self._block = np.zeros((len(INPUTS), CONTEXT + BLOCK), dtype=np.float32)
        self._filled = 0

    def push(self, inputs: np.ndarray) -> np.ndarray:
        """The next frames (INPUTS, n) to their `chances_of` (2, n)."""
        chances = [np.empty((2, 0))]
        while inputs.size:
            new = slice(self._filled, min(BLOCK, self._filled + inputs.shape[1]))
            self._block[:, CONTEXT:][:, new], inputs = np.hsplit(inputs, [new.stop - new.start])
            chances.append(chances_of(self._run, self._block)[:, new])
            self._filled = new.stop % BLOCK
            if not self._filled:
                self._block[:, :CONTEXT] = self._block[:, -CONTEXT:]
        return np.hstack(chances)
