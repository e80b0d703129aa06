import numpy as np
import onnx
import pytest
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter
from onnx import helper, numpy_helper

from edge.bundle import Graph
from edge.errors import InputError
from edge.inference import Runner, load_graph
from edge.runtimes import OnnxSession
from export.to_onnx import serialise_graph
from export.to_tflite import to_tflite
from quantize.int8 import layers
from train.graph import INPUT, GraphBuilder

LAYERS = {getattr(schema.BuiltinOperator, name) for name in ("FULLY_CONNECTED", "CONV_2D", "DEPTHWISE_CONV_2D")}


def one_node(operator, shape, *constants, **attributes):
    tensors = [numpy_helper.from_array(array, f"c{k}") for k, array in enumerate(constants)]
    node = helper.make_node(operator, ["x", *(t.name for t in tensors)], ["y"], "the_node", **attributes)
    x, y = (helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape) for name in "xy")
    return helper.make_model(helper.make_graph([node], "g", [x], [y], tensors)).SerializeToString()


@pytest.mark.parametrize(
    ("graph", "named"),
    [
        (one_node("Erf", ["n", 3]), "Erf"),
        (one_node("Elu", ["n", 3], alpha=2.0), "Elu with the attribute alpha"),
        (one_node("Conv", ["n", 1, 1, 8], np.ones((1, 1, 1, 3), "f"), pads=[0, 1, 0, 1]), "Conv with .* pads"),
        (one_node("MatMul", ["n", 2, 3], np.ones((3, 3), "f")), "MatMul on other than 2 axes"),
    ],
    ids=range(4),
)
def test_an_unsupported_operator_is_refused_by_name(graph, named):
    with pytest.raises(InputError, match=f"{named}.*the_node"):
        to_tflite(graph)


def test_an_lstm_goes_on_from_its_state_as_onnxruntimes_own_does():
    rng, builder = np.random.default_rng(0), GraphBuilder()
    steps = builder.apply("Reshape", INPUT, (5, 2, 3))
    builder.apply("Reshape", builder.lstm(steps, 2, *map(rng.standard_normal, [(16, 3), (16, 4), 16])), (1, -1))
    graph = serialise_graph(builder, "memory", 30, 40)
    own, lowered = Runner(Graph("onnx", "float", graph), 30), Runner(Graph("tflite", "float", to_tflite(graph)), 30)
    for inputs in rng.standard_normal((4, 30)):
        lowered.outputs(-inputs, advance=False)
        np.testing.assert_allclose(lowered.outputs(inputs)[0], own.outputs(inputs)[0], atol=1e-5)


@pytest.mark.parametrize("name", ["dnnsn", "icnn", "eegnet"])
def test_int8_layers_are_int8_throughout_with_a_scale_for_each_channel(trained, name):
    bundle = trained(name).bundle
    model = schema.ModelT.InitFromPackedBuf(bundle.graph("tflite", "int8").content)
    (graph,), int8 = model.subgraphs, 0
    for operator in (o for o in graph.operators if model.operatorCodes[o.opcodeIndex].builtinCode in LAYERS):
        x, weights, _, y = (graph.tensors[index] for index in (*operator.inputs, *operator.outputs))
        if weights.type == schema.TensorType.INT8:
            int8 += 1
            assert x.type == y.type == schema.TensorType.INT8
            assert len(weights.quantization.scale) == y.shape[-1]
    assert int8 == len(layers(bundle.graphs[0].content)) - len(bundle.graph("tflite", "int8").float_layers) > 0


@pytest.mark.parametrize("name", ["default", "icnn", "eegnet", "shallowcnn", "fglowd-edrvfl", "cnbls"])
def test_a_batch_through_the_runtimes_themselves_equals_a_window_at_a_time(trained, name):
    made = trained(name)
    batch = made.unseen.astype(np.float32)
    for graph in made.bundle.graphs:
        if graph.runtime == "onnx":
            (together,) = OnnxSession(graph.content).run([batch])
        else:
            interpreter = Interpreter(model_content=graph.content)
            (source,), (result,) = interpreter.get_input_details(), interpreter.get_output_details()
            interpreter.resize_tensor_input(source["index"], batch.shape, strict=True)
            interpreter.allocate_tensors()
            interpreter.set_tensor(source["index"], batch)
            interpreter.invoke()
            together = interpreter.get_tensor(result["index"])
        np.testing.assert_allclose(together[:, 0], load_graph(graph, batch.shape[1])(batch), atol=1e-5)
