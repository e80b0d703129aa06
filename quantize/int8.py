"""Static int8 for an ONNX graph's matrix products and convolutions, in a form that also lowers to TFLite.

    x -> centre -> quantize -> layer with int8 weights -> quantize -> times each channel's reach -> undo the centring

Both runtimes give a layer's output one scale. Dividing each channel's weights by its reach, and multiplying it back
afterwards, lets every channel use all 8 bits. What lies between layers stays float: it is little work, and rounding
it again would only add error.
"""

from collections.abc import Collection, Mapping

import numpy as np
import onnx
from onnx import helper, numpy_helper

from quantize.calibration import OPERATORS, Ranges, calibrate, layer_nodes

__all__ = ["OPERATORS", "layers", "quantize", "with_int8_layers"]

_MIN_SCALE = 1e-12


def layers(graph: bytes) -> list[str]:
    """Names of the layers that can be int8."""
    return [node.name for node in layer_nodes(onnx.load_from_string(graph))]


def quantize(graph: bytes, calibration: np.ndarray, float_layers: Collection[str] = ()) -> bytes:
    """Quantize all layers but `float_layers` to int8, with ranges from `calibration` (n, features)."""
    ranges = calibrate(graph, calibration)
    return with_int8_layers(graph, {name: ranges[name] for name in ranges if name not in float_layers})


def with_int8_layers(graph: bytes, ranges: Mapping[str, Ranges]) -> bytes:
    """Quantize the layers that `ranges` names to int8, and leave the rest as they are."""
    model = onnx.load_from_string(graph)
    constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}
    nodes: list[onnx.NodeProto] = []
    for node in model.graph.node:
        nodes += _int8_layer(node, ranges[node.name], constants) if node.name in ranges else [node]
    tensors = [numpy_helper.from_array(array, name) for name, array in constants.items()]
    model.graph.CopyFrom(helper.make_graph(nodes, model.graph.name, model.graph.input, model.graph.output, tensors))
    return model.SerializeToString()


def _int8_layer(layer: onnx.NodeProto, ranges: Ranges, constants: dict[str, np.ndarray]) -> list[onnx.NodeProto]:
    """Return the nodes that replace a float layer. Their constants replace its weights in `constants`."""
    nodes = []

    def add(operator: str, step: str, *inputs: str | np.ndarray, **attributes: int) -> str:
        name = f"{layer.name}.{step}"
        constants.update({f"{name}.{k}": value for k, value in enumerate(inputs) if not isinstance(value, str)})
        names = [value if isinstance(value, str) else f"{name}.{k}" for k, value in enumerate(inputs)]
        nodes.append(helper.make_node(operator, names, [name], name))
        nodes[-1].attribute.extend(helper.make_attribute(*attribute) for attribute in attributes.items())
        return name

    def quantize_dequantize(side: str, x: str, scale: float, zero: int) -> str:
        parameters = np.array(scale, dtype=np.float32), np.array(zero, dtype=np.int8)
        return add(
            "DequantizeLinear", f"{side}_float", add("QuantizeLinear", f"{side}_int8", x, *parameters), *parameters
        )

    axis = 0 if layer.op_type == "Conv" else 1
    weights = constants.pop(layer.input[1]).astype(float)
    steps = np.abs(weights).max(axis=tuple(k for k in range(weights.ndim) if k != axis), keepdims=True) / 127
    steps = steps.clip(_MIN_SCALE)
    input_step = max((ranges.high - ranges.low) / 255, _MIN_SCALE)
    # An output step finer than one product's would mean nothing, and TFLite refuses it.
    reach = np.maximum(ranges.reach, 127 * input_step * steps.ravel())

    x = layer.input[0]
    if ranges.centre is not None:
        x = add("Sub", "centred", x, ranges.centre.astype(np.float32))
    x = quantize_dequantize("input", x, input_step, round(-ranges.low / input_step) - 128)
    scales, zeros = (steps.ravel() / reach).astype(np.float32), np.zeros(len(reach), dtype=np.int8)
    w = add("DequantizeLinear", "weights", np.round(weights / steps).astype(np.int8), scales, zeros, axis=axis)
    nodes.append(helper.make_node(layer.op_type, [x, w], [f"{layer.name}.product"], layer.name))
    nodes[-1].attribute.extend(layer.attribute)
    y = quantize_dequantize("output", f"{layer.name}.product", 1 / 127, 0)
    by_channel = reach.reshape(-1, *[1] * (weights.ndim - 2)).astype(np.float32)
    y = add("Mul", "rescaled", y, by_channel)
    if ranges.centre is not None:
        add("Add", "uncentred", y, (ranges.centre @ weights).astype(np.float32))
    nodes[-1].output[0] = layer.output[0]
    return nodes
