import csv
import json
from dataclasses import replace
from pathlib import Path

import pytest

from edge.bundle import write_bundle
from tests.support.command import DESKTOP, estimates, records, refusal, result, vigil, without
from tests.support.signals import write_edf

pytestmark = pytest.mark.slow


@pytest.fixture
def recording(drive, tmp_path):
    return write_edf(tmp_path / "drive.edf", drive[:2], labels=("Fp1", "Fp2"))


def test_score_on_a_real_recording(data):
    lines = records("score", data / "blinks/r2.edf")
    assert [line["t"] for line in estimates(lines) if line["perclos"] is not None] == list(range(8, 191, 8))
    assert sum(line.get("kind") == "blink" for line in lines) > 100


def test_score_for_people(recording):
    lines = vigil("score", recording).stdout.splitlines()
    assert lines[0] == "0:00:08  signal ok"
    assert lines[-7].startswith("0:01:04")
    assert "PERCLOS" in lines[-7]
    assert lines[-5] == "Summary     0:01:04, of which 100% was monitored"
    assert lines[:-6] == sorted(lines[:-6], key=lambda line: line[:7])


def test_one_bad_file_does_not_stop_the_rest(recording, tmp_path):
    done = vigil("score", tmp_path / "absent.edf", recording, "--json")
    assert done.returncode == 2
    assert "absent.edf: No such file" in done.stderr
    assert {json.loads(line)["file"] for line in done.stdout.splitlines()} == {str(recording)}


@pytest.mark.parametrize("inputs", ["portable", "personal"])
def test_train_export_validate_score_on_raw_recordings(manifest, tmp_path, inputs):
    checkpoint, bundle = tmp_path / "ckpt", tmp_path / "m.vigil"
    assert result("train", manifest, "--model", "dnnsn", "--inputs", inputs, "--out", checkpoint)["windows"] == 120
    assert len(result("export", checkpoint, "--out", bundle)["graphs"]) == 4
    report = result("validate", bundle, "--data", manifest)
    assert report["passed"]
    assert [(graph["runtime"], graph["precision"]) for graph in report["graphs"]] == [
        ("onnx", "float"),
        ("onnx", "int8"),
        ("tflite", "float"),
        ("tflite", "int8"),
    ]
    assert all(graph["labels"]["cor"] > 0.5 for graph in report["graphs"])
    assert (
        len(estimates(records("score", manifest.parent / "s0.edf", "--channels", "1,2,3,4", "--model", bundle))) == 30
    )


def test_a_model_of_published_tables_validates_but_refuses_raw_signal(mock_seed_vig, manifest, recording, tmp_path):
    result("train", mock_seed_vig, "--model", "dnnsn", "--inputs", "paper", "--out", tmp_path / "ckpt")
    result("export", tmp_path / "ckpt", "--out", tmp_path / "m.vigil")
    assert result("validate", tmp_path / "m.vigil", "--data", mock_seed_vig)["looks_ahead"]
    assert "mismatched features" in refusal("score", recording, "--model", tmp_path / "m.vigil")
    assert "mismatched features" in refusal("validate", tmp_path / "m.vigil", "--data", manifest)


@pytest.mark.parametrize(("flags", "looks_ahead"), [([], True), (["--causal"], False), (["--raw"], False)])
def test_evaluate_says_whether_it_looks_ahead(mock_seed_vig, tmp_path, flags, looks_ahead):
    table = tmp_path / "predictions.csv"
    scores = result(
        "evaluate", mock_seed_vig, "--model", "ridge", "--protocol", "cross-subject", "--predictions", table, *flags
    )
    assert scores["looks_ahead"] is looks_ahead
    rows = [row for row in csv.DictReader(table.read_text().splitlines()) if row["drive"] == "1_noon"]
    error = (sum((float(row["label"]) - float(row["prediction"])) ** 2 for row in rows) / len(rows)) ** 0.5
    assert scores["drives"][0]["rmse"] == pytest.approx(error)


def test_dnnsn_reaches_its_target_on_seed_vig(data):
    flags = ("--features", "fusion", "--protocol", "within", "--set", "penalty=0.1")  # Picking it takes minutes.
    scores = result("evaluate", data / "seed-vig", "--model", "dnnsn", *flags)
    assert scores["rmse"] <= 0.085
    assert scores["cor"] >= 0.87


@pytest.mark.parametrize("protocol", ["within", "cross-subject"])
def test_two_class_labels_give_an_accuracy(data, protocol):
    scores = result("evaluate", data / "open-closed/manifest.csv", "--model", "ridge", "--protocol", protocol)
    assert scores["accuracy"] > 0.65
    assert len(scores["subjects"]) == 22


@pytest.mark.parametrize("model", ["dnnsn", "svr"])
def test_models_of_all_seed_vig_pass_the_gate(data, tmp_path, model):
    result("train", data / "seed-vig", "--model", model, "--out", tmp_path / "ckpt")
    result("export", tmp_path / "ckpt", "--out", tmp_path / "m.vigil")
    assert result("validate", tmp_path / "m.vigil")["passed"]


def test_a_failed_validation_exits_with_1(shipped, tmp_path):
    write_bundle(replace(shipped, reference_outputs=1 - shipped.reference_outputs), tmp_path / "m.vigil")
    done = vigil("validate", tmp_path / "m.vigil", "--json")
    assert (done.returncode, json.loads(done.stdout)["passed"]) == (1, False)


def test_models():
    names = {model["name"] for model in result("models")}
    assert names >= {"default", "dnnsn", "ridge", "svr", "elm", "icnn", "eegnet", "shallowcnn"}
    assert names >= {"ensemble-dwt", "ensemble-emd", "ensemble-ewt", "ensemble-vmd"}
    assert names >= {"edrvfl", "fglowd-edrvfl", "bls", "cnbls"}
    assert names >= {"fcm-svr", "mfa-transfer", "tqwt-anfis", "riemann-svm", "hht-adaboost"}


def test_bad_usage_is_one_message(manifest, recording, tmp_path):
    before = manifest.read_bytes()
    assert "COMMAND" in refusal()
    assert "--rate" in refusal("score", recording, "--rate", "0")
    older = Path(__file__).parents[1] / "stored/v1.vigil"
    assert "no int8 tflite graph" in refusal("score", recording, "--model", older, "--runtime", "tflite")
    assert "damaged or not a Vigil bundle" in refusal("validate", recording)
    assert "unknown model" in refusal("train", manifest, "--model", "oracle", "--out", tmp_path / "x")
    assert "does not exist" in refusal("train", manifest, "--model", "ridge", "--out", tmp_path / "no/x")
    assert "it is the input" in refusal("train", manifest, "--model", "ridge", "--out", manifest)
    assert manifest.read_bytes() == before


def test_text_from_a_file_cannot_steer_the_terminal(drive, tmp_path):
    path = write_edf(tmp_path / "a.edf", drive[:1], labels=["XXXX"])
    path.write_bytes(path.read_bytes().replace(b"XXXX", b"\x1b[2J"))
    assert r"\x1b[2J" in refusal("score", path)


def test_device_commands_need_no_extra_and_send_no_telemetry(recording, manifest):
    def status(*arguments):
        done = without(DESKTOP, *arguments)
        return done.returncode, "[train]" in done.stderr

    assert status("score", recording) == status("validate", "--data", manifest) == status("models") == (0, False)
    assert status("train") == status("export") == (2, True)
