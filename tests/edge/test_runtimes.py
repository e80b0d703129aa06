import subprocess
import sys

import numpy as np
import pytest

from tests.support.command import DESKTOP, perclos, records, refusal, result, without
from tests.support.signals import write_edf


@pytest.fixture
def recording(drive, tmp_path):
    return write_edf(tmp_path / "drive.edf", drive[:2], labels=("Fp1", "Fp2"))


def test_all_three_interpreters_score_alike(recording, old_device):
    expected = perclos(records("score", recording, "--runtime", "onnx"))
    np.testing.assert_allclose(perclos(records("score", recording, "--runtime", "tflite")), expected, atol=0.005)
    np.testing.assert_allclose(perclos(old_device("score", recording)), expected, atol=0.005)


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
