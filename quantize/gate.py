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
"""Inputs (n, features), and the training code's outputs (n,)."""
MARGIN = 0.8
"""Int8 is kept within this share of the limits, so that it also passes on a processor that rounds differently."""

log = logging.getLogger(__name__)


def require_accurate(graph: Graph, references: Sequence[Reference]) -> GraphCheck:
    check = max((check_graph(graph, *reference) for reference in references), key=_badness)
    if not check.passed:
        raise CheckError(f"the accuracy gate failed, so nothing was written. {check}")
    return check


def best_int8(
    float_graph: Graph,
    calibration: np.ndarray,
    references: Sequence[Reference],
    forms: Callable[[Graph], Sequence[Graph]] = lambda graph: [graph],
) -> Graph:
    """All layers in int8, if all `forms` of that graph pass. Otherwise the costliest go back to float until they do."""
    ranges = calibrate(float_graph.content, calibration)

    def with_int8(names: Collection[str]) -> Graph:
        content = with_int8_layers(float_graph.content, {name: ranges[name] for name in names})
        return Graph("onnx", "int8", content, tuple(name for name in ranges if name not in names), float_graph.part)

    def passes(graph: Graph) -> bool:
        return all(_is_clear(check_graph(form, *reference)) for form in forms(graph) for reference in references)

    if passes(graph := with_int8(ranges)):
        return graph
    log.info("int8 loses too much: finding which of %d layers to keep in float", len(ranges))
    by_cost = sorted(ranges, key=lambda name: max(_badness(check_graph(with_int8([name]), *r)) for r in references))
    trials = (with_int8(by_cost[:count]) for count in reversed(range(1, len(by_cost))))
    return next(filter(passes, trials), with_int8([]))


def _is_clear(check: GraphCheck) -> bool:
    agrees = check.cor is None or 1 - check.cor <= MARGIN * (1 - MIN_COR)
    return agrees and check.rmse is not None and check.rmse <= MARGIN * MAX_RMSE["int8"]


def _badness(check: GraphCheck) -> tuple[bool, float]:
    return not check.passed, np.inf if check.rmse is None else check.rmse
