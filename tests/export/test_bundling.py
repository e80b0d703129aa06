from dataclasses import replace

import numpy as np
import onnx
import pytest

from edge.bundle import write_bundle
from edge.errors import CheckError
from edge.inference import Runner, load_graph
from edge.metrics import cor, rmse
from edge.monitor import Monitor
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions
from edge.records import Estimate
from edge.signal.path import SignalPath, Window
from edge.validation import check_bundle
from export.bundling import make_bundle
from quantize.int8 import layers
from tests.support.command import perclos, records
from tests.support.models import train_briefly
from tests.support.signals import only, write_edf
from train.checkpoint import read_checkpoint, write_checkpoint
from train.models.registry import MODELS

pytestmark = pytest.mark.slow
VARIANTS = [
    ("ensemble-dwt", "backbone=eegnet", "mode=e1"),
    ("ensemble-dwt", "backbone=shallowcnn", "statistics=frozen"),
    ("fglowd-edrvfl", "statistics=driver"),
    ("cnbls", "components=3", "growth=features"),
    ("tqwt-anfis", "classifier=elm", "wavelets=fawt", "ica=off"),
    ("tqwt-anfis", "classifier=kelm"),
    ("riemann-svm", "classifier=mdm"),
]
EVERY_MODEL = pytest.mark.parametrize("model", [*((name,) for name in MODELS), *VARIANTS], ids=" ".join)


def assert_graphs_follow(made):
    assert [check.passed for check in check_bundle(made.bundle)] == [True] * 4
    assert made.expected.std() > 0.01
    for graph in made.bundle.graphs:
        runner = Runner(graph, made.unseen.shape[1])
        one_by_one = np.array([runner.step(window) for window in made.unseen])
        np.testing.assert_array_equal(one_by_one, runner.drive(made.unseen))
        assert rmse(made.expected, one_by_one) <= {"float": 1e-5, "int8": 0.01}[graph.precision]
        assert cor(made.expected, one_by_one) >= 0.99


@EVERY_MODEL
def test_graphs_follow_the_training_code_on_unseen_windows(trained, model):
    assert_graphs_follow(trained(*model))


@pytest.mark.parametrize(
    ("name", "inputs"),
    [("edrvfl", "portable"), ("fglowd-edrvfl", "paper"), ("bls", "waveform"), ("fcm-svr", "waveform")],
)
def test_graphs_follow_it_on_a_models_other_inputs(manifest, name, inputs):
    assert_graphs_follow(train_briefly(manifest, name, inputs=inputs))


@EVERY_MODEL
def test_a_checkpoint_gives_back_the_model(trained, tmp_path, model):
    made = trained(*model)
    write_checkpoint(made.checkpoint, tmp_path / "ckpt")
    read = read_checkpoint(tmp_path / "ckpt")
    assert read.recipe == made.checkpoint.recipe
    np.testing.assert_allclose(read.fitted.predict(made.unseen), made.expected, atol=1e-6)


@EVERY_MODEL
def test_a_device_estimates_from_samples_what_training_did(trained, manifest, model):
    made, recording = trained(*model), open_recording(manifest.parent / "s0.edf", ReadOptions(("1", "2", "3", "4")))
    samples = np.hstack([chunk.samples for chunk in recording.chunks])[:, : 80 * 125]
    monitor = Monitor(made.bundle, 125, recording.electrodes, runtime="tflite", precision="float")
    found = [e.perclos for chunk in np.array_split(samples, 7, axis=1) for e in only(Estimate, monitor.push(chunk))]
    shut = [window.shut for window in only(Window, SignalPath(125, recording.electrodes, []).push(samples))]
    np.testing.assert_allclose(found, np.maximum(made.expected[:10], shut), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "dense_layers"),
    [((), 3), (("subnetwork_target=label", "subnetworks=2", "width=16", "rounds=3", "output_nodes=2"), 4)],
    ids=["subnetworks side by side", "two pooled subnetworks"],
)
def test_every_dnnsn_layer_of_the_int8_graph_has_int8_weights(trained, settings, dense_layers):
    graph = onnx.load_from_string(trained("dnnsn", *settings).bundle.graph("onnx", "int8").content).graph
    types = {tensor.name: tensor.data_type for tensor in graph.initializer}
    sources = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "DequantizeLinear"}
    weights = [types[sources[node.input[1]]] for node in graph.node if node.op_type == "MatMul"]
    assert weights == [onnx.TensorProto.INT8] * dense_layers


@pytest.mark.parametrize("name", ["ridge", "icnn"])
def test_a_bundle_holds_no_training_window(trained, name):
    made = trained(name)
    distances = np.abs(made.bundle.reference_inputs[:, None] - made.checkpoint.examples).max(axis=2)
    assert distances.min() > 1e-3


@pytest.mark.parametrize("name", ["dnnsn", "icnn"])
def test_an_artefact_among_the_training_windows_does_not_throw_int8(trained, name):
    made = trained(name)
    examples = made.checkpoint.examples.copy()
    examples[5, ::7] = 1e5
    hurt = make_bundle(replace(made.checkpoint, examples=examples))
    assert np.abs(hurt.reference_inputs).max() < 2 * np.abs(made.bundle.reference_inputs).max()
    assert rmse(made.expected, load_graph(hurt.graph("tflite", "int8"), examples.shape[1])(made.unseen)) <= 0.01
    assert len(hurt.graph("onnx", "int8").float_layers) < len(layers(hurt.graphs[0].content))


def with_weights(checkpoint, **changes):
    return replace(checkpoint, fitted=replace(checkpoint.fitted, weights=checkpoint.fitted.weights | changes))


def test_a_layer_that_int8_would_spoil_stays_float_and_is_named(trained):
    checkpoint = trained("dnnsn").checkpoint
    weights = checkpoint.fitted.weights
    # Two equal output nodes that cancel: nothing in float, but they take up the int8 range of the last layer's weights.
    spoilt = with_weights(
        checkpoint,
        exit=np.hstack([weights["exit"], weights["exit"][:, [0, 0]]]),
        exit_bias=np.append(weights["exit_bias"], weights["exit_bias"][[0, 0]]),
        scale=np.vstack([weights["scale"], [[400.0], [-400.0]]]),
    )
    bundle = make_bundle(spoilt)
    (kept,) = bundle.graph("onnx", "int8").float_layers
    assert kept.startswith("sum")
    assert bundle.graph("tflite", "int8").float_layers == (kept,)


def test_a_graph_that_int8_spoils_throughout_stays_float_and_says_so(trained):
    checkpoint = trained("ridge").checkpoint
    bundle = make_bundle(with_weights(checkpoint, weights=60 * checkpoint.fitted.weights["weights"]))
    assert list(bundle.graph("tflite", "int8").float_layers) == layers(bundle.graphs[0].content)
    assert all(check.rmse < 1e-5 for check in check_bundle(bundle))


def test_the_gate_refuses_what_it_cannot_mend(trained):
    checkpoint = trained("ridge").checkpoint
    model = checkpoint.fitted.model
    astray = replace(model, predict=lambda weights, x: model.predict(weights, x) + 0.001)
    with pytest.raises(CheckError, match="accuracy gate failed"):
        make_bundle(replace(checkpoint, fitted=replace(checkpoint.fitted, model=astray)))


@pytest.mark.parametrize("name", MODELS)
def test_every_model_validates_with_tflite_runtime_and_numpy_1(trained, old_device, tmp_path, name):
    write_bundle(trained(name).bundle, tmp_path / "m.vigil")
    (report,) = old_device("validate", tmp_path / "m.vigil")
    assert [(graph["runtime"], graph["passed"]) for graph in report["graphs"]] == [("tflite", True)] * 2
    assert [graph["runtime"] for graph in report["skipped"]] == ["onnx"] * 2


@pytest.mark.parametrize(
    "name",
    [
        "ensemble-dwt",
        "ensemble-emd",
        "ensemble-ewt",
        "ensemble-vmd",
        "cnbls",
        "tqwt-anfis",
        "riemann-svm",
        "hht-adaboost",
    ],
)
def test_front_ends_need_only_numpy(trained, old_device, drive, tmp_path, name):
    write_bundle(trained(name).bundle, tmp_path / "m.vigil")
    arguments = (
        "score",
        write_edf(tmp_path / "a.edf", drive),
        "--channels",
        "1,2,3,4",
        "--model",
        tmp_path / "m.vigil",
    )
    np.testing.assert_allclose(perclos(old_device(*arguments)), perclos(records(*arguments)), atol=0.01)
