"""The accuracy gate: no graph ships unless it gives what the training code gave."""

import logging
from collections.abc import Callable, Collection, Sequence

import numpy as np

from edge.bundle import Graph
from edge.errors import CheckError
from edge.validation import MAX_RMSE, MIN_COR, GraphCheck, check_graph
from quantize.calibration import calibrate
from quantize.int8 import with_int8_layers

Reference = tuple[np.ndarray, np.ndarray]
"""Test case of the gate: inputs (n, features), and the training code's outputs (n,)."""
MARGIN = 0.8
"""Share of the error limits that int8 may use, so that it also passes on a processor that rounds differently."""

log = logging.getLogger(__name__)


def require_accurate(graph: Graph, references: Sequence[Reference]) -> GraphCheck:
    """Return a graph's worst result on the references. Raises CheckError if that fails the gate."""
    result = max((check_graph(graph, *reference) for reference in references), key=_error_rank)
    if not result.passed:
        raise CheckError(f"the accuracy gate failed, so nothing was written. {result}")
    return result


def best_int8(
    float_graph: Graph,
    calibration: np.ndarray,
    references: Sequence[Reference],
    forms: Callable[[Graph], Sequence[Graph]] = lambda graph: [graph],
) -> Graph:
    """Quantize as many layers as the gate allows, with ranges from `calibration` (n, features).

    The layers that cost most accuracy go back to float, until all `forms` of the graph pass.
    """
    ranges = calibrate(float_graph.content, calibration)

    def with_int8(names: Collection[str]) -> Graph:
        content = with_int8_layers(float_graph.content, {name: ranges[name] for name in names})
        return Graph("onnx", "int8", content, tuple(name for name in ranges if name not in names), float_graph.part)

    def passes(graph: Graph) -> bool:
        return all(
            _passes_with_margin(check_graph(form, *reference)) for form in forms(graph) for reference in references
        )

    if passes(graph := with_int8(ranges)):
        return graph
    log.info("int8 loses too much: finding which of %d layers to keep in float", len(ranges))
    by_cost = sorted(ranges, key=lambda name: max(_error_rank(check_graph(with_int8([name]), *r)) for r in references))
    trials = (with_int8(by_cost[:count]) for count in reversed(range(1, len(by_cost))))
    return next(filter(passes, trials), with_int8([]))


def _passes_with_margin(result: GraphCheck) -> bool:
    agrees = result.cor is None or 1 - result.cor <= MARGIN * (1 - MIN_COR)
    return agrees and result.rmse is not None and result.rmse <= MARGIN * MAX_RMSE["int8"]


def _error_rank(result: GraphCheck) -> tuple[bool, float]:
    return not result.passed, np.inf if result.rmse is None else result.rmse
