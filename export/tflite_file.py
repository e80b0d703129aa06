"""Writer of TFLite flatbuffers through LiteRT's schema, without TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

SCHEMA_VERSION = 3
_TYPES = {"float32": schema.TensorType.FLOAT32, "int32": schema.TensorType.INT32, "int8": schema.TensorType.INT8}


@dataclass(frozen=True)
class Scale:
    """Quantization parameters, by which an integer q stands for `step` * (q - `zero`).

    With several steps, there is one for each index along `axis`.
    """

    step: np.ndarray
    zero: int = 0
    axis: int = 0


@dataclass(frozen=True)
class Tensor:
    """Handle of a tensor, with its `shape` for one window. It is int8 if it has a `scale`, and float32 if not."""

    index: int
    shape: tuple[int, ...]
    scale: Scale | None = None


class TfliteFile:
    def __init__(self) -> None:
        self._graph = schema.SubGraphT()
        self._graph.name, self._graph.tensors, self._graph.operators = "main", [], []
        self._buffers = [schema.BufferT()]  # By convention, buffer 0 is empty.
        self._operators: list[str] = []

    def variable(self, name: str, shape: Sequence[int], scale: Scale | None = None) -> Tensor:
        """Add a tensor that is not constant. Its first axis counts windows, and may be resized."""
        tensor = self._tensor(name, shape, "int8" if scale else "float32", scale)
        self._graph.tensors[-1].shapeSignature = [-1, *shape[1:]]
        return tensor

    def constant(self, array: np.ndarray, scale: Scale | None = None) -> Tensor:
        array = array.astype(np.int32) if array.dtype == np.int64 else array
        tensor = self._tensor(f"constant_{len(self._buffers)}", array.shape, array.dtype.name, scale)
        self._graph.tensors[-1].buffer = len(self._buffers)
        self._buffers.append(schema.BufferT())
        self._buffers[-1].data = np.frombuffer(array.tobytes(), dtype=np.uint8)
        return tensor

    def apply(
        self,
        operator: str,
        inputs: Sequence[Tensor],
        shape: Sequence[int],
        scale: Scale | None = None,
        options: str = "",
        **fields: Any,
    ) -> Tensor:
        """Add a builtin operator; `fields` fill the schema's table `options`. The shape and scale are the result's."""
        result = self.variable(f"{operator.lower()}_{len(self._graph.operators)}", shape, scale)
        if operator not in self._operators:
            self._operators.append(operator)
        node = schema.OperatorT()
        node.opcodeIndex = self._operators.index(operator)
        node.inputs, node.outputs = [tensor.index for tensor in inputs], [result.index]
        if options:
            node.builtinOptionsType = getattr(schema.BuiltinOptions, options)
            node.builtinOptions = getattr(schema, f"{options}T")()
            vars(node.builtinOptions).update(fields)
        self._graph.operators.append(node)
        return result

    def finish(self, inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> bytes:
        self._graph.inputs, self._graph.outputs = [t.index for t in inputs], [t.index for t in outputs]
        model = schema.ModelT()
        model.version, model.description = SCHEMA_VERSION, "vigil"
        model.subgraphs, model.buffers, model.operatorCodes = [self._graph], self._buffers, []
        for name in self._operators:
            code = schema.OperatorCodeT()
            code.builtinCode = code.deprecatedBuiltinCode = getattr(schema.BuiltinOperator, name)
            model.operatorCodes.append(code)
        builder = flatbuffers.Builder()
        builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _tensor(self, name: str, shape: Sequence[int], kind: str, scale: Scale | None) -> Tensor:
        tensor = schema.TensorT()
        tensor.name, tensor.shape, tensor.type = name, list(shape), _TYPES[kind]
        if scale:
            tensor.quantization = schema.QuantizationParametersT()
            tensor.quantization.scale = scale.step.ravel().tolist()
            tensor.quantization.zeroPoint = [scale.zero] * scale.step.size
            tensor.quantization.quantizedDimension = scale.axis
        self._graph.tensors.append(tensor)
        return Tensor(len(self._graph.tensors) - 1, tuple(shape), scale)
