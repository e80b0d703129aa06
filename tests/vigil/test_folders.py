import argparse
import csv
import fcntl
import json
import os
import shlex
import shutil
import struct
import subprocess
import sys
import termios

import pytest

from tests.support import formats
from tests.support.command import command_line, estimates, records, refusal, vigil, without
from tests.support.signals import write_edf
from vigil.scoring.finding import recordings_in
from vigil.scoring.many import score_all
from vigil.scoring.one import Outcome


@pytest.fixture
def folder(drive, tmp_path):
    (tmp_path / "drives/night").mkdir(parents=True)
    write_edf(tmp_path / "drives/a.EDF", drive[:2], labels=("Fp1", "Fp2"))
    for name, text in {
        "b.csv": "nothing here\n",
        "night/c.txt": formats.openbci(drive[:2, :5000], 6),
        "manifest.csv": "file,subject,label\na.EDF,me,labels.csv\n",
        "labels.csv": "t,perclos\n8,0.1\n",
        "._a.edf": "",
        "notes.md": "",
    }.items():
        (tmp_path / "drives" / name).write_text(text)
    return tmp_path / "drives"


def test_a_folder_gives_what_its_files_give_alone_but_for_the_bad_one(folder):
    done = vigil("score", folder, "--json", "--jobs", "3")
    assert done.returncode == 2
    assert [line for line in done.stderr.splitlines() if line.startswith("vigil:")] == [
        refusal("score", folder / "b.csv")
    ]
    alone = [
        line | {"file": str(folder / n)} for n in ("a.EDF", "night/c.txt") for line in records("score", folder / n)
    ]
    assert list(map(json.loads, done.stdout.splitlines())) == alone


def test_people_get_a_line_a_file_and_a_progress_bar(folder):
    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 100, 0, 0))
    done = subprocess.run(command_line("score", folder), stdout=subprocess.PIPE, stderr=terminal, text=True, timeout=60)
    assert "100%|" in os.read(screen, 2**16).decode()
    assert [line.split()[1] for line in done.stdout.splitlines()] == ["0:01:04,", "0:00:20,"]
    os.close(screen)
    os.close(terminal)


def test_csv_has_a_row_a_window_and_no_formula(folder, monkeypatch):
    monkeypatch.chdir(folder)
    shutil.move("a.EDF", "=1+1.edf")
    for _ in range(2):  # The second time, the results lie among the recordings.
        assert vigil("score", ".", "--csv", "results.csv").returncode == 2
    rows = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    lines = records("score", "=1+1.edf")
    own = [row for row in rows if row["file"] == "'=1+1.edf"]
    assert [(float(row["t"]), float(row["perclos"]), row["state"]) for row in own] == [
        (line["t"], line["perclos"], line["state"]) for line in estimates(lines)
    ]
    assert sum(int(row["blinks"]) for row in own) == sum(line.get("kind") == "blink" for line in lines)
    assert {row["alert"] for row in own} >= {"none", "critical"}
    assert [(row["state"], "no samples" in row["reason"]) for row in rows if row["file"] == "b.csv"] == [
        ("unknown", True)
    ]


def test_refusals_lose_nothing(folder, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "old.csv").write_text("earlier results")
    assert "holds no recording" in refusal("score", tmp_path / "empty", "--csv", tmp_path / "old.csv")
    assert (tmp_path / "old.csv").read_text() == "earlier results"
    assert "it is the input" in refusal("score", folder, "--csv", folder / "b.csv")
    assert "it is the input" in refusal("score", folder, "--csv", folder / "manifest.csv")


class Dying(argparse.Namespace):
    def run(self, path, out):
        if path == "dies":
            os._exit(1)
        print(1 / len(path), file=out)
        return Outcome(path)


def test_a_file_that_kills_its_process_costs_no_other(capsys):
    outcomes = list(score_all(Dying(), ["a", "dies", "bb", "", "cccc"], 2))
    assert [bool(outcome.error) for outcome in outcomes] == [False, True, False, True, False]
    assert capsys.readouterr().out.split() == ["1.0", "0.5", "0.25"]


def test_a_matlab_file_names_the_extra_that_it_needs(mock_seed_vig):
    path = mock_seed_vig / "Raw_Data/1_noon.mat"
    assert len(estimates(records("score", path))) == 30
    advice = f"{shlex.quote(sys.executable)} -m pip install 'vigil-edge[formats]'"
    assert advice in without(["pymatreader"], "score", path).stderr


def test_the_real_formats(data):
    done = vigil("score", data / "formats", "--channels", "1,2", "--json")
    lines = list(map(json.loads, done.stdout.splitlines()))
    refused = {line.split(": ")[1].rpartition("/")[2] for line in done.stderr.splitlines() if line.startswith("vigil:")}
    assert refused == {
        "annotations-only.edf",
        "brainflow-cyton-5s.csv",
        "brainflow-ganglion-impedance.csv",
        "clinical-labels.edf",
        "mindmonitor-one-row-a-second.csv",
        "muse-athena-packets.txt",
        "openbci-header-only.txt",
    }
    assert len({line["file"] for line in lines}) == 15
    reasons = [line["reason"] for line in lines if "one-live" in line["file"] and "signal" in line]
    assert ["flat: Fp2" in reason for reason in reasons if "swings" not in reason] == [True] * 2


def test_the_tables_of_a_bids_folder_are_passed_over(drive, tmp_path):
    (tmp_path / "sub-01/eeg").mkdir(parents=True)
    recording = write_edf(tmp_path / "sub-01/eeg/sub-01_eeg.edf", drive[:2], labels=("Fp1", "Fp2"))
    for name in ("dataset_description.json", "participants.tsv", "README.txt", "sub-01/eeg/sub-01_channels.tsv"):
        (tmp_path / name).write_text("name\tage\n")
    (tmp_path / "closures.csv").write_text("start,end\n1,2\n")
    assert recordings_in(tmp_path) == [str(recording)]
