import base64
import csv
import io
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread

from edge.bundle import write_bundle
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from edge.records import Alert, Status
from edge.simulation import simulated_drive
from tests.support.browser import fits_the_screen, loaded, texts, visit
from tests.support.command import DESKTOP, estimates, records, refusal, result, vigil, without
from tests.support.signals import sine, write_edf
from train.alert_scores import against_closures
from train.data.labels import find_labels
from vigil import Estimate, score_file
from vigil.report import _section
from vigil.report._section import find_close_ups
from vigil.report._traces import Trace
from vigil.report.drives import Watcher
from vigil.story import Story

LANES = ["closures", "alerts", "state", "signal"]
ROWS = "return [...document.querySelector('table').rows].slice(1).map(row => row.innerText)"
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
    assert texts(browser, ".overview [data-lane] > text") == LANES
    assert (
        len(texts(browser, ".overview :is(rect.closure, rect.unsure-closure)"))
        == sum(line.get("kind") == "closure" for line in lines)
        > 0
    )
    assert len(texts(browser, ".overview [data-lane=alerts] title")) == sum(
        a.get("level", "none") != "none" for a in lines
    )
    assert texts(browser, "[data-lane=state] .unknown") == ["0:00:32 unknown"]
    assert texts(browser, "[data-lane=signal] .poor") == ["0:00:32 flat: channel 1", "0:00:40 poor"]
    assert texts(browser, "td.pass") == ["pass"] * 8
    assert (texts(browser, ".line.reference"), texts(browser, "h2")[1]) == (
        [],
        "Graphs against their reference outputs",
    )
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
    assert (
        dict(zip(texts(browser, "dt"), texts(browser, "dd"), strict=True))["RMSE of Vigil's estimate"]
        == f"{np.sqrt(np.mean((np.array(found) - 0.5) ** 2)):.3f}"
    )
    assert len(texts(browser, ".line.reference")) == 1


def test_misses_and_false_alerts_are_drawn_and_listed(browser, recording, tmp_path):
    dozes = [e for e in records("score", recording) if e.get("kind") == "reopening" and e["seconds"] > 3.5]
    (tmp_path / "c.csv").write_text(f"start,end\n12,17\n{dozes[-1]['start']},{dozes[-1]['end']}\n")
    alerts = result("validate", "--data", recording, "--labels", tmp_path / "c.csv", "--report", tmp_path / "r.html")
    show(browser, tmp_path / "r.html")
    assert texts(browser, ".overview [data-lane=labelled] .missed") == ["0:00:12 shut for 5.0 s, missed"]
    assert len(texts(browser, ".overview [data-lane=labelled] .caught")) == alerts["alerts"]["closures_caught"] == 1
    assert texts(browser, "[data-kind=miss] summary")[0].startswith(
        "0:00:12 Miss: eyes shut for 5.0 s, no loud alert, because the probability stayed too low"
    )
    assert re.search(
        r"Caught: eyes shut for [\d.]+ s, sounded after [\d.]+ s$", *texts(browser, "[data-kind=caught] summary")
    )
    assert 0 < len(texts(browser, "[data-kind='false alert']")) == alerts["alerts"]["false_alerts"]
    for trace in ("eog", "probability"):
        assert len(texts(browser, f".line.{trace}")) == 1 + len(texts(browser, ".moment"))


def test_a_long_drive_lists_every_alert_and_draws_the_worst(shipped, recording, monkeypatch):
    monkeypatch.setattr(_section, "MAX_CLOSE_UPS", 2)
    opened, story = open_recording(recording), Story()
    watcher = Watcher(shipped, opened, (), None)
    pipeline = Pipeline(PipelineSettings(shipped), opened.rate, opened.electrodes, watcher)
    for record in pipeline.play(watcher.chunks()):
        story.add(record)
    html = watcher.section("a", story)
    assert (html.count('class="moment"'), f"With no close-up: {len(story.totals.sounds) - 2}" in html) == (2, True)


def test_the_probability_is_in_the_csv_and_in_python(recording, tmp_path):
    lines = records("score", recording, "--csv", tmp_path / "r.csv", "--summary")
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text().splitlines()))
    traces = [record.shut_trace for record in score_file(recording) if isinstance(record, Estimate)]
    np.testing.assert_allclose(np.diff([t for trace in traces for t in trace.times]), 0.256)
    assert float(rows[-1]["shut_probability"]) == pytest.approx(np.nanmean(traces[-1].probability), abs=1e-4)
    assert float(rows[1]["peak_shut_probability"]) < 0.2 < 0.9 < float(rows[-1]["peak_shut_probability"])
    assert lines[:-1] == records("score", recording)
    assert (lines[-1]["type"], lines[-1]["closures"]) == ("summary", sum(int(row["closures"]) for row in rows))


def test_a_report_of_a_folder_needs_no_desktop_library(browser, recording, tmp_path):
    for name in ("a.edf", "b.edf"):
        shutil.copy(recording, tmp_path / name)
    (tmp_path / "c.edf").write_text("")
    assert without(DESKTOP, "score", tmp_path, "--report", tmp_path / "r.html").returncode == 2
    show(browser, tmp_path / "r.html")
    assert len(texts(browser, "image")) == 2
    assert "c.edf: the file is empty" in texts(browser, ".error")[0]
    first, second, totals = (row.split() for row in browser.execute_script(ROWS))
    assert (texts(browser, "h2")[0], first[1:], totals[:2]) == ("The drives", second[1:], ["All", "0:05:20"])
    assert list(map(int, totals[3:])) == [2 * int(count) for count in first[3:]]
    browser.find_elements("css selector", "td a")[1].click()
    assert texts(browser, ":target h2")[0].endswith("b.edf")

    visit(browser, (tmp_path / "r.html").as_uri(), 390, 800)
    widths = "return [...document.querySelectorAll('.moment[open] .scroll')].map(e => e.scrollWidth - e.clientWidth)"
    assert set(browser.execute_script(widths)) == {0}


def test_a_failed_validation_is_reported_as_failed(browser, shipped, tmp_path):
    write_bundle(replace(shipped, reference_outputs=shipped.reference_outputs + 0.001), tmp_path / "m.vigil")
    assert vigil("validate", tmp_path / "m.vigil", "--report", tmp_path / "r.html").returncode == 1
    show(browser, tmp_path / "r.html")
    assert texts(browser, "td.pass, td.FAIL") == ["FAIL", "pass", "FAIL", "pass", *["pass"] * 4]


def test_validate_takes_a_recording(browser, recording, tmp_path):
    graphs = result("validate", "--data", recording, "--report", tmp_path / "r.html")["graphs"]
    assert [0 < graph["recording"]["rmse"] < 0.02 for graph in graphs[1::2]] == [True, True]
    show(browser, tmp_path / "r.html")
    assert texts(browser, ".overview [data-lane] > text") == LANES


@pytest.mark.parametrize("command", [["validate", "--data"], ["evaluate", "--model=ridge", "--protocol=cross-subject"]])
def test_labelled_drives_are_shown_with_their_signal_if_they_have_any(
    browser, command, manifest, mock_seed_vig, tmp_path
):
    for data, lanes in ((manifest, LANES), (mock_seed_vig, LANES[1:3])):
        if data is manifest or command[0] == "evaluate":
            result(*command, data, "--report", tmp_path / "r.html")
            show(browser, tmp_path / "r.html")
            assert texts(browser, ".overview [data-lane] > text") == lanes * 4
            assert "ahead" in texts(browser, "p")[command[0] == "evaluate"]


def test_a_report_never_replaces_an_input(recording):
    assert "it is the input" in refusal("score", recording, "--report", recording)
    assert "it is the input" in refusal("validate", "--data", recording, "--report", recording)


@pytest.mark.parametrize(
    ("records", "why"),
    [
        ([Status(9, "poor", "railed: Fp1")], "the signal was bad (railed: Fp1)"),
        ([Alert(11, "advisory", "", cause="check"), Alert(12, "none", "", cause="answered")], "answered after 2.0 s"),
        (
            [Alert(13, "advisory", "", cause="check"), Alert(15, "critical", "", cause="no_answer")],
            "after 5.0 s, because the probability was only",
        ),
        ([Alert(5, "warning", "drowsy")], "an earlier alert was still standing"),
        ([], "it reached 0.12"),
    ],
)
def test_a_miss_says_why(records, why):
    story = Story()
    for record in [*records, Estimate(8, 0.1), Estimate(16, 0.1)]:
        story.add(record)
    probability = Trace(np.arange(0, 16, 0.25), np.full(64, 0.12))
    moments = find_close_ups(story, against_closures(story.alerts, [(10, 16)]), [(10, 16)], probability)
    assert [why in moment.description for moment in moments if moment.kind == "miss"] == [True]


@pytest.mark.parametrize(("t", "when"), [(11.1, "1.1 s into"), (12.3, "0.3 s after")])
def test_a_sound_is_placed_inside_or_after_its_closure(t, when):
    story = Story()
    for record in (Estimate(8, 0.1), Alert(t, "warning", "microsleep")):
        story.add(record)
    (close_up,) = find_close_ups(story, None, [(10, 12)], Trace(np.arange(16.0), np.zeros(16)))
    assert close_up.description.endswith(f"{when} a marked closure of 2.0 s")


def test_a_real_dozers_report_agrees_with_itself(browser, data, tmp_path):
    """One of their warnings turns critical after the eyes have opened."""
    figures = result("validate", "--data", data / "closings/doze-r2.edf", "--report", tmp_path / "r.html")["alerts"]
    show(browser, tmp_path / "r.html")
    counts = [len(texts(browser, f"[data-kind='{kind}']")) for kind in ("false alert", "caught", "needless check")]
    assert counts == [figures[name] for name in ("false_alerts", "closures_caught", "checks")]
    closed = find_labels(data / "closings/doze-r2.edf").marks.closed
    for title in texts(browser, "[data-kind='false alert'] summary"):
        t = 60 * int(title[2:4]) + int(title[5:7])
        assert not any(start <= t <= end for start, end in closed)
    assert {"Closures that Vigil reported", "Labels"} <= set(texts(browser, "dt"))
