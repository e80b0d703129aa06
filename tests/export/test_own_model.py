"""Models from PyTorch and scikit-learn, and graphs as Keras's converter writes them, on their way to a bundle."""

import warnings

import numpy as np
import onnx
import pytest
import torch
from onnx import TensorProto, helper, numpy_helper
from skl2onnx import to_onnx
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from torch import nn

from edge.bundle import read_bundle, write_bundle
from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.inference import Runner
from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Estimate
from edge.waveform.spec import Waveform
from export.bundling import with_shipped_tracker
from export.own_model import OwnModel
from export.own_model._load import MAX_BYTES
from tests.support.signals import electrodes, only
from train.portable import PORTABLE

ALL = ["onnx float", "onnx int8", "tflite float", "tflite int8"]
FEATURES, WAVEFORM = Recipe(PORTABLE), Recipe((), waveform=Waveform(2, 128))
WIDTH = FEATURES.width


def windows(recipe, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.standard_normal((40, recipe.width)) * rng.uniform(0.3, 2, (40, 1))).astype(np.float32)


class Function(nn.Module):
    def __init__(self, function, *parts):
        super().__init__()
        self.function, self.parts = function, nn.ModuleList(parts)

    def forward(self, x):
        return self.function(x, *self.parts)


def saved(network, shape, path, is_free=False, **options):
    """Export a network to ONNX, after giving its batch norms running statistics, and return the path."""
    for _ in range(3):
        network.train()(torch.randn(8, *shape[1:]) + 1)
    axes = {"x": {0: "windows"}} if is_free else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.eval(), (torch.zeros(shape),), path, dynamo=False, input_names=["x"], dynamic_axes=axes, **options
        )
    return path


def agrees(bundle, inputs, expected):
    for graph in bundle.graphs:
        found = Runner(graph, inputs.shape[1]).drive(inputs)
        assert np.sqrt(np.mean((found - np.ravel(expected)) ** 2)) < (1e-5 if graph.precision == "float" else 0.02)
    return [graph.name for graph in bundle.graphs]


def head():
    return nn.Flatten(), nn.LazyLinear(1), nn.Sigmoid()


NETWORKS = {
    "dense": lambda: (
        (WIDTH,),
        nn.Sequential(nn.BatchNorm1d(WIDTH), nn.Linear(WIDTH, 9), nn.GELU(), nn.Dropout(), nn.LayerNorm(9), *head()),
    ),
    "two classes": lambda: ((WIDTH,), nn.Sequential(nn.Linear(WIDTH, 9), nn.SiLU(), nn.Linear(9, 2), nn.Softmax(1))),
    "activations": lambda: (
        (WIDTH,),
        nn.Sequential(
            Function(
                lambda x, *each: torch.cat([f(part) for f, part in zip(each, x[:, :44].split(4, 1), strict=True)], 1),
                *(nn.LeakyReLU(), nn.PReLU(), nn.ELU(0.5), nn.SELU(), nn.Softplus(), nn.Hardswish(), nn.Mish()),
                *(nn.ReLU6(), nn.GELU("tanh"), nn.Hardsigmoid(), nn.Tanh()),
            ),
            *head(),
        ),
    ),
    "1-D": lambda: (
        (2, 128),
        nn.Sequential(
            *(
                nn.Conv1d(2, 4, 7, stride=2, padding=3),
                nn.ReLU(),
                nn.BatchNorm1d(4),
                nn.MaxPool1d(3, 2, 1, ceil_mode=True),
            ),
            *(nn.Conv1d(4, 6, 4, padding=3, dilation=2, groups=2), nn.AvgPool1d(4, 3, 2, True, False)),
            *(
                nn.Conv1d(6, 6, 3, padding=1, padding_mode="reflect"),
                nn.InstanceNorm1d(6),
                nn.AdaptiveMaxPool1d(1),
                *head(),
            ),
        ),
    ),
    "EEGNet": lambda: (
        (1, 2, 128),
        nn.Sequential(
            *(
                nn.Conv2d(1, 4, (1, 15), padding="same", bias=False),
                nn.BatchNorm2d(4),
                nn.Conv2d(4, 8, (2, 1), groups=4),
            ),
            *(
                nn.ELU(),
                nn.AvgPool2d((1, 4), padding=(0, 1)),
                nn.ZeroPad2d((2, 1, 0, 0)),
                nn.Conv2d(8, 8, (1, 4)),
                *head(),
            ),
        ),
    ),
    "written by hand": lambda: (
        (2, 128),
        Function(
            lambda x, conv, each, last: torch.sigmoid(
                last(
                    each((y := conv((x - x.mean(-1, keepdim=True))[:, :, 4::2])).transpose(1, 2))
                    .pow(2)
                    .sum(1)
                    .clamp(min=1e-3)
                    .log()
                    - y.amax(2)
                )
            ).view(x.size(0)),
            *(nn.Conv1d(2, 4, 5), nn.Linear(4, 4), nn.Linear(4, 1)),
        ),
    ),
}


@pytest.mark.parametrize(
    ("name", "batch", "opset"),
    [
        *((name, 1, 20) for name in NETWORKS),
        ("dense", None, 13),
        ("written by hand", None, 17),
        ("written by hand", 5, 12),
    ],
)
def test_an_ordinary_network_gives_pytorchs_estimates_in_all_four_graphs(tmp_path, name, batch, opset):
    torch.manual_seed(0)
    shape, network = NETWORKS[name]()
    path = saved(network, (batch or 2, *shape), tmp_path / "mine.onnx", batch is None, opset_version=opset)
    recipe = FEATURES if len(shape) == 1 else WAVEFORM
    bundle, unseen = OwnModel(path).bundle(recipe, windows(recipe), {}), windows(recipe, 1)
    with torch.no_grad():
        expected, references = (
            network(torch.from_numpy(each).reshape(-1, *shape)).reshape(len(each), -1)[:, -1].numpy()
            for each in (unseen, bundle.reference_inputs)
        )
    assert (agrees(bundle, unseen, expected), bundle.scores["left_out"]) == (ALL, {})
    np.testing.assert_allclose(bundle.reference_outputs, references, atol=1e-5)


def graph_of(nodes, shape, path, outputs=("y",), **constants):
    x = helper.make_tensor_value_info("x", TensorProto.FLOAT, shape)
    results = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
    tensors = [numpy_helper.from_array(np.asarray(array), name) for name, array in constants.items()]
    graph = helper.make_graph(nodes, "g", [x], results, tensors)
    onnx.save(helper.make_model(graph, ir_version=8, opset_imports=[helper.make_opsetid("", 15)]), path)
    return path


def test_a_model_with_its_channels_last_is_given_them_so(tmp_path):
    rng, node = np.random.default_rng(0), helper.make_node
    kernel, dense = rng.standard_normal((3, 2, 1, 4)).astype("f"), rng.standard_normal((3, 1)).astype("f")
    nodes = [
        node("Unsqueeze", ["x", "one"], ["image"]),
        node("Transpose", ["image"], ["first"], perm=[0, 3, 1, 2]),
        node("Conv", ["first", "kernel"], ["maps"], auto_pad="SAME_UPPER", strides=[1, 3]),
        node("GlobalMaxPool", ["maps"], ["peaks"]),
        node("Squeeze", ["peaks", "last"], ["flat"]),
        node("MatMul", ["flat", "dense"], ["logit"]),
        node("Sigmoid", ["logit"], ["y"]),
    ]
    path = graph_of(nodes, ["unk", 128, 2], tmp_path / "a.onnx", one=[1], last=[2, 3], kernel=kernel / 4, dense=dense)
    unseen = windows(WAVEFORM, 1)
    maps = torch.conv1d(torch.from_numpy(unseen).reshape(-1, 2, 128), torch.from_numpy(kernel[:, :, 0] / 4), None, 3, 1)
    expected = torch.sigmoid(maps.amax(2) @ torch.from_numpy(dense)).numpy()
    assert agrees(OwnModel(path).bundle(WAVEFORM, windows(WAVEFORM), {}), unseen, expected) == ALL


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("model", "dtype", "graphs"),
    [
        (make_pipeline(StandardScaler(), Ridge()), "f", ALL),
        (make_pipeline(MinMaxScaler(), Ridge()), "d", ALL),
        (make_pipeline(StandardScaler(), LogisticRegression()), "f", ALL),
        (MLPRegressor(hidden_layer_sizes=8, max_iter=20, random_state=0), "f", ALL),
        (MLPClassifier(8, max_iter=20, random_state=0), "f", ALL),
        (RandomForestRegressor(5, random_state=0), "f", ["onnx float"]),
    ],
    ids=["ridge", "double", "logistic", "regressor", "classifier", "forest"],
)
def test_scikit_learns_models_give_their_own_estimates(tmp_path, model, dtype, graphs):
    inputs, unseen, is_classifier = windows(FEATURES), windows(FEATURES, 1), hasattr(model, "predict_proba")
    model.fit(inputs, inputs[:, 0] > 0 if is_classifier else 1 / (1 + np.exp(-inputs[:, 0])))
    (path := tmp_path / "mine.onnx").write_bytes(to_onnx(model, inputs[:1].astype(dtype)).SerializeToString())
    expected = model.predict_proba(unseen)[:, 1] if is_classifier else model.predict(unseen).clip(0, 1)
    bundle = OwnModel(path).bundle(FEATURES, inputs, {}, clip=not is_classifier)
    assert agrees(bundle, unseen, expected) == graphs
    assert ["TreeEnsembleRegressor" in why for why in bundle.scores["left_out"].values()] == [True] * 2 * (
        graphs != ALL
    )


@pytest.mark.parametrize("has_layer", [True, False])
def test_an_operator_with_no_lowering_is_named_and_the_other_graphs_run_on_a_device(tmp_path, drive, has_layer):
    first = nn.Linear(WIDTH, 3) if has_layer else nn.Identity()
    network = Function(lambda x, layer: torch.sigmoid(torch.sin(layer(x)).mean(1)), first)
    bundle = OwnModel(saved(network, (1, WIDTH), tmp_path / "a.onnx")).bundle(FEATURES, windows(FEATURES), {})
    assert [graph.name for graph in bundle.graphs] == ALL[: 1 + has_layer]
    assert ["Sin" in why for why in bundle.scores["left_out"].values()] == [True] * (2 - has_layer)
    write_bundle(with_shipped_tracker(bundle), tmp_path / "a.vigil")
    pipeline = Pipeline(PipelineSettings(read_bundle(tmp_path / "a.vigil")), 250, electrodes())
    assert 0 < only(Estimate, pipeline.push(drive))[1].perclos < 1


@pytest.mark.parametrize(
    ("shape", "function", "message"),
    [
        ((1, 7), lambda x: x.mean(1).sigmoid(), rf"takes \(windows, 7\), but these inputs are \(windows, {WIDTH}\)"),
        ((1, WIDTH), lambda x: x[:, :3].sigmoid(), r"shape \(1, 3\).*one number"),
        ((1, WIDTH), lambda x: x[:, :2].sigmoid(), "end it with a softmax"),
        ((1, WIDTH), lambda x: x.sum(1), "from 0 to 1.*sigmoid.*--clip"),
        ((1, WIDTH), lambda x: x.sum(1).log().sigmoid(), "NaN"),
        ((1, WIDTH), lambda x: (x.sum(1).sigmoid(), x.mean(1)), "2 outputs"),
        ((1, WIDTH), lambda x: (x * torch.rand_like(x)).mean(1).sigmoid(), "evaluation mode"),
    ],
    ids=range(7),
)
def test_a_wrong_model_is_refused_with_the_fix(tmp_path, shape, function, message):
    with pytest.raises(InputError, match=f"mine.onnx: .*{message}"):
        OwnModel(saved(Function(function), shape, tmp_path / "mine.onnx")).bundle(FEATURES, windows(FEATURES), {})


@pytest.mark.parametrize(
    ("node", "inputs", "message"),
    [
        (helper.make_node("Erfc", ["x"], ["y"]), ["x"], "Erfc is not part of ONNX.*approximate=True"),
        (
            helper.make_node("Sub", ["x", "m/normalization/Sub/y:0"], ["y"]),
            ["x", "m/normalization/Sub/y:0"],
            "Rescaling",
        ),
    ],
)
def test_what_keras_writes_wrongly_is_refused_with_the_way_round_it(tmp_path, node, inputs, message):
    *inputs, output = (helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, WIDTH]) for name in (*inputs, "y"))
    onnx.save(helper.make_model(helper.make_graph([node], "keras", inputs, [output])), tmp_path / "mine.onnx")
    with pytest.raises(InputError, match=message):
        OwnModel(tmp_path / "mine.onnx").bundle(FEATURES, windows(FEATURES), {})


def test_a_file_that_is_too_large_damaged_or_names_another_is_refused_as_it_is_opened(tmp_path):
    whole = saved(nn.Linear(WIDTH, 1), (1, WIDTH), path := tmp_path / "mine.onnx").read_bytes()
    outside = onnx.load_from_string(whole)
    onnx.external_data_helper.set_external_data(outside.graph.initializer[0], "weights.bin")
    inner = onnx.load_from_string(whole)
    inner.graph.node.append(helper.make_node("If", ["c"], ["z"], then_branch=outside.graph))
    for content, message in (
        (b"", "no ONNX model"),
        (whole[:200], "cut off"),
        (outside.SerializeToString(), "in other files"),
        (inner.SerializeToString(), "in other files"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            OwnModel(path)
    with path.open("wb") as file:
        file.truncate(1000 * MAX_BYTES)
    with pytest.raises(InputError, match="over the 32 MiB"):
        OwnModel(path)
