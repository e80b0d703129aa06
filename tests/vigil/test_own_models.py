"""The examples' way from recordings to a bundle, as the training page shows it."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from edge.bundle import read_bundle
from tests.support.command import estimates, records, refusal, result, vigil

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_the_examples_network_gives_pytorchs_estimates_on_both_runtimes(manifest, tmp_path, monkeypatch):
    data, model, bundle = (tmp_path / name for name in ("data.npz", "cnn.onnx", "cnn.vigil"))
    result("features", manifest, "--inputs=waveform", "--out", data)
    monkeypatch.setattr(sys, "argv", ["own_cnn.py", str(data), str(model)])
    network = runpy.run_path(str(EXAMPLES / "own_cnn.py"))["network"]
    export = "export", model, "--data", manifest, "--out", bundle
    assert "it takes (windows, 4, 960), but these inputs are (windows, " in refusal(*export, "--inputs=portable")
    assert "needs --inputs and --data" in refusal(*export)
    done = vigil(*export, "--inputs=waveform", "--terms=Simulated")
    assert (done.returncode, "for research only" in done.stderr) == (0, True)
    assert read_bundle(bundle).training["terms"] == "Simulated"

    stored = np.load(data)
    with torch.no_grad():  # Its first windows, in which the eyes are open. Time seen shut would raise an estimate.
        expected = network(torch.from_numpy(stored["inputs"][1:6]))[:, 0].numpy()
    for runtime, precision, within in (("onnx", "float", 1e-4), ("tflite", "float", 1e-4), ("tflite", "int8", 0.03)):
        flags = "--channels=1,2,3,4", "--model", bundle, "--runtime", runtime, "--precision", precision
        found = estimates(records("score", manifest.parent / stored["files"][0], *flags))
        assert [line["perclos"] for line in found[1:6]] == pytest.approx(expected, abs=within)
