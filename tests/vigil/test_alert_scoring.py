"""`vigil validate --data` says what the driver would have heard."""

import edfio
import numpy as np
import pytest

from tests.support.command import DESKTOP, records, refusal, result, vigil, without
from tests.support.signals import dozing, write_edf

SITES = ("AF7", "Fp1", "Fp2", "AF8")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dozing")
    edf = edfio.read_edf(write_edf(folder / "plain.edf", dozing(), labels=SITES))
    edfio.Edf(edf.signals, annotations=[edfio.EdfAnnotation(40, 6, "eyes closed")]).write(folder / "marked.edf")
    (folder / "closures.csv").write_text("start,end\n40,46\n70,71.8\n")
    (folder / "manifest.csv").write_text("file,subject,label\nplain.edf,a,closures.csv\nmarked.edf,b,0\n")
    return folder


def counts(*arguments):
    alerts = result("validate", "--data", *arguments)["alerts"]
    return alerts and (alerts["closures_caught"], alerts["closures"], alerts["false_alerts"])


def test_marks_come_from_annotations_a_csv_or_a_manifest(folder):
    assert counts(folder / "plain.edf") is None
    assert counts(folder / "plain.edf", "--labels", folder / "closures.csv") == (1, 1, 0)
    assert counts(folder / "marked.edf") == (1, 1, 0)
    assert counts(folder) == (2, 2, 0)


def test_an_alert_for_eyes_that_were_open_is_false_and_reaches_the_report(folder, tmp_path):
    (tmp_path / "awake.csv").write_text("perclos\n" + "0\n" * 12)
    labelled = ("--data", folder / "plain.edf", "--labels", tmp_path / "awake.csv")
    done = without(DESKTOP, "validate", *labelled, "--report", tmp_path / "r.html")
    assert "False alerts an hour: 75.0 (95% interval 9.1 to 270.9; 2 in 0.03 awake hours)" in done.stdout
    assert done.stdout.count("pass  eyelid tracker") == 4
    report = (tmp_path / "r.html").read_text()
    assert "95% interval 9.1 to 270.9" in report
    assert any(f"eyes shut for {seconds:.1f} s" in report for seconds in np.arange(5.7, 6.4, 0.1))


def test_published_tables_are_scored_through_the_policy_with_a_devices_settings(mock_seed_vig, tmp_path):
    (tmp_path / "keen.toml").write_text("[alerts]\ndrowsy_above = 0.01\nhysteresis = 0.001\ndrowsy_windows = 1")
    usual, keen = (
        result("validate", "--data", mock_seed_vig, *flags)["alerts"]
        for flags in (["--sensitivity", "low"], ["--config", tmp_path / "keen.toml"])
    )
    assert usual["drowsy_under_warning"] < keen["drowsy_under_warning"] == 1


def test_people_see_a_closures_length(folder):
    assert "eyes open again after" in vigil("score", folder / "plain.edf").stdout
    ends = [line for line in records("score", folder / "plain.edf") if line.get("kind") == "reopening"]
    assert [line["seconds"] for line in ends] == pytest.approx([6, 1.8], abs=0.35)


def test_labels_need_their_recording(folder):
    assert "--data" in refusal("validate", "--labels", folder / "closures.csv")
