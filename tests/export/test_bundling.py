from dataclasses import replace

import numpy as np
import onnx
import pytest

from edge.errors import CheckError
from edge.inference import load_graph
from edge.metrics import rmse
from edge.validation import check_bundle
from export.bundling import make_bundle
from train.checkpoint import make_checkpoint, read_checkpoint, write_checkpoint
from train.data.loading import load_drives, open_data
from train.fitting import fit
from train.inputs import build_recipe
from train.models.registry import MODELS


@pytest.fixture(scope="module")
def trained(manifest):
    """Gives a model's checkpoint, and the inputs of a person it has not seen."""
    data = open_data(manifest)
    recipe = build_recipe(data, "portable")
    unseen, *drives = load_drives(data, recipe)
    return lambda name: (make_checkpoint(fit(MODELS[name], recipe, drives), recipe, data, drives), unseen.inputs)


@pytest.mark.parametrize("name", MODELS)
def test_graphs_follow_the_training_code_on_unseen_windows(trained, tmp_path, name):
    checkpoint, unseen = trained(name)
    write_checkpoint(checkpoint, tmp_path / "ckpt")
    bundle = make_bundle(read_checkpoint(tmp_path / "ckpt"))
    assert all(check.passed for check in check_bundle(bundle))
    for graph, limit in zip(bundle.graphs, (1e-5, 0.01), strict=True):
        predict = load_graph(graph, unseen.shape[1])
        assert rmse(checkpoint.fitted.predict(unseen), predict(unseen)) <= limit
        np.testing.assert_allclose([predict(row[None])[0] for row in unseen], predict(unseen), atol=1e-5)


def test_every_dnnsn_layer_of_the_int8_graph_has_int8_weights(trained):
    graph = onnx.load_from_string(make_bundle(trained("dnnsn")[0]).graph("onnx", "int8").content).graph
    types = {tensor.name: tensor.data_type for tensor in graph.initializer}
    sources = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "DequantizeLinear"}
    weights = [types[sources[node.input[1]]] for node in graph.node if node.op_type == "MatMul"]
    assert weights == [onnx.TensorProto.INT8] * 4


def test_a_bundle_holds_no_training_window(trained):
    checkpoint, _ = trained("ridge")
    distances = np.abs(make_bundle(checkpoint).reference_inputs[:, None] - checkpoint.examples).max(axis=2)
    assert distances.min() > 1e-3


def with_weights(checkpoint, **changes):
    return replace(checkpoint, fitted=replace(checkpoint.fitted, weights=checkpoint.fitted.weights | changes))


def test_a_layer_that_int8_would_spoil_stays_float_and_is_named(trained):
    checkpoint, _ = trained("dnnsn")
    weights = checkpoint.fitted.weights
    # Two equal output nodes that cancel: nothing in float, but they take up the last layer's whole int8 range.
    spoilt = with_weights(
        checkpoint,
        exit=np.hstack([weights["exit"], weights["exit"][:, [0, 0]]]),
        exit_bias=np.append(weights["exit_bias"], weights["exit_bias"][[0, 0]]),
        scale=np.vstack([weights["scale"], [[40.0], [-40.0]]]),
    )
    (kept,) = make_bundle(spoilt).graph("onnx", "int8").float_layers
    assert kept.startswith("sum")


def test_the_gate_refuses_what_it_cannot_mend(trained):
    checkpoint, _ = trained("ridge")
    with pytest.raises(CheckError, match="accuracy gate failed"):
        make_bundle(with_weights(checkpoint, weights=60 * checkpoint.fitted.weights["weights"]))
