import json

import numpy as np
import pytest

from edge.recordings.recording import ReadOptions
from tests.support import formats
from tests.support.command import refusal, result, vigil
from tests.support.signals import background, write_edf
from vigil.commands.inspect import inspect_file


@pytest.fixture
def table(tmp_path):
    row = np.delete(np.arange(5000), range(1000, 1500))
    columns = [row % 256, *(background(2, 20)[:, row] / 1000).round(6), 0 * row, formats.EPOCH * 1000 + 4 * row]
    (tmp_path / "a.csv").write_text(formats.joined(zip(*(column.tolist() for column in columns), strict=True)))
    return tmp_path / "a.csv"


def test_it_says_what_each_column_is_and_how_rate_and_unit_were_decided(table):
    found = result("inspect", table)
    assert [(c["role"], c["channel"], c["used"]) for c in found["columns"]] == [
        ("counter", 1, False),
        ("electrode", 2, True),
        ("electrode", 3, True),
        ("constant", 4, False),
        ("clock", 5, False),
    ]
    assert (found["format"], found["seconds"], found["gaps"]) == ("CSV", 20, [{"start": 4, "seconds": 2}])
    assert (found["rate"], found["rate_from"]) == (250, "the long-run slope of its times")
    assert (found["unit"], found["unit_from"]) == ("mV", "the size of the samples")
    assert "column 1 (counter)" in found["notes"][0]
    assert result("inspect", table, "--unit=uV")["unit_from"] == "given by --unit"
    text = vigil("inspect", table).stdout
    assert all(words in text for words in ("250 Hz", "--rate", "--unit", "--channels", "2 s at 0:00:04", "counter"))


def test_a_file_that_cannot_be_scored_is_still_described(tmp_path):
    path = write_edf(tmp_path / "a.edf", background(2, 4, 2048), 2048, ("C3", "?[2JC4"))
    path.write_bytes(path.read_bytes().replace(b"?[2J", b"\x1b[2J"))
    done = vigil("inspect", path, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["rate"], found["scored_rate"], found["electrodes"]) == (2, 2048, 512, [])
    assert "no forehead channel" in found["problem"]
    assert "shorter than one window" in vigil("inspect", path, "--channels=1").stderr
    assert "\x1b" not in vigil("inspect", path).stdout
    (tmp_path / "b.csv").write_text("hello")
    assert "holds no samples" in refusal("inspect", tmp_path / "b.csv")


def test_every_real_format(data):
    names = ["openbci-v6.txt", "brainflow-ganglion.csv", "mindmonitor.zip", "muselsl.csv", "openbci-lsl.xdf"]
    names += ["openbci-sleep.bdf", "test_raw.set"]
    found = [inspect_file(data / "formats" / name, ReadOptions(("1", "2"))) for name in names]
    assert [(each["format"], each["rate"]) for each in found] == [
        ("OpenBCI GUI text", 250),
        ("BrainFlow table of a ganglion", 200),
        ("Mind Monitor", 256),
        ("muse-lsl", 256),
        ("XDF", 250),
        ("BDF+", 125),
        ("EEGLAB", 128),
    ]
    assert all(sum(column["used"] for column in each["columns"]) == 2 for each in found)


def test_every_command_understands_labels_alike(table, tmp_path):
    (labels := tmp_path / "closures.csv").write_text("start,end,state\n0,9,open\n9,13,closed\n")
    understood = result("inspect", table, "--labels", labels)["labels"]
    assert understood.startswith("1 closure of 4.0 s in all, between 9.0 and 13.0 s, from the columns start, end and")
    assert understood in vigil("validate", "--data", table, "--labels", labels).stderr
    labels.write_text("start,end\n2250,3250\n")
    for command in (["inspect"], ["validate", "--data"], ["calibrate", "--out", tmp_path / "p.json", "--recording"]):
        done = vigil(*command, table, "--labels", labels)
        assert (done.returncode, "outside the recording" in done.stderr) == (2, True)
