"""The accuracy gate: no graph ships unless it gives what the training code gave."""

from collections.abc import Sequence

import numpy as np

from edge.bundle import Graph
from edge.errors import CheckError
from edge.validation import GraphCheck, check_graph
from quantize.int8 import layers, quantize

Reference = tuple[np.ndarray, np.ndarray]
"""Inputs (n, features), and the training code's outputs (n,)."""


def require_accurate(graph: Graph, references: Sequence[Reference]) -> GraphCheck:
    check = _worst(graph, references)
    if not check.passed:
        raise CheckError(f"the accuracy gate failed, so nothing was written. {check}")
    return check


def best_int8(float_graph: Graph, calibration: np.ndarray, references: Sequence[Reference]) -> Graph:
    """All layers in int8 if that passes. Otherwise the costliest go back to float, while one int8 layer remains."""

    def keeping(float_layers: tuple[str, ...]) -> Graph:
        return Graph("onnx", "int8", quantize(float_graph.content, calibration, float_layers), float_layers)

    names, graph = layers(float_graph.content), keeping(())
    while not _worst(graph, references).passed and len(graph.float_layers) < len(names) - 1:
        trials = [keeping((*graph.float_layers, name)) for name in names if name not in graph.float_layers]
        graph = min(trials, key=lambda trial: _badness(_worst(trial, references)))
    return graph


def _worst(graph: Graph, references: Sequence[Reference]) -> GraphCheck:
    return max((check_graph(graph, *reference) for reference in references), key=_badness)


def _badness(check: GraphCheck) -> tuple[bool, float]:
    return not check.passed, np.inf if check.rmse is None else check.rmse
