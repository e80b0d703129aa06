"""Inference with a bundle's graph."""

from collections.abc import Callable, Sequence

import numpy as np

from edge.bundle import Graph
from edge.errors import InputError
from edge.runtimes import open_session

Predict = Callable[[np.ndarray], np.ndarray]
"""One drive's inputs (windows, features), in order, to PERCLOS (windows,)."""


class Runner:
    """Runner of a graph that must take `features` inputs, a window at a time.

    A graph with a second input has a state: zeros at the start of a drive, and then its own second output.
    """

    def __init__(self, graph: Graph, features: int, providers: Sequence[str] = ()) -> None:
        try:
            self._session = open_session(graph.runtime, graph.content, providers)
            input_shape, *self._state_shapes = self._session.shapes
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"the bundle is damaged: {graph.file} does not load ({error})") from error
        if input_shape != [features]:
            raise InputError(f"mismatched features: {graph.file} takes {input_shape}, but the recipe gives {features}")
        self.start_drive()

    def start_drive(self) -> None:
        """Reset the state to zeros, as at the start of a drive."""
        self._state = [np.zeros((1, *shape), dtype=np.float32) for shape in self._state_shapes]

    def outputs(self, inputs: np.ndarray, *, advance: bool = True) -> list[np.ndarray]:
        """Return every output for the next window's `inputs` (features,). The state moves on only with `advance`."""
        outputs = self._session.run([inputs[None].astype(np.float32), *self._state])
        if advance:
            self._state = outputs[1 : 1 + len(self._state)]
        return outputs

    def step(self, inputs: np.ndarray) -> float:
        """PERCLOS for the drive's next window (features,)."""
        return float(self.outputs(inputs)[0][0, 0])

    def drive(self, inputs: np.ndarray) -> np.ndarray:
        """Return PERCLOS (windows,) for a whole drive's `inputs` (windows, features), in order."""
        self.start_drive()
        return np.array([self.step(row) for row in inputs])


def load_graph(graph: Graph, features: int, providers: Sequence[str] = ()) -> Predict:
    """Load a graph that must take `features` inputs. `providers` are onnxruntime's, the preferred first."""
    return Runner(graph, features, providers).drive
