"""`vigil validate --data` says what the driver would have heard."""

import json
import shutil
from pathlib import Path

import edfio
import numpy as np
import pandas
import pytest
from scipy.stats import ttest_1samp

from edge.bundle import read_bundle
from tests.support.command import DESKTOP, records, refusal, result, vigil, without
from tests.support.signals import dozing, write_edf
from train.data.labels import find_labels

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
    assert "False alerts an hour: 37.5 (95% interval 0.9 to 208.9; 1 in 0.03 awake hours)" in done.stdout
    assert done.stdout.count("pass  eyelid tracker") == 4
    report = (tmp_path / "r.html").read_text()
    assert "95% interval 0.9 to 208.9" in report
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


@pytest.fixture(scope="module")
def marked(folder, tmp_path_factory):
    """Three marked recordings of which one is in a subfolder, and one without marks."""
    made = tmp_path_factory.mktemp("marked")
    (made / "later").mkdir()
    for number, name in enumerate(("a.edf", "b.edf", "later/a.edf")):
        signals = edfio.read_edf(write_edf(made / name, np.roll(dozing(), 250 * number, axis=1), labels=SITES)).signals
        marks = [edfio.EdfAnnotation(start + number, seconds, "closed") for start, seconds in ((40, 6), (70, 1.8))]
        edfio.Edf(signals, annotations=marks).write(made / name)
    shutil.copy(folder / "plain.edf", made)
    return made


def test_a_folder_leads_with_the_rmse_and_cor_of_the_estimates_that_score_gives(marked, tmp_path):
    done = without(DESKTOP, "validate", "--data", marked, "--csv", tmp_path / "rows.csv")
    estimates, labels = [], []
    for name in ("a.edf", "b.edf", "later/a.edf"):
        estimates += [line["perclos"] for line in records("score", marked / name) if line["type"] == "estimate"]
        labels += find_labels(marked / name).by_window(12).tolist()
    estimates, labels = np.array([pair for pair in zip(estimates, labels, strict=True) if pair[0] is not None]).T
    assert done.stdout.splitlines()[:2] == [
        f"RMSE of Vigil's estimate: {np.sqrt(np.mean((estimates - labels) ** 2)):.3f}",
        f"COR of Vigil's estimate: {np.corrcoef(estimates, labels)[0, 1]:.3f}",
    ]
    assert (done.returncode, "plain.edf marks no closures" in done.stderr) == (0, True)
    rows = pandas.read_csv(tmp_path / "rows.csv").set_index("file")
    assert rows["closures_caught"].fillna(-1).to_dict() == {"a.edf": 1, "b.edf": 1, "later/a.edf": 1, "plain.edf": -1}


def test_a_bad_file_in_a_folder_is_named_and_the_others_are_judged(marked, tmp_path):
    shutil.copy(marked / "a.edf", tmp_path)
    (tmp_path / "cut.edf").touch()
    done = vigil("validate", "--data", tmp_path, "--json")
    assert (done.returncode, "cut.edf" in done.stderr, json.loads(done.stdout)["alerts"]["closures"]) == (2, True, 1)
    shutil.copy(marked / "plain.edf", tmp_path / "a.edf")
    assert "marks its closures" in refusal("validate", "--data", tmp_path)


def test_two_bundles_are_set_side_by_side_with_their_costs(marked, tmp_path):
    older = Path(__file__).parents[1] / "stored/v4.vigil"
    ours = result("validate", "--data", marked, "--against", older, "--report", tmp_path / "r.html")
    theirs = result("validate", older, "--data", marked)
    assert ours["against"]["alerts"] == theirs["alerts"] != ours["alerts"]
    differences = [a["rmse"] - b["rmse"] for a, b in zip(ours["recordings"][:3], theirs["recordings"], strict=False)]
    interval = ttest_1samp(differences, 0).confidence_interval()
    assert ours["against"]["difference"]["interval_95"] == pytest.approx(list(interval))
    assert "The two bundles" in (tmp_path / "r.html").read_text()
    assert [graph["bytes"] for graph in ours["graphs"]] == [len(graph.content) for graph in read_bundle().graphs]
    assert min(graph["ms"] for graph in ours["graphs"] + ours["tracker"]) > 0 < ours["pipeline"]["core_share"]


def test_a_profile_is_used(folder):
    flags = "--data", folder / "marked.edf", "--profile", Path(__file__).parents[1] / "stored/v1-profile.json"
    own = [line["perclos"] for line in records("score", flags[1], *flags[2:]) if line["type"] == "estimate"]
    errors = np.array(own, dtype=float) - find_labels(flags[1]).by_window(12)
    assert result("validate", *flags)["alerts"]["rmse"] == pytest.approx(np.sqrt(np.nanmean(errors**2)))
    assert result("validate", *flags[:2])["alerts"]["rmse"] != pytest.approx(np.sqrt(np.nanmean(errors**2)))
