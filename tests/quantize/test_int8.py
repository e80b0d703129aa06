import numpy as np
import onnx
import pytest
from onnx import helper, numpy_helper

from edge.bundle import Graph
from edge.inference import load_graph
from edge.metrics import rmse
from export.to_tflite import to_tflite
from quantize.calibration import calibrate, without_artefacts
from quantize.int8 import quantize

RNG = np.random.default_rng(0)
X = RNG.standard_normal((400, 8))


def product(weights):
    """An ONNX graph of x @ weights, with nothing to bound its input."""
    x, y = (
        helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, ["n", width])
        for name, width in zip("xy", weights.shape, strict=True)
    )
    node, constant = helper.make_node("MatMul", ["x", "w"], ["y"], "layer"), weights.astype(np.float32)
    graph = helper.make_graph([node], "g", [x], [y], [numpy_helper.from_array(constant, "w")])
    return helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]).SerializeToString()


def relative_error(runtime, weights, calibration, x):
    """Return the int8 RMSE of the first output of x @ weights, over that output's standard deviation."""
    content = quantize(product(weights), calibration)
    graph = Graph(runtime, "int8", content if runtime == "onnx" else to_tflite(content))
    return rmse(x @ weights[:, 0], load_graph(graph, 8)(x)) / (x @ weights[:, 0]).std()


@pytest.mark.parametrize("runtime", ["onnx", "tflite"])
class TestPrecision:
    def test_an_artefact_in_the_calibration_costs_nothing(self, runtime):
        hurt = X.copy()
        hurt[::50, 2] = 1e4
        assert relative_error(runtime, RNG.standard_normal((8, 1)), hurt, X) < 0.03

    def test_a_small_channel_keeps_its_bits_beside_a_large_and_a_dead_one(self, runtime):
        assert relative_error(runtime, RNG.standard_normal((8, 3)) * [1e-3, 1e3, 0], X, X) < 0.03

    def test_an_offset_costs_nothing(self, runtime):
        assert relative_error(runtime, RNG.random((8, 1)), X + 100, X + 100) < 0.03


def test_ranges_cover_every_ordinary_window():
    (ranges,) = calibrate(product(np.eye(8)), X).values()
    assert ranges.low < (X - ranges.centre).min() < (X - ranges.centre).max() < ranges.high < 6


def test_a_rare_state_is_not_an_artefact():
    assert without_artefacts(np.vstack([X, 3 * X[:4].clip(-2, 2)])).all()
    assert without_artefacts(np.vstack([np.zeros((99, 1)), [[1.0]]])).all()
