import numpy as np

from edge.bundle import Graph
from edge.features.recipe import Recipe
from edge.inference import load_graph
from export.to_onnx import to_onnx
from train.data.manifest import Manifest
from train.data.splicing import spliced_drives
from train.fitting import Fitted, modalities
from train.models.registry import MODELS
from train.models.two_heads import NEUTRAL, predict, shipped_heads
from train.portable import PORTABLE, RECENT_SACCADES


def test_the_default_recipe_fits_drift_alone_to_perclos(shipped):
    model, inputs = MODELS["default"], shipped.reference_inputs.astype(float)
    weights = model.fit(inputs, shipped.reference_outputs, modalities(shipped.recipe), **model.settings, penalty=0.003)
    assert shipped.recipe == Recipe(PORTABLE)
    assert {key.partition(".")[0] for key in weights} == {"drift"}
    assert np.corrcoef(model.predict(weights, inputs), shipped.reference_outputs)[0, 1] > 0.95


def test_two_heads_from_an_earlier_checkpoint_still_predict_and_export(shipped):
    inputs, fitted = shipped.reference_inputs, Fitted(MODELS["default"], {}, shipped_heads())
    expected = predict(shipped_heads(), inputs.astype(float)).clip(0, 1)
    graph = Graph("onnx", "float", to_onnx(fitted, len(PORTABLE)))
    np.testing.assert_allclose(fitted.predict(inputs.astype(float)), expected)
    np.testing.assert_allclose(load_graph(graph, len(PORTABLE))(inputs), expected, atol=1e-5)


def test_labels_of_open_and_closed_refit_the_closed_head_whole(shipped):
    model, inputs = MODELS["default"], shipped.reference_inputs.astype(float)
    labels = np.resize([0.0, 1.0], len(inputs))
    weights = model.fit(inputs, labels, modalities(shipped.recipe), **model.settings, penalty=1)
    changed = {key for key, array in weights.items() if not np.array_equal(array, shipped_heads()[key])}
    assert {key.partition(".")[0] for key in changed} == {"closed"}
    assert {f"closed.{key}" for key in ("mean", "spread", "entrance", "exit", "scale")} <= changed


def test_busy_eyes_silence_the_closed_head_and_still_eyes_bound_its_lowering(shipped):
    def with_saccades(count):
        inputs = shipped.reference_inputs.astype(float)
        inputs[:, PORTABLE.index(RECENT_SACCADES)] = np.log1p(count)
        return predict(shipped_heads(), inputs)

    drift = with_saccades(1e6)
    assert np.abs(with_saccades(12) - drift).max() < 0.01
    assert (with_saccades(0) - drift).max() > 0.5
    assert (with_saccades(0) - drift).min() >= -NEUTRAL


def test_spliced_drives_stay_with_their_person_and_in_order(manifest, tmp_path):
    rows = [f'{manifest.parent}/s{n}.edf,{"ab"[n // 2]},{n % 2},"1,2,3,4"' for n in range(4)]
    (tmp_path / "m.csv").write_text("\n".join(["file,subject,label,channels", *rows]))
    drives = spliced_drives(Manifest(tmp_path / "m.csv"), Recipe(PORTABLE))
    assert [drive.subject for drive in drives] == list("aaabbb")
    assert [drive.labels.tolist() for drive in drives[:3]] == [[0] * 30, [1] * 30, [1] * 30 + [0] * 30]
    assert drives[1].index.tolist() == list(range(15, 45))
