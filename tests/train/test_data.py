import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat

from edge.errors import InputError
from edge.inference import load_graph
from edge.monitor import Monitor
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions
from edge.records import Estimate
from tests.support.signals import only, windows
from train.data.labels import labels_by_window, read_labels
from train.data.loading import load_drives, open_data
from train.data.unsmoothing import unsmooth_de, unsmooth_eog
from train.inputs import build_recipe


def drives_of(path, inputs="portable", raw=False, **options):
    data = open_data(path, raw)
    return load_drives(data, build_recipe(data, inputs, **options))


@pytest.fixture
def folder(manifest, tmp_path):
    return shutil.copytree(manifest.parent, tmp_path / "copy")


def test_training_sees_the_very_inputs_that_a_device_sees(manifest, shipped):
    drive = load_drives(open_data(manifest), shipped.recipe)[0]
    recording = open_recording(manifest.parent / drive.name, ReadOptions(tuple("1234")))
    monitor = Monitor(replace(shipped, tracker=None), recording.rate, recording.electrodes)
    samples = np.hstack([chunk.samples for chunk in recording.chunks])
    live = [estimate.perclos for estimate in only(Estimate, monitor.push(samples))]
    trained = load_graph(shipped.graph("onnx", "int8"), drive.inputs.shape[1])(drive.inputs)
    shut = [window.shut for window in windows(samples, rate=recording.rate)]
    np.testing.assert_allclose(live, np.maximum(trained, shut), atol=1e-4)


def test_seed_vig_drives_know_their_person(mock_seed_vig):
    drives = drives_of(mock_seed_vig, "personal")
    assert [drive.subject for drive in drives] == ["1", "2", "2", "10"]
    assert drives[0].inputs.shape == (30, 3 * 36 + 4 * 5)


def test_raw_data_goes_through_our_own_signal_path(mock_seed_vig, manifest):
    # The mock's first drive and the manifest's first recording are the same simulated signal.
    raw, listed = drives_of(mock_seed_vig, raw=True)[0], drives_of(manifest)[0]
    np.testing.assert_allclose(raw.inputs, listed.inputs, atol=0.01)


def test_a_missing_or_damaged_table_is_named(mock_seed_vig, tmp_path):
    copy = shutil.copytree(mock_seed_vig, tmp_path / "copy")
    (copy / "EOG_Feature/2_noon.mat").write_bytes(b"junk")
    with pytest.raises(InputError, match=r"2_noon\.mat is damaged"):
        drives_of(copy)
    shutil.rmtree(copy / "Raw_Data")
    with pytest.raises(InputError, match="no Raw_Data"):
        drives_of(copy, raw=True)


def test_de_unsmoothing_is_exact():
    raw = np.random.default_rng(0).standard_normal(50)
    smoothed = np.concatenate([raw[:6], np.convolve(raw, np.ones(7) / 7, "valid")])
    np.testing.assert_allclose(unsmooth_de(smoothed), raw)


def test_real_eog_unsmoothing_gives_back_counts(data):
    table = loadmat(data / "seed-vig/EOG_Feature/8_20151022_noon.mat")["features_table_minus"]
    counts = unsmooth_eog(table)[:, 28]
    assert counts.min() > -0.5
    assert np.abs(counts - counts.round()).mean() < 0.2 < np.abs(table[:, 28] - table[:, 28].round()).mean()


def test_a_manifest_from_a_spreadsheet(folder):
    (folder / "m.csv").write_text('\nFile ; Subject;LABEL;Channels\n;;;\ns0.edf;Ann;0,25;"1,2"\n', encoding="utf-16")
    (drive,) = drives_of(folder / "m.csv")
    assert (drive.subject, set(drive.labels)) == ("ann", {0.25})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("file,label\n", "no column 'subject'"),
        ("file,subject,label\n", "lists no recording"),
        ("file,subject,label\nnone.edf,a,0", "line 2: there is no file"),
        ("file,subject,label\ns0.edf,,0", "line 2: its subject is empty"),
        ("file,subject,label\ns0.edf,a,35", "line 2: the label 35 is not from 0 to 1"),
        ("file,subject,label\ns0.edf,a,nan", "neither a number nor a file"),
        ("file,subject,label\ns0.edf,a,0,5", "more cells than the header"),
        ("file,subject,label\ns0.edf,a,0\n./s0.edf,b,1", "line 3.*listed twice"),
    ],
)
def test_manifest_refusals(folder, text, message):
    (folder / "m.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        drives_of(folder / "m.csv")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,perclos\n2,0.1\n8,0.3\n9,0.5\n", [0.2, 0.5, np.nan]),
        ("PERCLOS;Time\n0,2;4\n0,6;20\n", [0.2, 0.4, 0.6]),
        ("0.1\n0.2\n0.3\n", [0.1, 0.2, 0.3]),
        ("4,0.1\n400,0.9\n", [0.1, np.nan, np.nan]),
    ],
)
def test_labels_over_time(tmp_path, text, expected):
    (tmp_path / "labels.csv").write_text(text)
    np.testing.assert_allclose(labels_by_window(*read_labels(tmp_path / "labels.csv"), 3), expected)


@pytest.mark.parametrize("text", ["1,0.1\n2,40\n", "2,0.1\n1,0.2\n", "1,0.1\n2\n", "1,0.1\nsoon,0.2\n"])
def test_bad_labels_name_their_line(tmp_path, text):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(InputError, match="line 2"):
        read_labels(tmp_path / "labels.csv")
