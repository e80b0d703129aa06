"""Int8 calibration: the ranges that each layer's input and output take on training windows.

Each range is the one that was seen, plus a quarter. A window counts as an artefact, and sets no range, if its peak is
over four times the peak that nine windows in ten stay under. The gate still includes such windows.
"""

from dataclasses import dataclass

import numpy as np
import onnx
from onnx import helper, numpy_helper

from edge.bundle import Graph
from edge.inference import Runner

OPERATORS = ["MatMul", "Conv"]
"""ONNX operators that can be int8."""
USUAL_QUANTILE, ARTEFACT_TIMES_USUAL = 0.9, 4.0
HEADROOM = 1.25
"""Factor that widens each range, for drivers who go beyond the training windows. It costs a third of a bit."""
RESTART_EVERY = 32
"""Windows after which a graph's state is reset, so that it meets many drivers' statistics."""


@dataclass(frozen=True)
class Ranges:
    """Calibrated ranges of one layer.

    Its input, less any `centre` (inputs,), lies from `low` <= 0 to `high` >= 0. Each output channel then lies within
    its `reach` of 0.
    """

    low: float
    high: float
    reach: np.ndarray
    centre: np.ndarray | None = None


def layer_nodes(model: onnx.ModelProto) -> list[onnx.NodeProto]:
    """Return the nodes that can be int8: products and convolutions with constant 2-D or 4-D weights, and no bias."""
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

    observed: list[list[np.ndarray]] = [[] for _ in range(2 * len(nodes))]
    for number, window in enumerate(windows):
        if number % RESTART_EVERY == 0:
            runner.start_drive()
        for extremes, value in zip(observed, runner.outputs(window)[first:], strict=True):
            by_channel = value.swapaxes(0, 1).reshape(value.shape[1], -1)
            extremes.append(np.array([by_channel.min(axis=1), by_channel.max(axis=1)]))

    constants = {tensor.name: tensor for tensor in model.graph.initializer}
    return {
        node.name: _ranges(np.array(x, dtype=float), np.array(y, dtype=float), node, constants[node.input[1]])
        for node, x, y in zip(nodes, observed[::2], observed[1::2], strict=True)
    }


def _ranges(x: np.ndarray, y: np.ndarray, layer: onnx.NodeProto, weights: onnx.TensorProto) -> Ranges:
    """Return a layer's ranges from the extremes of its input `x` and output `y`, both (windows, 2, channels)."""
    clean = without_artefacts(x.reshape(len(x), -1))
    x, y, centre = x[clean], y[clean], None
    if layer.op_type == "MatMul":  # Otherwise an offset takes up most of the output's range. Signals have none.
        centre = x.mean(axis=(0, 1))
        x, y = x - centre, y - centre @ numpy_helper.to_array(weights)
    reach = np.abs(y).max(axis=(0, 1))
    return Ranges(HEADROOM * x.min(initial=0), HEADROOM * x.max(initial=0), HEADROOM * reach, centre)


def without_artefacts(windows: np.ndarray) -> np.ndarray:
    """Return a mask (n,) of the windows (n, values) whose peak is at most 4 times the 90th percentile of peaks."""
    peaks = np.abs(windows).max(axis=1)
    return peaks <= ARTEFACT_TIMES_USUAL * (np.quantile(peaks, USUAL_QUANTILE, method="lower") or np.inf)
