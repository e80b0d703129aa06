"""Graph rewriter, which folds constants and reduces a model to the operators of quantize.int8 and export.to_tflite.

The graph is run once, which gives every tensor's shape, and the value of each that no input changes.
An operator with no rule here stays as it is.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from export.own_model._load import node_inputs, prune, run

Value = str | np.ndarray | float
"""A tensor's name, or a constant."""


class UnsupportedOperator(Exception):
    """Raised by a rule that does not cover this form of its operator."""


class Builder:
    """Builder of the rewritten graph. Rules ask it for the old graph's tensors by name, and add nodes with `apply`."""

    def __init__(self, values: dict[str, np.ndarray], constant_names: set[str], opset: int) -> None:
        self._values, self._constant_names, self.opset = values, constant_names, opset
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []
        self._renamed: dict[str, str] = {}

    def shape(self, name: str) -> tuple[int, ...]:
        return self._values[name].shape

    def is_float(self, name: str) -> bool:
        return self._values[name].dtype.kind == "f"

    def constant(self, name: str) -> np.ndarray:
        if name not in self._constant_names:
            raise UnsupportedOperator
        return self._values[name]

    def apply(self, operator: str, *inputs: Value, **attributes: Any) -> str:
        name = f"{operator.lower()}#{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, list(map(self._name_of, inputs)), [name], name, **attributes))
        return name

    def reshape(self, x: Value, shape: tuple[int, ...]) -> str:
        return self.apply("Reshape", x, np.array(shape, dtype=np.int64))

    def reduce(self, operator: str, x: Value, axes: list[int]) -> str:
        """Add a reduction over `axes`, which keep a length of 1."""
        is_input = self.opset >= 18
        return (
            self.apply(operator, x, np.array(axes, dtype=np.int64)) if is_input else self.apply(operator, x, axes=axes)
        )

    def rename(self, name: str, result: str) -> None:
        """Record that the old graph's tensor `name` is `result` in the new graph."""
        self._renamed[name] = self._name_of(result)

    def keep(self, node: onnx.NodeProto) -> None:
        """Copy a node into the new graph as it is."""
        kept = onnx.NodeProto()
        kept.CopyFrom(node)
        kept.name = f"{node.name or node.op_type}#{len(self.nodes)}"
        kept.input[:] = map(self._name_of, node.input)
        # A branch or a loop takes tensors from around it by their old names.
        for name in sorted(set(node_inputs(node)[len(list(filter(None, node.input))) :]) & self._values.keys()):
            if (new := self._name_of(name)) != name:
                self.nodes.append(helper.make_node("Identity", [new], [name]))
                self._renamed[name] = name
                self._constant_names.discard(name)
        self.nodes.append(kept)

    def _name_of(self, value: Value) -> str:
        """Return a value's name in the new graph.

        Each use of a constant gets its own copy, since the quantizer replaces a layer's weights.
        """
        if isinstance(value, str) and value not in self._constant_names:
            return self._renamed.get(value, value)
        array = self._values[value] if isinstance(value, str) else np.asarray(value)
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        self.constants.append(numpy_helper.from_array(array, name := f"constant#{len(self.constants)}"))
        return name


Rule = Callable[..., str | list[str]]
"""Function from the builder, a node and its attributes to the names of the node's outputs in the new graph."""


def rewrite_graph(model: onnx.ModelProto, window: np.ndarray, rules: dict[str, Rule]) -> onnx.ModelProto:
    """Return an equivalent float32 model that takes one window at a time. It is traced on `window` (width,)."""
    graph = model.graph
    produced = [name for node in graph.node for name in node.output if name]
    values = {tensor.name: numpy_helper.to_array(tensor) for tensor in graph.initializer}
    constant_names, values[graph.input[0].name] = set(values), window[None]
    values |= zip(produced, run(model, window[None], produced)[0], strict=True)
    builder = Builder(values, constant_names, next(entry.version for entry in model.opset_import if not entry.domain))
    for node in graph.node:
        results = [values[name] for name in node.output if name]
        are_arrays = all(isinstance(result, np.ndarray) for result in results)
        if are_arrays and (node.op_type in ("Shape", "Size") or constant_names.issuperset(node_inputs(node))):
            constant_names.update(filter(None, node.output))
        elif not (
            are_arrays and _apply_rule(builder, node, rules, any(result.dtype.kind == "f" for result in results))
        ):
            builder.keep(node)
    builder.reshape(graph.output[0].name, (1, 1))
    result = helper.make_tensor_value_info(builder.nodes[-1].output[0], onnx.TensorProto.FLOAT, [1, 1])
    new = helper.make_graph(builder.nodes, graph.name or "model", graph.input, [result], builder.constants)
    prune(new)
    return helper.make_model(
        new,
        producer_name="vigil",
        ir_version=model.ir_version,
        opset_imports=model.opset_import,
        functions=model.functions,
    )


def _apply_rule(builder: Builder, node: onnx.NodeProto, rules: dict[str, Rule], gives_floats: bool) -> bool:
    """Rewrite a node by its operator's rule, and return whether that was possible."""
    if not (gives_floats and node.op_type in rules and node.domain in ("", "ai.onnx", "ai.onnx.ml")):
        return False
    attributes = {attribute.name: helper.get_attribute_value(attribute) for attribute in node.attribute}
    try:
        results = rules[node.op_type](builder, node, **attributes)
    except UnsupportedOperator:  # What it has added so far is pruned.
        return False
    for name, result in zip(node.output, [results] if isinstance(results, str) else results, strict=False):
        builder.rename(name, result)
    return True
