import base64
import io
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from edge.bundle import write_bundle
from edge.simulation import simulated_drive
from tests.support.browser import fits_the_screen, loaded, texts, visit
from tests.support.command import DESKTOP, estimates, records, refusal, result, vigil, without
from tests.support.signals import sine, write_edf

LANES = ["state", "alerts", "closures", "signal"]
ODD_NAME = "<img src=x onerror=alert(1)>&.edf"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """A 30 Hz tone marks the spectrogram, and the fifth window is bad."""
    samples = simulated_drive(160) + sine(30, 4, 40_000)
    samples[0, 8000:10_000] = samples[0, 8000]
    return write_edf(tmp_path_factory.mktemp("report") / ODD_NAME, samples, labels=[""] * 4)


def show(browser, path):
    visit(browser, path.as_uri())
    assert (loaded(browser), browser.get_log("browser")) == ([], [])


def test_a_score_report_shows_what_the_records_say(browser, recording, tmp_path):
    lines = records("score", recording, "--report", tmp_path / "r.html")
    show(browser, tmp_path / "r.html")
    assert texts(browser, "h2")[0].endswith(ODD_NAME)
    assert texts(browser, "img, script") == []
    assert texts(browser, "[data-lane] > text") == LANES
    assert len(texts(browser, "rect.closure")) == sum(line.get("kind") == "closure" for line in lines) > 0
    assert len(texts(browser, "[data-lane=alerts] title")) == sum(a.get("level", "none") != "none" for a in lines)
    assert texts(browser, "[data-lane=state] .unknown") == ["0:00:32 unknown"]
    assert texts(browser, "[data-lane=signal] .poor") == ["0:00:32 flat: channel 1", "0:00:40 poor"]
    assert texts(browser, "td.pass") == ["pass"] * 8
    line = browser.find_element("css selector", ".line.estimate").get_attribute("d")
    assert (line.count("M"), line.count("L")) == (3, len(estimates(lines)) - 3)  # The key, and each side of the gap.

    png = browser.find_element("css selector", "image").get_attribute("href").partition(",")[2]
    green = imread(io.BytesIO(base64.b64decode(png)))[::-1, :, 1]
    assert green[50:].mean(axis=1).argmax() + 50 == 60
    assert np.flatnonzero(np.ptp(green, axis=0) == 0).tolist() == [16, 17, 18, 19]
    visit(browser, (tmp_path / "r.html").as_uri(), 390, 800)
    assert fits_the_screen(browser)


def test_labels_are_the_reference_when_given(browser, recording, tmp_path):
    (tmp_path / "labels.csv").write_text("0.5\n" * 20)
    flags = "--report", tmp_path / "r.html", "--labels", tmp_path / "labels.csv"
    found = [e["perclos"] for e in estimates(records("score", recording, *flags)) if e["perclos"] is not None]
    show(browser, tmp_path / "r.html")
    assert texts(browser, "td")[:2] == ["estimate", f"{np.sqrt(np.mean((np.array(found) - 0.5) ** 2)):.4f}"]


def test_a_report_of_a_folder_needs_no_desktop_library(browser, recording, tmp_path):
    for name in ("a.edf", "b.edf"):
        shutil.copy(recording, tmp_path / name)
    (tmp_path / "c.edf").write_text("")
    assert without(DESKTOP, "score", tmp_path, "--report", tmp_path / "r.html").returncode == 2
    show(browser, tmp_path / "r.html")
    assert len(texts(browser, "image")) == 2
    assert "c.edf: the file is empty" in texts(browser, ".error")[0]


def test_a_failed_validation_is_reported_as_failed(browser, shipped, tmp_path):
    write_bundle(replace(shipped, reference_outputs=shipped.reference_outputs + 0.001), tmp_path / "m.vigil")
    assert vigil("validate", tmp_path / "m.vigil", "--report", tmp_path / "r.html").returncode == 1
    show(browser, tmp_path / "r.html")
    assert texts(browser, "td.pass, td.FAIL") == ["FAIL", "pass", "FAIL", "pass", *["pass"] * 4]


def test_validate_takes_a_recording(browser, recording, tmp_path):
    graphs = result("validate", "--data", recording, "--report", tmp_path / "r.html")["graphs"]
    assert [0 < graph["recording"]["rmse"] < 0.02 for graph in graphs[1::2]] == [True, True]
    show(browser, tmp_path / "r.html")
    assert texts(browser, "[data-lane] > text") == LANES


@pytest.mark.parametrize("command", [["validate", "--data"], ["evaluate", "--model=ridge", "--protocol=cross-subject"]])
def test_labelled_drives_are_shown_with_their_signal_if_they_have_any(
    browser, command, manifest, mock_seed_vig, tmp_path
):
    for data, lanes in ((manifest, LANES), (mock_seed_vig, LANES[:2])):
        if data is manifest or command[0] == "evaluate":
            result(*command, data, "--report", tmp_path / "r.html")
            show(browser, tmp_path / "r.html")
            assert texts(browser, "[data-lane] > text") == lanes * 4
            assert "ahead" in texts(browser, "p")[command[0] == "evaluate"]


def test_a_report_never_replaces_an_input(recording):
    assert "it is the input" in refusal("score", recording, "--report", recording)
    assert "it is the input" in refusal("validate", "--data", recording, "--report", recording)
