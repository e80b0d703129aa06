"""Validation that a graph, on this machine, gives what the training code gave."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge._eyelids.network import closed_probabilities, run_block
from edge.bundle import Bundle, Graph
from edge.errors import InputError
from edge.inference import Runner
from edge.metrics import cor, rmse
from edge.runtimes import installed_module, missing_runtime

__all__ = ["GraphCheck", "GraphRuns", "check_bundle", "check_graph", "load_on", "runnable_graphs"]

MAX_RMSE = {"float": 1e-5, "int8": 0.01}
MIN_COR = 0.995


@dataclass(frozen=True)
class GraphCheck:
    """The agreement of one graph with the reference outputs.

    `rmse` and `cor` are None where the outputs are not numbers, and `cor` also where the reference is constant.
    """

    runtime: str
    precision: str
    rmse: float | None
    cor: float | None
    passed: bool

    def __str__(self) -> str:
        error = "none" if self.rmse is None else f"{self.rmse:.2g}"
        agreement = "none" if self.cor is None else f"{self.cor:.5f}"
        limits = f"at most {MAX_RMSE[self.precision]:g}, at least {MIN_COR}"
        return f"{self.runtime} {self.precision}: RMSE {error}, COR {agreement} ({limits})"


class GraphRuns:
    """Runs each runnable graph of a bundle on the same windows."""

    def __init__(self, bundle: Bundle, providers: Sequence[str] = ()) -> None:
        self._runners = {
            graph.name: load_on(graph, bundle.recipe.width, providers) for graph in runnable_graphs(bundle)
        }
        self._outputs: list[list[float]] = []

    def push(self, inputs: np.ndarray | None) -> None:
        """Run every graph on the next window's `inputs` (features,), which are None for a bad window."""
        self._outputs.append([np.nan if inputs is None else runner.step(inputs) for runner in self._runners.values()])

    def outputs(self) -> dict[str, np.ndarray]:
        """Return each graph's PERCLOS (windows,) by its name, with NaN for a bad window."""
        return dict(zip(self._runners, np.reshape(self._outputs, (-1, len(self._runners))).T, strict=True))


def load_on(graph: Graph, features: int, providers: Sequence[str]) -> Runner:
    """Load a graph that takes `features` inputs, on `providers` if it is an ONNX graph."""
    return Runner(graph, features, providers if graph.runtime == "onnx" else ())


def check_graph(graph: Graph, inputs: np.ndarray, expected: np.ndarray, providers: Sequence[str] = ()) -> GraphCheck:
    """Run `inputs` (n, features) and compare with `expected` (n,). `providers` apply to ONNX graphs.

    For a tracker, the rows are one drive's blocks in order, and `expected` (n, frames) is the probability of
    closed eyes.
    """
    runner, expected = load_on(graph, inputs.shape[1], providers), expected.ravel()
    if graph.part == "tracker":
        outputs = np.concatenate([closed_probabilities(run_block(runner, row)) for row in inputs])
    else:
        outputs = runner.drive(inputs)
    if not np.isfinite(outputs - expected).all():
        return GraphCheck(graph.runtime, graph.precision, None, None, passed=False)
    error, agreement = rmse(expected, outputs), cor(expected, outputs)
    passed = error <= MAX_RMSE[graph.precision] and (agreement is None or agreement >= MIN_COR)
    return GraphCheck(graph.runtime, graph.precision, error, agreement, passed)


def runnable_graphs(bundle: Bundle) -> list[Graph]:
    """Return the model's graphs whose runtime is installed. A device needs only one runtime."""
    graphs = [graph for graph in bundle.graphs if installed_module(graph.runtime)]
    if not graphs:
        raise InputError(missing_runtime(bundle.graphs[0].runtime))
    return graphs


def check_bundle(bundle: Bundle, providers: Sequence[str] = ()) -> list[GraphCheck]:
    """Compare each of the model's runnable graphs with its reference outputs."""
    references = bundle.reference_inputs, bundle.reference_outputs
    return [check_graph(graph, *references, providers) for graph in runnable_graphs(bundle)]


def check_tracker(bundle: Bundle, providers: Sequence[str] = ()) -> list[GraphCheck]:
    """Compare each runnable graph of the bundle's eyelid tracker, if it has one, with its reference outputs."""
    if not (tracker := bundle.tracker):
        return []
    references = tracker.reference_inputs, tracker.reference_outputs
    return [check_graph(graph, *references, providers) for graph in tracker.graphs if installed_module(graph.runtime)]
