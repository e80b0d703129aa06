"""The ranges that each layer's input and output take on training windows."""

from dataclasses import dataclass

import numpy as np
import onnx
from onnx import helper, numpy_helper

from edge.bundle import Graph
from edge.inference import Runner

OPERATORS = ["MatMul", "Conv"]
"""The layers that can be int8."""
USUAL_QUANTILE, ARTEFACT_TIMES_USUAL = 0.9, 4.0
HEADROOM = 1.25
"""For drivers who go beyond the training windows. It costs a third of a bit."""
RESTART_EVERY = 32
"""A graph with a state is restarted this often, so that it meets many drivers' statistics."""


@dataclass(frozen=True)
class Ranges:
    """The input, less any `centre` (inputs,), lies from `low` <= 0 to `high` >= 0.

    Each output channel then lies within its `reach` of 0.
    """

    low: float
    high: float
    reach: np.ndarray
    centre: np.ndarray | None = None


def layer_nodes(model: onnx.ModelProto) -> list[onnx.NodeProto]:
    """Those that can be int8: they have constant weights of the usual axes, and no bias."""
    axes = {tensor.name: len(tensor.dims) for tensor in model.graph.initializer}
    nodes = (node for node in model.graph.node if node.op_type in OPERATORS and len(node.input) == 2)
    return [node for node in nodes if axes.get(node.input[1]) == (4 if node.op_type == "Conv" else 2)]


def calibrate(graph: bytes, windows: np.ndarray) -> dict[str, Ranges]:
    """Run a float ONNX graph on `windows` (n, features), and give each layer's ranges by name."""
    model = onnx.load_from_string(graph)
    nodes, first = layer_nodes(model), len(model.graph.output)
    for node in nodes:
        for side, tensor in (("in", node.input[0]), ("out", node.output[0])):
            model.graph.node.append(helper.make_node("Identity", [tensor], [f"{node.name}.{side}"]))
            model.graph.output.append(onnx.ValueInfoProto(name=f"{node.name}.{side}"))
    runner = Runner(Graph("onnx", "float", model.SerializeToString()), windows.shape[1])

    seen: list[list[np.ndarray]] = [[] for _ in range(2 * len(nodes))]
    for number, window in enumerate(windows):
        if number % RESTART_EVERY == 0:
            runner.start_drive()
        for extremes, value in zip(seen, runner.outputs(window)[first:], strict=True):
            by_channel = value.swapaxes(0, 1).reshape(value.shape[1], -1)
            extremes.append(np.array([by_channel.min(axis=1), by_channel.max(axis=1)]))

    constants = {tensor.name: tensor for tensor in model.graph.initializer}
    return {
        node.name: _ranges(np.array(x, dtype=float), np.array(y, dtype=float), node, constants[node.input[1]])
        for node, x, y in zip(nodes, seen[::2], seen[1::2], strict=True)
    }


def _ranges(x: np.ndarray, y: np.ndarray, layer: onnx.NodeProto, weights: onnx.TensorProto) -> Ranges:
    """From the least and greatest input `x` and output `y`, both (windows, 2, channels)."""
    usual = without_artefacts(x.reshape(len(x), -1))
    x, y, centre = x[usual], y[usual], None
    if layer.op_type == "MatMul":  # Otherwise an offset takes up most of the output's range. Signals have none.
        centre = x.mean(axis=(0, 1))
        x, y = x - centre, y - centre @ numpy_helper.to_array(weights)
    reach = np.abs(y).max(axis=(0, 1))
    return Ranges(HEADROOM * x.min(initial=0), HEADROOM * x.max(initial=0), HEADROOM * reach, centre)


def without_artefacts(windows: np.ndarray) -> np.ndarray:
    """A mask (n,) of the windows (n, values) whose peak is not several times that of nine in ten."""
    peaks = np.abs(windows).max(axis=1)
    return peaks <= ARTEFACT_TIMES_USUAL * (np.quantile(peaks, USUAL_QUANTILE, method="lower") or np.inf)
