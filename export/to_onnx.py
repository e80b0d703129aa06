"""A trained model as a float ONNX graph."""

import onnx
from onnx import helper, numpy_helper

from train.fitting import Fitted
from train.graph import INPUT, NEXT_STATE, STATE, GraphBuilder, Node

__all__ = ["to_onnx"]

# Old enough for the onnxruntime builds that JetPack 6 has.
OPSET = 17
IR_VERSION = 8


def to_onnx(fitted: Fitted, features: int) -> bytes:
    """Serialise a fitted model as an ONNX graph from (windows, features) to PERCLOS (windows, 1)."""
    return serialise_graph(fitted.graph(), fitted.model.name, features, 1)


def serialise_graph(builder: GraphBuilder, name: str, features: int, results: int) -> bytes:
    """Serialise a builder's nodes as an ONNX graph from (windows, features) to the last node's (windows, results)."""
    inputs, outputs = [_value_info(INPUT, features)], [_value_info(builder.nodes[-1].output, results)]
    if builder.carried:
        builder.nodes.append(Node("Concat", tuple(builder.carried), NEXT_STATE, {"axis": 1}))
        inputs.append(_value_info(STATE, builder.state_width))
        outputs.append(_value_info(NEXT_STATE, builder.state_width))
    graph = helper.make_graph(
        [_node_proto(node) for node in builder.nodes],
        name,
        inputs,
        outputs,
        [numpy_helper.from_array(array, key) for key, array in builder.constants.items()],
    )
    model = helper.make_model(
        graph, producer_name="vigil", ir_version=IR_VERSION, opset_imports=[helper.make_opsetid("", OPSET)]
    )
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


def _value_info(name: str, width: int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["windows", width])


def _node_proto(node: Node) -> onnx.NodeProto:
    proto = helper.make_node(node.operator, node.inputs, [node.output, *node.more_outputs], name=node.output)
    proto.attribute.extend(helper.make_attribute(name, value) for name, value in node.attributes.items())
    return proto
