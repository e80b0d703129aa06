import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import vigil
from tests.support.command import estimates, records
from tests.support.signals import write_edf

ROOT = Path(__file__).parents[2]
LABELS = ["Cz", "Fp2", "Fp1", "O1"]


@pytest.fixture
def recording(drive, tmp_path):
    return write_edf(tmp_path / "drive.edf", drive, labels=LABELS)


def test_a_file_gives_the_commands_records(recording):
    found = [record.to_dict() for record in vigil.score_file(recording, channels=[3, "fp2"], precision="float")]
    assert found == records("score", recording, "--precision", "float")
    assert any(record["type"] == "alert" for record in found)


def test_it_picks_the_forehead_and_converts_the_unit(drive):
    scorer = vigil.Scorer(250, LABELS, unit="mV")
    found = [record.to_dict() for part in np.array_split(drive / 1000, 13, axis=1) for record in scorer.push(part)]
    assert found == [record.to_dict() for record in vigil.Scorer(250, ["Fp1", "Fp2"]).push(drive[[2, 1]])]
    assert [(alert.t, alert.acknowledged) for alert in scorer.acknowledge()] == [(64, True)]


def test_volts_taken_for_microvolts_are_never_awake(drive):
    found = vigil.Scorer(250, LABELS).push(drive / 1e6)
    assert {record.state for record in found if isinstance(record, vigil.Estimate)} == {"unknown"}


def test_bad_arguments_are_named(drive):
    with pytest.raises(vigil.InputError, match=r"\(4, n\)"):
        vigil.Scorer(250, LABELS).push(drive.T)
    with pytest.raises(vigil.InputError, match="unit 'amps'"):
        vigil.Scorer(250, LABELS, unit="amps")


def test_the_mne_example_gives_what_the_command_gives(recording):
    shown = subprocess.check_output([sys.executable, ROOT / "examples/mne_raw.py", recording], text=True)
    expected = [f"{e['t']} {e['state']} {e['perclos']}" for e in estimates(records("score", recording))]
    assert [line for line in shown.splitlines() if "alert" not in line] == expected


def test_the_manuals_example_runs(drive, recording, monkeypatch, capsys):
    monkeypatch.chdir(recording.parent)
    exec(
        "".join(re.findall(r"```python\n(.*?)```", (ROOT / "docs/commands.md").read_text(), re.DOTALL)),
        {"samples": drive},
    )
    assert "64.0 " in capsys.readouterr().out
