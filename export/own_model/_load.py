"""Helpers that read, run and prune an untrusted ONNX model."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import onnx
from google.protobuf.message import DecodeError, Message

from edge.errors import InputError
from edge.runtimes import OnnxSession

MAX_BYTES = 32 * 2**20
"""Limit on a model's file size, since its four graphs must fit into a bundle."""


def read_model(path: Path) -> onnx.ModelProto:
    """Read an ONNX file. Raises InputError if it is too large, is no ONNX model, or names other files."""
    with path.open("rb") as file:
        content = b"" if path.stat().st_size > MAX_BYTES else file.read(MAX_BYTES + 1)
    if max(path.stat().st_size, len(content)) > MAX_BYTES:
        raise InputError(f"it is over the {MAX_BYTES >> 20} MiB that a model for a device may be")
    try:
        model = onnx.load_from_string(content)
    except DecodeError as error:
        raise InputError("it is no ONNX model, or is cut off: export it again") from error
    if not (model.graph.node and model.graph.output):
        raise InputError("it is no ONNX model, or has no graph: export it again")
    if any(tensor.external_data or tensor.data_location == tensor.EXTERNAL for tensor in _tensors(model)):
        raise InputError(
            "it keeps weights in other files, which Vigil does not open: save it as one file, "
            "such as with external_data=False in torch.onnx.export"
        )
    return model


def _tensors(message: Message) -> Iterator[onnx.TensorProto]:
    """Yield a message's tensors at any depth, since attributes, subgraphs and functions can hold them too."""
    if isinstance(message, onnx.TensorProto):
        yield message
        return
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if isinstance(value, Message) else value:
                yield from _tensors(part)


def run(model: onnx.ModelProto, windows: np.ndarray, names: Sequence[str] = ()) -> list[list[np.ndarray]]:
    """Run a model on each of the `windows` (n, width), and return the tensors in `names`, or else its outputs."""
    probed = onnx.ModelProto()
    probed.CopyFrom(model)
    if names:
        del probed.graph.output[:]
        probed.graph.output.extend(onnx.ValueInfoProto(name=name) for name in names)
    try:
        session = OnnxSession(probed.SerializeToString())
        return [session.run([window[None].astype(np.float32)]) for window in windows]
    except Exception as error:  # onnxruntime's errors share no narrower base.
        raise InputError(f"onnxruntime cannot run it: {' '.join(str(error).split())[:500]}") from error


def prune(graph: onnx.GraphProto) -> None:
    """Drop the nodes and constants that no output needs."""
    needed, nodes = {output.name for output in graph.output}, []
    for node in reversed(graph.node):
        if needed.intersection(node.output):
            nodes.append(node)
            needed.update(node_inputs(node))
    constants = [tensor for tensor in graph.initializer if tensor.name in needed]
    del graph.node[:], graph.initializer[:], graph.value_info[:]
    graph.node.extend(reversed(nodes))
    graph.initializer.extend(constants)


def node_inputs(node: onnx.NodeProto) -> list[str]:
    """Return a node's input names, and then all those that the nodes of its subgraphs take."""
    inner = [each for attribute in node.attribute for each in attribute.g.node]
    return [*filter(None, node.input), *(name for each in inner for name in node_inputs(each))]
