import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edge.bundle import write_bundle
from tests.support.command import DESKTOP, estimates, records, refusal, result, without
from tests.support.signals import write_edf
from train.models.registry import MODELS

ROOT = Path(__file__).parents[2]


@pytest.fixture
def recording(drive, tmp_path):
    return write_edf(tmp_path / "drive.edf", drive[:2], labels=("Fp1", "Fp2"))


@pytest.fixture(scope="module")
def old_device():
    """Runs a command where there is only numpy 1 and tflite-runtime 2.14, and gives its records."""
    python = ROOT / ".venv/numpy1/bin/python"
    if not python.exists() or subprocess.run([python, "-c", "import tflite_runtime"], check=False).returncode:
        pytest.skip("no tflite-runtime: `make test` installs it on Linux with Python up to 3.11")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        line = [python, "-m", "vigil", *map(str, arguments), "--json"]
        done = subprocess.run(line, capture_output=True, text=True, env=environment, timeout=300, check=False)
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    return run


def perclos(lines):
    return [line["perclos"] for line in estimates(lines)]


def test_all_three_interpreters_score_alike(recording, old_device):
    expected = perclos(records("score", recording, "--runtime", "onnx"))
    np.testing.assert_allclose(perclos(records("score", recording, "--runtime", "tflite")), expected, atol=0.005)
    np.testing.assert_allclose(perclos(old_device("score", recording)), expected, atol=0.005)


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


def test_a_missing_runtime_is_named_and_does_not_fail_validation(recording):
    absent = (*DESKTOP, "ai_edge_litert")
    refused = without(absent, "score", recording, "--runtime", "tflite")
    assert (refused.returncode, "pip install ai-edge-litert" in refused.stderr) == (2, True)
    checked = without(absent, "validate")
    assert (checked.returncode, [line[:4] for line in checked.stdout.splitlines()[:-2]]) == (
        0,
        ["pass"] * 4 + ["skip"] * 2,
    )
    assert without((*absent, "onnxruntime"), "validate").returncode == 2


def test_providers_reach_onnxruntime(recording):
    assert records("score", recording, "--providers", "CPUExecutionProvider") == records("score", recording)
    assert result("validate", "--providers", "CPUExecutionProvider")["passed"]
    for command in (("score", recording), ("validate",)):
        assert "no provider 'AbacusExecutionProvider'" in refusal(*command, "--providers", "AbacusExecutionProvider")
    assert "--runtime onnx" in refusal("score", recording, "--runtime", "tflite", "--providers", "CPUExecutionProvider")


def test_threads_can_open_tflite_graphs_together_and_keep_standard_error():
    script = (
        "import sys, vigil; from concurrent.futures import ThreadPoolExecutor;"
        "make = vigil.Scorer; sys.setswitchinterval(1e-5);"
        "list(ThreadPoolExecutor(8).map(lambda _: make(250, ['Fp1'], runtime='tflite'), range(100)));"
        "print('still here', file=sys.stderr)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=30, check=True)
    assert done.stderr == "still here\n"
