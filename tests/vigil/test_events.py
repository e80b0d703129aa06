"""`vigil score --events`, and closures of which Vigil is unsure."""

import shutil

import mne
import numpy as np
import pandas
import pytest

from edge.records import Estimate, Event
from tests.support.command import records, refusal, result, vigil
from tests.support.signals import dozing, write_edf
from train.data.labels import find_labels
from vigil.story import Story


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return write_edf(tmp_path_factory.mktemp("events") / "a.edf", dozing(), labels=("AF7", "Fp1", "Fp2", "AF8"))


def test_the_table_has_the_records_events_and_mne_reads_its_text_form(recording, tmp_path):
    lines = records("score", recording, "--events", tmp_path / "e.csv")
    table = pandas.read_csv(tmp_path / "e.csv")
    blinks, closures = (table[table.description.str.endswith(kind)] for kind in ("blink", "closure"))
    assert blinks.onset.tolist() == [line["start"] for line in lines if line.get("kind") == "blink"]
    assert closures.duration.tolist() == [line["seconds"] for line in lines if line.get("kind") == "reopening"]
    assert (blinks.amplitude_uv.median(), table.onset.is_monotonic_increasing) == (pytest.approx(150, rel=0.3), True)

    records("score", recording, "--events", tmp_path / "e.txt")
    raw = mne.io.read_raw(recording, verbose="error").set_annotations(mne.read_annotations(tmp_path / "e.txt"))
    np.testing.assert_allclose(raw.annotations.onset, table.onset, atol=1e-6)
    assert list(raw.annotations.description) == table.description.tolist()
    assert find_labels(recording, tmp_path / "e.txt").marks == find_labels(recording, tmp_path / "e.csv").marks


def test_once_corrected_it_comes_back_as_labels_without_a_warning(recording, tmp_path):
    records("score", recording, "--events", path := tmp_path / "e.csv")
    table = pandas.read_csv(path)
    table.loc[len(table)] = [10, 4, "closure", None, None, None]
    table.to_csv(path, index=False)
    done = vigil("validate", "--data", recording, "--labels", path)
    assert ("within 3.5 s: 1 of 2" in done.stdout, "left out" in done.stderr) == (True, False)
    table[table.description == "blink"].to_csv(path, index=False)
    assert result("validate", "--data", recording, "--labels", path)["alerts"]["closures"] == 0


def test_a_folders_table_labels_each_of_its_recordings_and_nobodys_own_labels_are_written_over(recording, tmp_path):
    (folder := tmp_path / "drives/later").mkdir(parents=True)
    shutil.copy(recording, folder)
    write_edf(folder.with_name("a.edf"), dozing()[:, : 32 * 250], labels=("AF7", "Fp1", "Fp2", "AF8"))
    records("score", folder.parent, "--events", path := tmp_path / "e.csv")
    rows = result("validate", "--data", folder.parent, "--labels", path)["recordings"]
    assert [(row["file"], row["marked_closures"]) for row in rows] == [("a.edf", 0), ("later/a.edf", 1)]
    path.write_text("start,end\n1,5\n")
    assert "it is the input" in refusal("score", recording, "--events", path)
    assert "cannot label several" in refusal("validate", "--data", folder.parent, "--labels", path)


def test_an_unsure_closure_is_counted_apart_unless_the_tracker_becomes_sure():
    def event(kind, start, end, unsure):
        return Event(kind, start, end, 0, 0, tracked=True, unsure=unsure)

    story = Story()
    first = [
        event("closure", 1, 3.9, True),
        event("sleep", 1, 4.2, True),
        Estimate(8, 0.3),
        event("reopening", 1, 12, True),
    ]
    second = [event("closure", 13, 15.9, True), Estimate(16, 0.3), event("reopening", 13, 18, False), Estimate(24, 0.3)]
    for record in first + second:
        story.add(record)
    totals = story.totals.record()
    assert (totals["closures"], totals["unsure_closures"], totals["longest_closure"]) == (1, 1, 5)
    assert [(row.closures, row.unsure_closures) for row in story.rows] == [(0, 1), (1, 0), (0, 0)]
    assert (first[0].to_dict()["unsure"], "closures 1 and 1 unsure" in story.summary()) == (True, True)


def test_real_awake_people_who_could_not_hear_their_checks_get_no_closure(data):
    totals = [line for line in records("score", data / "awake-muse", "--summary") if line["type"] == "summary"]
    assert sum(line["closures"] for line in totals) == 0 < sum(line["unsure_closures"] for line in totals)
