"""`vigil features` and `vigil.features`."""

import shutil

import mne
import numpy as np
import pandas
import pytest

import vigil as api
from edge.features.columns import eye_columns
from edge.pipeline import Pipeline, PipelineSettings
from edge.recordings.reader import open_recording
from tests.support.command import DESKTOP, records, refusal, result, vigil, without
from tests.support.signals import dozing, sine, write_edf
from train.data.drive import stacked
from train.data.loading import load_drives, open_data
from train.inputs import build_recipe

SITES = ["AF7", "Fp1", "Fp2", "AF8"]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """The third channel has 40 uV of alpha, and the fourth window is flat."""
    samples = dozing()
    samples[2] += sine(10, 40, samples.shape[1])
    samples[:, 6000:8000] = 0
    return write_edf(tmp_path_factory.mktemp("features") / "=a.edf", samples, labels=SITES)


def test_a_row_a_window_has_de_by_channel_the_eye_features_and_why_it_is_bad(recording, tmp_path):
    assert without(DESKTOP, "features", recording, "--out", tmp_path / "f.csv").returncode == 0
    table = pandas.read_csv(tmp_path / "f.csv")
    assert (table.t.tolist(), table.shape[1]) == ([8.0 * k for k in range(1, 13)], 5 + 4 * 5 + 36)
    assert list(table.columns[-36:]) == eye_columns("minus")
    assert (table.reason.dropna().index.tolist(), table.iloc[3, 5:].isna().all()) == ([3], True)
    assert table["raw.de.alpha.3"].median() == pytest.approx(np.log(2 * np.pi * np.e * 40**2 / 2) / 2, abs=0.05)
    blinks = [line for line in records("score", recording) if line.get("kind") == "blink" and line["end"] < 23.5]
    assert table["eog.minus.blink_count"][:3].sum() == len(blinks)
    pandas.testing.assert_frame_equal(pandas.DataFrame(api.features(recording)).iloc[:, 5:], table.iloc[:, 5:])


def test_with_inputs_it_is_what_the_device_gives_its_model(shipped, recording, tmp_path):
    opened, given = open_recording(recording), []
    list(
        Pipeline(PipelineSettings(shipped), 250, opened.electrodes, lambda _, row: given.append(row)).play(
            opened.chunks
        )
    )
    result("features", recording, "--inputs=portable", "--out", tmp_path / "f.npz")
    stored = np.load(tmp_path / "f.npz")
    columns = [stored["names"].tolist().index(name) for name in shipped.recipe.names]
    np.testing.assert_array_equal(stored["inputs"][:, columns], np.float32([row for row in given if row is not None]))
    assert (np.isnan(stored["labels"]).all(), 32 in stored["t"]) == (True, False)


@pytest.mark.parametrize("inputs", ["paper", "waveform"])
def test_a_manifest_gives_what_training_takes_with_the_labels_and_the_people(manifest, tmp_path, inputs):
    said, data = result("features", manifest, "--inputs", inputs, "--out", tmp_path / "f.npz"), open_data(manifest)
    drives, stored = load_drives(data, build_recipe(data, inputs)), np.load(tmp_path / "f.npz")
    expected, labels = stacked(drives)
    np.testing.assert_array_equal(stored["inputs"].reshape(len(labels), -1), expected.astype(np.float32))
    assert (stored["labels"].tolist(), stored["inputs"].shape[1]) == (labels.tolist(), len(stored["names"]))
    assert stored["subjects"].tolist() == [drive.subject for drive in drives for _ in drive.labels]
    assert list(stored["inputs"].shape[1:]) == said["shape"]


def test_published_tables_need_a_set_and_say_that_they_look_ahead(mock_seed_vig, tmp_path):
    out = "--out", tmp_path / "f.npz"
    assert "--inputs paper" in refusal("features", mock_seed_vig, *out)
    flags = [(), ("--causal",)]
    assert [result("features", mock_seed_vig, "--inputs=paper", *f, *out)["looks_ahead"] for f in flags] == [
        True,
        False,
    ]


def test_a_folder_of_several_montages_goes_on_past_a_bad_file_and_its_table_is_no_recording(recording, tmp_path):
    shutil.copy(recording, tmp_path)
    write_edf(tmp_path / "pair.edf", dozing("pair"), labels=SITES[1:3])
    (tmp_path / "empty.edf").touch()
    for _ in range(2):
        done = vigil("features", tmp_path, "--out", tmp_path / "f.csv")
        assert (done.returncode, done.stderr.count("vigil:")) == (2, 1)
    counts = pandas.read_csv(tmp_path / "f.csv").groupby("file")[["raw.de.alpha.2", "raw.de.alpha.3"]].count()
    assert counts.T.to_dict("list") == {"'=a.edf": [11, 11], "pair.edf": [12, 0]}


def test_an_mne_raw_gives_what_its_file_does_and_its_annotations_are_labels(recording):
    read = mne.io.read_raw(recording, verbose="error")
    raw = mne.io.RawArray(read.get_data(), read.info, first_samp=500, verbose="error")
    raw.set_annotations(mne.Annotations([40], [6], ["eyes closed"]))
    ours, theirs = (pandas.DataFrame(api.features(source, inputs="portable")) for source in (raw, recording))
    np.testing.assert_allclose(ours.iloc[:, 5:], theirs.iloc[:, 5:], atol=1e-5)
    assert ours.label.tolist() == [0] * 5 + [0.75] + [0] * 6
    assert [r.to_dict() for r in api.score_file(raw)] == [r.to_dict() for r in api.score_file(recording)]


def test_refusals_and_the_apis_names(recording, tmp_path):
    assert "must end in .csv or .npz" in refusal("features", recording, "--out", tmp_path / "f.xlsx")
    for call, message in (
        (lambda: api.features(np.zeros((4, 9))), "a path or an MNE Raw"),
        (lambda: api.features(recording, inputs="all"), "one of portable"),
    ):
        with pytest.raises(api.InputError, match=message):
            call()
    assert {"Scorer", "features", "score_file"} <= set(dir(api))
