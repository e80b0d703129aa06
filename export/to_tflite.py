"""Converter from an ONNX graph, float or int8, to TFLite."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import onnx
from ai_edge_litert.schema_py_generated import Padding
from onnx import NodeProto, helper, numpy_helper

from edge.errors import InputError
from export.tflite_file import Scale, Tensor, TfliteFile

_ONE_TO_ONE = {name: name.upper() for name in ("Abs", "Elu", "Exp", "Log", "Relu", "Sqrt", "Tanh")}
_ONE_TO_ONE["Sigmoid"] = "LOGISTIC"
_ARITHMETIC = ("Add", "Sub", "Mul", "Div")
_ATTRIBUTES = {
    "AveragePool": {"kernel_shape", "strides"},
    "Concat": {"axis"},
    "Conv": {"dilations", "group", "strides"},
    "DequantizeLinear": {"axis"},
    "Gather": {"axis"},
    "LSTM": {"hidden_size"},
    "MaxPool": {"kernel_shape", "strides"},
    "ReduceMax": {"axes"},
    "ReduceMean": {"axes"},
    "Transpose": {"perm"},
}
"""Supported attributes of each operator. Any other is refused, since ignoring it would change the result."""
_TO_CHANNELS_LAST, _TO_CHANNELS_FIRST = (0, 2, 3, 1), (0, 3, 1, 2)


def to_tflite(graph: bytes) -> bytes:
    """Lower a serialised ONNX graph to TFLite. Its int8 layers must be as quantize.int8 writes them.

    Raises InputError naming any operator that has no lowering.
    """
    return _Lowering(onnx.load_from_string(graph)).lower()


class _Lowering:
    def __init__(self, model: onnx.ModelProto) -> None:
        for value in (*model.graph.input, *model.graph.output):
            value.type.tensor_type.shape.dim[0].dim_value = 1
        self._graph = graph = onnx.shape_inference.infer_shapes(model).graph
        self._shapes = {
            value.name: tuple(dim.dim_value for dim in value.type.tensor_type.shape.dim)
            for value in (*graph.input, *graph.value_info, *graph.output)
        }
        self._constants = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
        self._producers = {node.output[0]: node for node in graph.node}
        self._quantizers = {node.input[0]: node for node in graph.node if node.op_type == "QuantizeLinear"}
        self._file = TfliteFile()
        self._tensors = {value.name: self._file.variable(value.name, self._shapes[value.name]) for value in graph.input}
        self._rules: dict[str, Callable[..., Tensor]] = {
            **dict.fromkeys(_ONE_TO_ONE, lambda node: self._direct(node, _ONE_TO_ONE[node.op_type])),
            **dict.fromkeys(
                _ARITHMETIC, lambda node: self._direct(node, node.op_type.upper(), f"{node.op_type}Options")
            ),
            "AveragePool": partial(self._pool, "AVERAGE_POOL_2D"),
            "Clip": self._clip,
            "Concat": lambda node, axis: self._direct(node, "CONCATENATION", "ConcatenationOptions", axis=axis),
            "Conv": self._convolution,
            "DequantizeLinear": self._dequantize,
            "Gather": lambda node, axis=0: self._direct(node, "GATHER", "GatherOptions", axis=axis),
            "Identity": lambda node: self._tensor(node.input[0]),
            "LSTM": self._lstm,
            "MatMul": self._matmul,
            "Max": self._maximum,
            "MaxPool": partial(self._pool, "MAX_POOL_2D"),
            "Pad": self._pad,
            "QuantizeLinear": self._quantize,
            "ReduceMax": partial(self._reduction, "REDUCE_MAX"),
            "ReduceMean": partial(self._reduction, "MEAN"),
            "Reshape": lambda node: self._direct(node, "RESHAPE"),
            "Transpose": lambda node, perm: self._transposed(self._tensor(node.input[0]), tuple(perm)),
        }

    def lower(self) -> bytes:
        for node in self._graph.node:
            if node.op_type not in self._rules:
                raise _unsupported(node)
            if unknown := {attribute.name for attribute in node.attribute} - _ATTRIBUTES.get(node.op_type, set()):
                raise _unsupported(node, f" with the attribute {min(unknown)}")
        # Only what an output needs is lowered, in the graph's order. An int8 layer skips the float values around it.
        needed = {value.name for value in self._graph.output}
        for node in reversed(self._graph.node):
            if needed.intersection(node.output):
                needed.update(self._producers[node.input[0]].input[:1] if self._is_int8(node) else node.input)
        for node in self._graph.node:
            if needed.intersection(node.output):
                attributes = {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}
                self._tensors[node.output[0]] = self._rules[node.op_type](node, **attributes)
        inputs, outputs = ([self._tensor(v.name) for v in side] for side in (self._graph.input, self._graph.output))
        return self._file.finish(inputs, outputs)

    def _tensor(self, name: str) -> Tensor:
        return self._tensors[name] if name in self._tensors else self._file.constant(self._constants[name])

    def _direct(self, node: NodeProto, operator: str, options: str = "", **fields: Any) -> Tensor:
        """Lower a node to one TFLite operator that takes the same inputs."""
        inputs = [self._tensor(name) for name in node.input]
        return self._file.apply(operator, inputs, self._shapes[node.output[0]], None, options, **fields)

    def _clip(self, node: NodeProto) -> Tensor:
        x = self._tensor(node.input[0])
        for operator, bound in zip(("MAXIMUM", "MINIMUM"), node.input[1:], strict=False):
            x = self._file.apply(operator, [x, self._tensor(bound)], x.shape) if bound else x
        return x

    def _maximum(self, node: NodeProto) -> Tensor:
        x, *others = map(self._tensor, node.input)
        for other in others:
            x = self._file.apply("MAXIMUM", [x, other], np.broadcast_shapes(x.shape, other.shape))
        return x

    def _reduction(self, operator: str, node: NodeProto, axes: list[int] | None = None) -> Tensor:
        if len(node.input) > 1 and node.input[1] in self._constants:  # As from opset 18.
            axes = self._constants[node.input[1]].tolist()
        if not axes:
            raise _unsupported(node, " over all axes")
        inputs = [self._tensor(node.input[0]), self._file.constant(np.array(axes, dtype=np.int32))]
        return self._file.apply(operator, inputs, self._shapes[node.output[0]], None, "ReducerOptions", keepDims=True)

    def _pad(self, node: NodeProto) -> Tensor:
        if len(node.input) != 2 or node.input[1] not in self._constants:
            raise _unsupported(node, " with anything but a fixed number of zeros")
        widths = self._file.constant(self._constants[node.input[1]].reshape(2, -1).T)
        return self._file.apply("PAD", [self._tensor(node.input[0]), widths], self._shapes[node.output[0]])

    def _pool(
        self, operator: str, node: NodeProto, kernel_shape: list[int], strides: list[int] | None = None
    ) -> Tensor:
        if len(kernel_shape) != 2:
            raise _unsupported(node, " over other than two axes")
        x = self._transposed(self._tensor(node.input[0]), _TO_CHANNELS_LAST)
        fields = dict(
            zip(("filterHeight", "filterWidth", "strideH", "strideW"), kernel_shape + (strides or [1, 1]), strict=True)
        )
        return self._channels_last(node, operator, [x], None, "Pool2DOptions", **fields)

    def _lstm(self, node: NodeProto, hidden_size: int) -> Tensor:
        if len(node.input) != 7 or node.input[4] or not self._constants.keys() >= set(node.input[1:4]):
            raise _unsupported(node, " other than with constant weights, a first state and all of its steps")
        x, hidden, cell = (self._tensor(node.input[position]) for position in (0, 5, 6))
        results = _unrolled_lstm(self._file, x, hidden, cell, [self._constants[name][0] for name in node.input[1:4]])
        self._tensors.update(zip(node.output, results, strict=False))
        return results[0]

    def _matmul(self, node: NodeProto) -> Tensor:
        x, weights, steps, scale = self._layer_operands(node, 2)
        inputs = [x, *self._weights_and_bias(x, weights.T, steps, axis=0)]
        return self._file.apply("FULLY_CONNECTED", inputs, self._shapes[node.output[0]], scale, "FullyConnectedOptions")

    def _convolution(
        self, node: NodeProto, group: int = 1, dilations: Sequence[int] = (1, 1), strides: Sequence[int] = (1, 1)
    ) -> Tensor:
        x, weights, steps, scale = self._layer_operands(node, 4)
        x = self._transposed(x, _TO_CHANNELS_LAST)
        fields = dict(
            zip(("strideH", "strideW", "dilationHFactor", "dilationWFactor"), (*strides, *dilations), strict=True)
        )
        if group == 1 or weights.shape[1] != 1:  # TFLite finds the groups from the weights' shape.
            inputs = [x, *self._weights_and_bias(x, weights.transpose(_TO_CHANNELS_LAST), steps, axis=0)]
            return self._channels_last(node, "CONV_2D", inputs, scale, "Conv2DOptions", **fields)
        inputs = [x, *self._weights_and_bias(x, weights.transpose(1, 2, 3, 0), steps, axis=3)]
        fields["depthMultiplier"] = len(weights) // group
        return self._channels_last(node, "DEPTHWISE_CONV_2D", inputs, scale, "DepthwiseConv2DOptions", **fields)

    def _channels_last(
        self, node: NodeProto, operator: str, inputs: list[Tensor], scale: Scale | None, options: str, **fields: int
    ) -> Tensor:
        """Add an operator whose inputs have channels last, and transpose its result back to ONNX's channels first."""
        shape = [self._shapes[node.output[0]][axis] for axis in _TO_CHANNELS_LAST]
        result = self._file.apply(operator, inputs, shape, scale, options, padding=Padding.VALID, **fields)
        return self._transposed(result, _TO_CHANNELS_FIRST)

    def _transposed(self, x: Tensor, order: tuple[int, ...]) -> Tensor:
        inputs = [x, self._file.constant(np.array(order, dtype=np.int32))]
        return self._file.apply("TRANSPOSE", inputs, [x.shape[axis] for axis in order], x.scale)

    def _is_int8(self, node: NodeProto) -> bool:
        is_dequantized = all(
            name in self._producers and self._producers[name].op_type == "DequantizeLinear" for name in node.input
        )
        return node.op_type in ("Conv", "MatMul") and is_dequantized and node.output[0] in self._quantizers

    def _layer_operands(self, node: NodeProto, axes: int) -> tuple[Tensor, np.ndarray, np.ndarray | None, Scale | None]:
        """Return a layer's input and weights, and if it is int8 the weights' steps and the scale of its result."""
        x, weights, steps, scale = node.input[0], node.input[1], None, None
        if self._is_int8(node):
            x, (weights, steps, _) = self._producers[x].input[0], self._producers[weights].input
            scale = self._scale(self._quantizers[node.output[0]])
        if len(node.input) != 2 or weights not in self._constants:
            raise _unsupported(node, " with a bias, or with weights that are not constant")
        if self._constants[weights].ndim != axes or len(self._tensor(x).shape) != axes:
            raise _unsupported(node, f" on other than {axes} axes")
        return self._tensor(x), self._constants[weights], self._constants[steps] if steps else None, scale

    def _weights_and_bias(self, x: Tensor, weights: np.ndarray, steps: np.ndarray | None, axis: int) -> list[Tensor]:
        """Add a layer's weights as a constant, with a bias of zero, since TFLite's convolutions must have one."""
        bias = np.zeros(weights.shape[axis], dtype=np.float32)
        if steps is None or x.scale is None:
            return [self._file.constant(weights), self._file.constant(bias)]
        return [
            self._file.constant(weights, Scale(steps, axis=axis)),
            self._file.constant(bias.astype(np.int32), Scale(steps * x.scale.step)),
        ]

    def _scale(self, node: NodeProto) -> Scale:
        step, *zero = (self._constants[name] for name in node.input[1:])
        if not zero or zero[0].dtype != np.int8 or step.size != 1:
            raise _unsupported(node, " on anything but int8 with one scale")
        return Scale(step, zero[0].item())

    def _quantize(self, node: NodeProto) -> Tensor:
        x = self._tensor(node.input[0])
        return x if x.scale else self._file.apply("QUANTIZE", [x], x.shape, self._scale(node))

    def _dequantize(self, node: NodeProto, axis: int = 1) -> Tensor:
        if node.input[0] in self._constants:
            raise _unsupported(node, " on weights whose layer is not int8 throughout")
        return self._file.apply("DEQUANTIZE", [self._tensor(node.input[0])], self._shapes[node.output[0]])


def _unsupported(node: NodeProto, how: str = "") -> InputError:
    return InputError(f"the operator {node.op_type}{how} cannot be lowered to TFLite (node '{node.name}')")


def _unrolled_lstm(
    file: TfliteFile, x: Tensor, hidden: Tensor, cell: Tensor, constants: Sequence[np.ndarray]
) -> tuple[Tensor, ...]:
    """Add an LSTM on x (steps, tracks, inputs) from a state (1, tracks, cells), and return ONNX's three outputs.

    It is unrolled, because TFLite's own LSTM hides the state that we must be able to run again from. `constants` are
    its W, R and B without the axis of direction. The gates are in the order input, output, forget, cell.
    """
    (steps, tracks, width), cells = x.shape, hidden.shape[2]
    weights, recurrent, bias = (
        file.constant(array) for array in (*constants[:2], constants[2].reshape(2, -1).sum(axis=0))
    )

    def reshaped(x: Tensor, *shape: int) -> Tensor:
        return file.apply("RESHAPE", [x, file.constant(np.array(shape))], shape)

    def part(x: Tensor, row: int, column: int, columns: int) -> Tensor:
        bounds = [file.constant(np.array(pair)) for pair in ((row, column), (tracks, columns))]
        return file.apply("SLICE", [x, *bounds], (tracks, columns))

    def linear(x: Tensor, *layer: Tensor) -> Tensor:
        return file.apply("FULLY_CONNECTED", [x, *layer], (x.shape[0], 4 * cells), None, "FullyConnectedOptions")

    def elementwise(operator: str, *inputs: Tensor) -> Tensor:
        options = f"{operator}Options" if len(inputs) > 1 else ""
        return file.apply(operator.upper(), inputs, inputs[0].shape, None, options)

    from_inputs = linear(reshaped(x, steps * tracks, width), weights, bias)
    hidden, cell, outputs = reshaped(hidden, tracks, cells), reshaped(cell, tracks, cells), []
    for step in range(steps):
        gates = elementwise("Add", part(from_inputs, step * tracks, 0, 4 * cells), linear(hidden, recurrent))
        sigmoids = elementwise("Logistic", gates)
        input_gate, output_gate, forget_gate = (part(sigmoids, 0, gate * cells, cells) for gate in range(3))
        candidate = elementwise("Tanh", part(gates, 0, 3 * cells, cells))
        cell = elementwise("Add", elementwise("Mul", forget_gate, cell), elementwise("Mul", input_gate, candidate))
        hidden = elementwise("Mul", output_gate, elementwise("Tanh", cell))
        outputs.append(hidden)
    joined = file.apply("CONCATENATION", outputs, (steps * tracks, cells), None, "ConcatenationOptions", axis=0)
    return reshaped(joined, steps, 1, tracks, cells), *(reshaped(last, 1, tracks, cells) for last in (hidden, cell))
