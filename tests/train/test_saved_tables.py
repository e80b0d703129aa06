"""Manifests and label files as people and spreadsheets save them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.features.recipe import Feature, Recipe
from tests.support import formats
from tests.support.signals import background
from train.data.labels import perclos_of, read_labels
from train.data.manifest import Manifest

VALUES = [0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.85]
LABELS = [
    formats.joined([["t", "perclos"], *((8 * i + 8, value) for i, value in enumerate(VALUES))]),
    formats.joined([["perclos", "time (ms)", "note"], *((v, 8000 * i + 8000, "x") for i, v in enumerate(VALUES))]),
    formats.joined([value] for value in VALUES),
]
SAVINGS = [
    lambda text: text.replace(",", ";").replace("0.", "0,"),
    str.upper,
    lambda text: text.replace("\n", "\n\n", 2),
    lambda text: "Drives of May\n" + text,
    lambda text: text + text.splitlines()[-1][:2],
]
saved = st.tuples(st.sets(st.integers(0, len(SAVINGS) - 1)), st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))


def save(path, text, how):
    for number in sorted(how[0]):
        text = SAVINGS[number](text)
    path.write_bytes(text.encode(how[1]))
    return path


@pytest.mark.parametrize("text", LABELS, ids=range(3))
@given(saved)
def test_labels(tmp_path, text, how):
    np.testing.assert_allclose(read_labels(save(tmp_path / "a.csv", text, how)), [np.arange(8, 57, 8), VALUES])


def test_a_label_that_lost_its_digits_is_left_out_with_a_warning(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(LABELS[0][:-4])
    assert read_labels(tmp_path / "a.csv")[1].tolist() == VALUES[:-1]
    assert "cut off" in caplog.text


@given(saved)
def test_manifests(tmp_path, how):
    samples = background(2, 9)
    (tmp_path / "a.csv").write_text(formats.plain(samples))
    (tmp_path / "b.txt").write_text(formats.openbci(samples, 4))
    (tmp_path / "labels.csv").write_text(LABELS[0])
    path = save(tmp_path / "m.csv", "file,subject,label,unit\na.csv,ann,0.5,uV\nb.txt,bo,labels.csv,\n", how)
    drives = Manifest(path).drives(Recipe((Feature("raw.de.alpha"),)))
    assert [(drive.subject, drive.labels.tolist()) for drive in drives] == [("ann", [0.5]), ("bo", [0.15])]
    assert drives[0].inputs == drives[1].inputs


def test_a_last_label_of_1_is_whole_without_a_line_end(tmp_path):
    (tmp_path / "a.csv").write_text(LABELS[0] + "64,1")
    assert read_labels(tmp_path / "a.csv")[1].tolist() == [*VALUES, 1]
    for number in range(6):
        (tmp_path / f"{number}.csv").write_text(formats.plain(background(2, 9)))
    rows = "".join(f"{number}.csv,ann,0.5\n" for number in range(5))
    (tmp_path / "m.csv").write_text(f"file,subject,label\n{rows}5.csv,bo,1")
    assert len(Manifest(tmp_path / "m.csv").drives(Recipe((Feature("raw.de.alpha"),)))) == 6


def test_whole_numbers_under_two_names_are_not_decimal_commas(tmp_path):
    (tmp_path / "a.csv").write_text("t,perclos\n0,1\n1,0\n")
    np.testing.assert_array_equal(read_labels(tmp_path / "a.csv"), [[0, 1], [1, 0]])


@pytest.mark.parametrize("cell", ["", "NaN", "NA", "#N/A", '""'])
@pytest.mark.parametrize("text", LABELS, ids=range(3))
def test_a_blank_or_nan_cell_leaves_its_stretch_without_a_label(tmp_path, text, cell):
    (tmp_path / "a.csv").write_text(text.replace("0.35", cell))
    np.testing.assert_array_equal(perclos_of(tmp_path / "a.csv")(7), [*VALUES[:2], np.nan, *VALUES[3:]])


def test_blank_lines_that_only_space_a_column_out_shift_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(LABELS[2].replace("\n", "\n\n", 1))
    assert perclos_of(tmp_path / "a.csv")(7).tolist() == VALUES


def test_nothing_is_interpolated_across_a_missing_label(tmp_path):
    (tmp_path / "a.csv").write_text("t,perclos\n2,\n4,0.2\n20,nan\n36,0.4\n52,0.6\n")
    np.testing.assert_allclose(perclos_of(tmp_path / "a.csv")(7), [0.2, np.nan, np.nan, np.nan, 0.4, 0.5, 0.6])
