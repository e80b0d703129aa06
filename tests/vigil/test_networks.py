import pytest

from edge.bundle import write_bundle
from tests.support.command import estimates, records, refusal, result, vigil, without
from tests.support.cyton import EmulatedCyton
from tests.support.data_sets import write_epochs
from tests.support.signals import write_edf

pytestmark = pytest.mark.slow
BRIEF = ("--set", "epochs=4", "--set", "batch=8", "--set", "learning_rate=0.01")


def test_an_ensemble_goes_from_recordings_to_a_live_board(manifest, drive, tmp_path):
    checkpoint, bundle = tmp_path / "ckpt", tmp_path / "m.vigil"
    done = vigil("train", manifest, "--model", "ensemble-emd", "--set", "components=2", *BRIEF, "--out", checkpoint)
    assert "s left" in done.stderr
    result("export", checkpoint, "--out", bundle)
    assert all(graph["labels"]["cor"] > 0.5 for graph in result("validate", bundle, "--data", manifest)["graphs"])
    with EmulatedCyton(drive) as board:
        source = ("--board", "cyton", "--serial-port", board.port, "--channels", "1,2,3,4", "--duration", 24)
        live = estimates(records("run", *source, "--model", bundle, "--runtime", "tflite"))
    assert [line["perclos"] is None for line in live] == [False] * 3


def test_a_network_gives_no_estimate_for_bad_signal_and_refuses_too_few_channels(trained, drive, tmp_path):
    write_bundle(trained("icnn").bundle, tmp_path / "m.vigil")
    samples = drive.copy()
    samples[1, 2000:4000] = samples[1, 2000]
    score = ("score", write_edf(tmp_path / "a.edf", samples), "--model", tmp_path / "m.vigil", "--channels")
    assert [line["state"] == "unknown" for line in estimates(records(*score, "1,2,3,4"))[:3]] == [False, True, False]
    assert "accepts the montage paper or row" in refusal(*score, "1,2")


@pytest.mark.parametrize(("statistics", "looks_ahead"), [("driver", False), ("batch", True)])
def test_the_papers_tables_can_be_run_on_an_epoch_file(tmp_path, statistics, looks_ahead):
    flags = ("--model", "icnn", "--protocol", "cross-subject", "--set", f"statistics={statistics}", *BRIEF)
    scores = result("evaluate", write_epochs(tmp_path / "a.mat"), *flags)
    assert (scores["looks_ahead"], len(scores["subjects"])) == (looks_ahead, 3)
    assert scores["accuracy"] > 0.9


def test_a_model_of_epochs_validates_but_refuses_a_headset(manifest, tmp_path):
    epochs, bundle = write_epochs(tmp_path / "a.mat"), tmp_path / "m.vigil"
    result("train", epochs, "--model", "svr", "--out", tmp_path / "ckpt")
    result("export", tmp_path / "ckpt", "--out", bundle)
    assert result("validate", bundle, "--data", epochs)["graphs"][3]["labels"]["accuracy"] > 0.9
    assert "epoch file" in refusal("score", manifest.parent / "s0.edf", "--channels", "1,2,3,4", "--model", bundle)
    assert "mismatched features" in refusal("validate", bundle, "--data", manifest)


def test_what_a_model_cannot_take_is_named(manifest, mock_seed_vig, tmp_path):
    def refused(data, model, *flags):
        return refusal("train", data, "--model", model, *flags, "--out", tmp_path / "ckpt")

    assert "--raw" in refused(mock_seed_vig, "icnn")
    assert "does not take --inputs paper" in refused(manifest, "icnn", "--inputs", "paper")
    assert "does not take --inputs waveform" in refused(manifest, "ridge", "--inputs", "waveform")
    assert "`evaluate` only" in refused(manifest, "icnn", "--set", "statistics=batch")
    assert "icnn or eegnet or shallowcnn" in refused(manifest, "ensemble-dwt", "--set", "backbone=lstm")
    assert "at most 8 wavelet components" in refused(manifest, "ensemble-dwt", "--set", "components=9")


def test_only_the_networks_need_torch(manifest, tmp_path):
    train = ("train", manifest, "--out", tmp_path / "ckpt", "--model")
    assert "[train,torch]" in without(["torch"], *train, "icnn").stderr
    assert without(["torch"], *train, "edrvfl", "--features", "fusion").returncode == 0
