"""Adapter to the signature that Vigil runs: one window's inputs (1, width), and its PERCLOS (1, 1)."""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from edge.errors import InputError
from edge.features.recipe import Recipe
from export.own_model._load import prune, run
from export.to_onnx import OPSET

_INPUT, _OUTPUT = "vigil.inputs", "vigil.perclos"
_FLOATS = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)
_MAX_BATCH = 4096
_TOLERANCE = 1e-5

Shape = tuple[int | None, ...]
"""Tensor shape, with None for a free axis."""


def adapt_signature(model: onnx.ModelProto, recipe: Recipe, windows: np.ndarray) -> onnx.ModelProto:
    """Return a copy of a model that takes the recipe's inputs and gives PERCLOS.

    It is tried on `windows` (n, width), and InputError names any fix. A model of a fixed batch size is given the window
    that many times, unless it runs as well on one.
    """
    for node in model.graph.node:
        if not (node.domain or onnx.defs.has(node.op_type)):  # Keras's converter only warns of these.
            hint = ". For Keras's GELU, set approximate=True" if node.op_type == "Erfc" else ""
            raise InputError(f"its operator {node.op_type} is not part of ONNX: replace the layer that has it{hint}")
    batch = _input_shape(_only_input(model))[0] or 1
    if batch > _MAX_BATCH:
        raise InputError(f"its batch size is fixed at {batch}: export it for one window, or with a free first axis")
    batched = _with_output(_with_input(model, recipe, batch), batch, windows)
    if batch > 1:
        try:
            single = _with_output(_with_input(_for_one_window(model, batch), recipe, 1), 1, windows)
            return single if np.allclose(run(single, windows), run(batched, windows), atol=_TOLERANCE / 10) else batched
        except InputError:
            return batched
    return batched


def clip_output(model: onnx.ModelProto) -> onnx.ModelProto:
    """Return a copy whose output is clipped to the range from 0 to 1, which rounding to int8 might leave."""
    model = _copy(model)
    bounds = np.float32(0), np.float32(1)
    model.graph.output[0].name = _add(model.graph, "Clip", _OUTPUT, *map(np.array, bounds))
    return model


def _only_input(model: onnx.ModelProto) -> onnx.ValueInfoProto:
    constants = {tensor.name for tensor in model.graph.initializer}
    inputs = [value for value in model.graph.input if value.name not in constants]
    if len(inputs) != 1:
        fix = "export it to take a single array"
        if any("/normalization" in value.name for value in inputs):
            fix = "Keras leaves the statistics of a Normalization layer out of the file, so use Rescaling in its place"
        raise InputError(f"it has {len(inputs)} inputs, and Vigil gives one: {fix}")
    if inputs[0].type.tensor_type.elem_type not in _FLOATS or len(_input_shape(inputs[0])) < 2:
        raise InputError("its input must be an array of floats whose first axis counts windows")
    return inputs[0]


def _input_shape(value: onnx.ValueInfoProto) -> Shape:
    return tuple(dim.dim_value if dim.dim_value > 0 else None for dim in value.type.tensor_type.shape.dim)


def _with_input(model: onnx.ModelProto, recipe: Recipe, batch: int) -> onnx.ModelProto:
    """Return a copy whose input is one flat window, which is reshaped and repeated `batch` times for the model."""
    model = _upgraded(model)
    graph, model_input = model.graph, _only_input(model)
    name, kind, nodes = model_input.name, model_input.type.tensor_type.elem_type, list(graph.node)
    shape, is_channels_last = _layout(_input_shape(model_input)[1:], recipe)
    del graph.node[:], graph.input[:], graph.value_info[:]
    graph.input.append(helper.make_tensor_value_info(x := _INPUT, TensorProto.FLOAT, [1, recipe.width]))
    if is_channels_last:
        x = _add(graph, "Transpose", _add(graph, "Reshape", x, np.array([1, *recipe.shape[1:]])), perm=[0, 2, 1])
    x = _add(graph, "Reshape", x, np.array([1, *shape]))
    if batch > 1:
        x = _add(graph, "Gather", x, np.zeros(batch, dtype=np.int64))
    graph.node.extend([helper.make_node("Cast", [x], [name], to=kind), *nodes])
    return model


def _layout(model_shape: Shape, recipe: Recipe) -> tuple[tuple[int, ...], bool]:
    """Return the shape in which to give a window to a model of that input shape, and whether its channels come last."""
    given = recipe.shape[-2:]
    for form, is_channels_last in ((given, False), ((recipe.width,), False), (given[::-1], len(given) == 2)):
        sizes = [size for size in form if size != 1]
        if None not in model_shape and [size for size in model_shape if size != 1] == sizes:
            return tuple(size or 1 for size in model_shape), is_channels_last
        for shape in (form, *((*form[:axis], 1, *form[axis:]) for axis in range(len(form) + 1))):
            if len(shape) == len(model_shape) and all(
                model_size in (None, size) for model_size, size in zip(model_shape, shape, strict=True)
            ):
                return shape, is_channels_last
    theirs, ours = (", ".join(str(size or "any") for size in shape) for shape in (model_shape, given))
    raise InputError(
        f"it takes (windows, {theirs}), but these inputs are (windows, {ours}): give the --inputs, --features and "
        "channels that it was trained on, or train it on what `vigil features` writes with these"
    )


def _with_output(model: onnx.ModelProto, batch: int, windows: np.ndarray) -> onnx.ModelProto:
    """Give a model the one output (1, 1), in place. Of a classifier it takes the second class's probability."""
    graph = model.graph
    tables = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "ZipMap"}
    names = list(dict.fromkeys(tables.get(output.name, output.name) for output in graph.output))
    results = dict(zip(names, zip(*run(model, windows, names), strict=True), strict=True))
    floats = [name for name in names if isinstance(first := results[name][0], np.ndarray) and first.dtype.kind == "f"]
    if len(floats) != 1:
        raise InputError(f"it has {len(floats)} outputs of floats: export it with one, which is PERCLOS from 0 to 1")
    values = np.array(results[floats[0]])
    if values[0].size not in (batch, 2 * batch):
        raise InputError(
            f"its output has the shape {values.shape[1:]} for {batch} of its windows: give it one number for each, "
            "which is PERCLOS from 0 to 1"
        )
    values = values.reshape(len(windows), batch, -1)
    if values.shape[2] == 2 and not np.allclose(values.sum(axis=2), 1, atol=1e-3):
        raise InputError("its two outputs are not the probabilities of two classes: end it with a softmax")
    flat = _add(graph, "Reshape", _add(graph, "Cast", floats[0], to=TensorProto.FLOAT), np.array([1, -1]))
    graph.node.append(
        helper.make_node("Identity", [_add(graph, "Gather", flat, np.array([values.shape[2] - 1]), axis=1)], [_OUTPUT])
    )
    del graph.output[:]
    graph.output.append(helper.make_tensor_value_info(_OUTPUT, TensorProto.FLOAT, [1, 1]))
    prune(graph)
    return model


def _for_one_window(model: onnx.ModelProto, batch: int) -> onnx.ModelProto:
    """Return a copy in which each Reshape to that batch size is to 1, since exporters write the size into those."""
    model = _copy(model)
    constants = {tensor.name: tensor for tensor in model.graph.initializer}
    constants |= {node.output[0]: node.attribute[0].t for node in model.graph.node if node.op_type == "Constant"}
    for name in {node.input[1] for node in model.graph.node if node.op_type == "Reshape"} & constants.keys():
        if constants[name].dims and (shape := numpy_helper.to_array(constants[name]))[0] == batch:
            constants[name].CopyFrom(numpy_helper.from_array(np.r_[1, shape[1:]], constants[name].name))
    return model


def _upgraded(model: onnx.ModelProto) -> onnx.ModelProto:
    """Return a copy in Vigil's opset or a later one.

    A model of ONNX-ML operators alone names no standard opset, or the first, and needs no conversion.
    """
    model = _copy(model)
    versions = {entry.domain.removeprefix("ai.onnx") and entry.domain: entry.version for entry in model.opset_import}
    if versions.get("", 0) < OPSET and any(node.domain in ("", "ai.onnx") for node in model.graph.node):
        try:
            return _with_opsets(onnx.version_converter.convert_version(model, OPSET), versions)
        except Exception as error:  # The converter raises several kinds.
            raise InputError(f"its opset {versions.get('')} cannot be converted: export it for {OPSET}") from error
    return _with_opsets(model, versions)


def _with_opsets(model: onnx.ModelProto, versions: dict[str, int]) -> onnx.ModelProto:
    del model.opset_import[:]
    versions = versions | {"": max(versions.get("", 0), OPSET)}
    model.opset_import.extend(helper.make_opsetid(*entry) for entry in versions.items())
    # An exporter's newest IR would keep a device's older onnxruntime from reading it.
    model.ir_version = helper.find_min_ir_version_for(list(model.opset_import), ignore_unknown=True)
    return model


def _add(graph: onnx.GraphProto, operator: str, *inputs: str | np.ndarray, **attributes: Any) -> str:
    """Append a node, and give the name of its output."""
    name = f"vigil.{operator.lower()}.{len(graph.node)}.{len(graph.initializer)}"
    names = [value if isinstance(value, str) else f"{name}.{k}" for k, value in enumerate(inputs)]
    graph.initializer.extend(
        numpy_helper.from_array(value, input_name)
        for value, input_name in zip(inputs, names, strict=True)
        if not isinstance(value, str)
    )
    graph.node.append(helper.make_node(operator, names, [name], **attributes))
    return name


def _copy(model: onnx.ModelProto) -> onnx.ModelProto:
    copy = onnx.ModelProto()
    copy.CopyFrom(model)
    return copy
