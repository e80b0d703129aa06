"""Whether a graph, on this machine, gives what the training code gave."""

from dataclasses import dataclass

import numpy as np

from edge.bundle import Bundle, Graph
from edge.inference import load_graph
from edge.metrics import cor, rmse

MAX_RMSE = {"float": 1e-5, "int8": 0.01}
MIN_COR = 0.995


@dataclass(frozen=True)
class GraphCheck:
    """`rmse` and `cor` are None where the outputs are not numbers; `cor` also where the reference is constant."""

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


def check_graph(graph: Graph, inputs: np.ndarray, expected: np.ndarray) -> GraphCheck:
    """Run `inputs` (n, features) and compare with `expected` (n,)."""
    outputs = load_graph(graph, inputs.shape[1])(inputs)
    if not np.isfinite(outputs - expected).all():
        return GraphCheck(graph.runtime, graph.precision, None, None, passed=False)
    error, agreement = rmse(expected, outputs), cor(expected, outputs)
    passed = error <= MAX_RMSE[graph.precision] and (agreement is None or agreement >= MIN_COR)
    return GraphCheck(graph.runtime, graph.precision, error, agreement, passed)


def check_bundle(bundle: Bundle) -> list[GraphCheck]:
    return [check_graph(graph, bundle.reference_inputs, bundle.reference_outputs) for graph in bundle.graphs]
