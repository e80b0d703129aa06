"""A trained model as a float ONNX graph."""

import onnx
from onnx import helper, numpy_helper

from train.fitting import Fitted
from train.graph import INPUT, Node

# Old enough for the onnxruntime builds that JetPack 6 has.
OPSET = 17
IR_VERSION = 8


def to_onnx(fitted: Fitted, features: int) -> bytes:
    builder = fitted.graph()
    graph = helper.make_graph(
        [_node(node) for node in builder.nodes],
        fitted.model.name,
        [helper.make_tensor_value_info(INPUT, onnx.TensorProto.FLOAT, ["windows", features])],
        [helper.make_tensor_value_info(builder.nodes[-1].output, onnx.TensorProto.FLOAT, ["windows", 1])],
        [numpy_helper.from_array(array, name) for name, array in builder.constants.items()],
    )
    model = helper.make_model(
        graph, producer_name="vigil", ir_version=IR_VERSION, opset_imports=[helper.make_opsetid("", OPSET)]
    )
    onnx.checker.check_model(model, full_check=True)
    return model.SerializeToString()


def _node(node: Node) -> onnx.NodeProto:
    made = helper.make_node(node.operator, node.inputs, [node.output], name=node.output)
    made.attribute.extend(helper.make_attribute(name, value) for name, value in node.attributes.items())
    return made
