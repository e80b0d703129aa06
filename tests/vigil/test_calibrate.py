import numpy as np
import pytest

from edge.profile import read_profile
from edge.simulation import simulate
from tests.support.command import estimates, records, refusal, result, vigil
from tests.support.cyton import EmulatedCyton
from tests.support.signals import background, write_edf

CHANNELS = ("--channels", "1,2,3,4")
ROUTINE = simulate(np.repeat([0, 1], [48, 32]))


def test_the_guided_routine_on_an_emulated_cyton(tmp_path):
    with EmulatedCyton(-ROUTINE) as board:
        done = vigil("calibrate", "--board", "cyton", "--serial-port", board.port, *CHANNELS, "--out", tmp_path / "p")
    assert done.returncode == 0, done.stderr
    assert [
        word in line for word, line in zip(("open", "blink", "close", "Open"), done.stderr.splitlines(), strict=True)
    ] == [True] * 4
    profile = read_profile(tmp_path / "p")
    assert -200 < profile.blink_uv < -80
    assert profile.baseline["raw.rel.alpha_peak"] < 0.15
    assert (
        len(
            estimates(records("score", write_edf(tmp_path / "a.edf", -ROUTINE), *CHANNELS, "--profile", tmp_path / "p"))
        )
        == 10
    )


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (simulate(np.zeros(80)), "would not see this driver fall asleep"),
        (background(4, 80), "blinks were seen"),
        (ROUTINE * np.array([[1], [0], [1], [1]]), "flat: channel 2"),
    ],
)
def test_a_failed_routine_keeps_the_old_profile(tmp_path, samples, message):
    (tmp_path / "p").write_text("old")
    done = vigil("calibrate", "--recording", write_edf(tmp_path / "a.edf", samples), *CHANNELS, "--out", tmp_path / "p")
    assert (done.returncode, (tmp_path / "p").read_text()) == (1, "old")
    assert message in done.stderr


def test_a_personal_fit_lowers_that_drivers_error(manifest, tmp_path):
    figures = result("calibrate", "--data", manifest, "--subject", "S1", "--out", tmp_path / "p")
    assert figures["rmse_after"] < figures["rmse_before"]
    labels = np.loadtxt(manifest.parent / "s1.csv", delimiter=",", skiprows=1)[:, 1].reshape(-1, 8).mean(axis=1)

    def error(*flags):
        found = estimates(records("score", manifest.parent / "s1.edf", *CHANNELS, *flags))
        return np.nanmean(np.abs(np.array([line["perclos"] for line in found], dtype=float) - labels))

    assert error("--profile", tmp_path / "p") < error()


def test_refusals(manifest, drive, tmp_path):
    out = ("--out", tmp_path / "p")
    assert "give --board" in refusal("calibrate", *out)
    assert "--subject with one of s0, s1" in refusal("calibrate", "--data", manifest, *out)
    assert "ended after 64 s" in refusal(
        "calibrate", "--recording", write_edf(tmp_path / "a.edf", drive), *CHANNELS, *out
    )
