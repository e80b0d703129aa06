"""Columns that are no electrodes, and tables as pandas, R and vendors write them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from edge.recordings._columns import role_from_values
from edge.recordings.reader import open_recording
from firmware_bridge.boards import describe
from firmware_bridge.playback import write_playback
from tests.support import formats
from tests.support.reading import read, read_content
from tests.support.signals import background

SAMPLES = background(4, 20).round(2)
PAIR, ROW = SAMPLES[:2], np.arange(5000)
OTHERS = {
    **{f"counter to {wrap}": ROW % wrap for wrap in (2, 8, 100, 128, 256, 1000, 65536)},
    "counter from 1": ROW % 255 + 1,
    "counter in twos": 2 * ROW % 256,
    "signed counter": ROW % 256 - 128,
    "falling counter": 255 - ROW % 256,
    "packet counter": (ROW // 12 + 65400) % 65536,
    "seconds": ROW / 250,
    "milliseconds": 4 * ROW,
    "unix time in bursts": formats.EPOCH + ROW // 125 / 2,
    "milliseconds of the second": 4 * ROW % 1000,
    "marker": (ROW % 700 == 0) * (ROW // 700),
    "held marker": ROW // 600 % 2 * 100,
    "trial": ROW // 400,
    "battery": (80 - ROW // 300 * 0.01).round(2),
    "zeros": 0 * ROW,
    "constant": 3.7 + 0 * ROW,
    "word": np.where(ROW < 3000, "open", "shut"),
}


def table(columns, header=()):
    return formats.joined([header] * bool(header) + list(zip(*(column.tolist() for column in columns), strict=True)))


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.parametrize("place", range(3))
def test_a_column_that_is_no_electrode_is_left_out_wherever_it_stands(tmp_path, other, place):
    rate, samples, lost = read_content(tmp_path, table([*PAIR[:place], OTHERS[other], *PAIR[place:]]), rate=250)
    assert (rate, lost.any()) == (250, False)
    np.testing.assert_array_equal(samples, PAIR)


@settings(max_examples=15)
@given(st.lists(st.sampled_from(sorted(set(OTHERS) - {"word"})), max_size=4), st.integers(1, 4), st.randoms())
def test_any_mix_of_columns_gives_the_electrodes(tmp_path, others, count, rng):
    columns = list(SAMPLES[:count])
    for other in others:
        columns.insert(rng.randint(0, len(columns)), OTHERS[other])
    np.testing.assert_array_equal(read_content(tmp_path, table(columns), rate=250)[1], SAMPLES[:count])


def test_what_is_left_out_is_logged_and_numbers_keep_their_meaning_where_they_can(tmp_path, caplog):
    text = table([ROW % 256, *SAMPLES[:3]])
    read_content(tmp_path, text, rate=250)
    assert "column 1 (counter)" in caplog.text
    for channels in (("2", "3"), ("1", "2")):
        np.testing.assert_array_equal(read_content(tmp_path, text, rate=250, channels=channels)[1], PAIR)


def test_a_counter_under_an_electrodes_name_is_no_electrode(tmp_path, caplog):
    samples = read_content(tmp_path, table([ROW % 256, PAIR[1]], ["Fp1", "Fp2"]), rate=250)[1]
    assert (samples.tolist(), "Fp1 (counter)" in caplog.text) == (PAIR[1:].tolist(), True)


def test_a_dead_electrode_keeps_its_place_if_it_is_named_or_railed(tmp_path):
    assert len(read_content(tmp_path, table([0 * ROW, PAIR[1]], ["Fp1", "Fp2"]), rate=250)[1]) == 2
    assert len(read_content(tmp_path, table([*SAMPLES[:3], 0 * ROW - 187_500.02]), rate=250)[1]) == 4


def test_an_xdf_streams_counter_is_left_out_too(tmp_path):
    stream = ("amp", "EEG", 250, [], np.vstack([ROW % 256, PAIR]), ROW / 250)
    np.testing.assert_array_equal(read_content(tmp_path, formats.xdf(stream))[1], PAIR)


def test_every_real_electrode_is_taken_for_one_also_when_rounded_or_drifting(data):
    for path in [*data.glob("open-closed/*.edf"), *data.glob("awake-muse/*.edf"), data / "closures/eye-state.edf"]:
        for row in next(open_recording(path).chunks).samples[:, :4096]:
            forms = (row, row.round(), row - 40_000 * np.exp(-np.arange(len(row)) / 3000), row.repeat(2))
            assert {role_from_values(form) for form in forms} == {"electrode"}, path


@pytest.mark.parametrize("board", ["cyton", "ganglion", "muse_2016", "muse_2"])
@pytest.mark.parametrize("saving", [{}, {"index": False}, {"header": False}, {"sep": ";", "decimal": ","}, "twice"])
def test_a_brainflow_table_saved_through_pandas(tmp_path, board, saving):
    write_playback(path := tmp_path / "a.csv", describe(board), SAMPLES)
    expected, frame = read(path, channels=("1", "2")), pd.DataFrame(np.loadtxt(path))
    if saving == "twice":
        frame.to_csv(path)
        frame, saving = pd.read_csv(path), {}
    frame.to_csv(path, **saving)
    rate, samples, lost = read(path, channels=("1", "2"))
    assert (rate, lost.any()) == (describe(board).rate, False)
    np.testing.assert_allclose(samples, expected[1])


def test_a_small_table_of_ones_own_is_no_muses(tmp_path):
    text = table([ROW % 256, *SAMPLES, formats.EPOCH + ROW / 250, 0 * ROW])
    assert (read_content(tmp_path, text)[0], open_recording(tmp_path / "a.csv").electrodes.montage.name) == (
        250,
        "paper",
    )


@pytest.mark.parametrize("marked", [ROW > 3000, ROW < 3000, ROW > 20, ROW % 500 == 499, ROW >= 0], ids=range(5))
@pytest.mark.parametrize("marker", ["0", "1.0", "blink"])
@pytest.mark.parametrize("named", [True, False])
def test_a_marker_column_may_come_and_go(tmp_path, marked, marker, named):
    header, *lines = formats.plain(PAIR).splitlines()
    rows = [f"{line},{marker}" if has else line for line, has in zip(lines, marked, strict=True)]
    _, samples, lost = read_content(tmp_path, "\n".join([header + ",Marker0" * named, *rows, ""]))
    assert (samples.tolist(), lost.any()) == (PAIR.tolist(), False)


def test_a_number_that_a_separator_has_split_is_no_marker(tmp_path):
    with pytest.raises(InputError, match="line 5002 does not hold 3 numbers"):
        read_content(tmp_path, formats.plain(PAIR) + "20.0,1,234.50,7.25\n")


@pytest.mark.parametrize(
    ("above", "first"),
    [
        (
            "title:a, recorded:01.02.17 12.00.00, sampling:250, subject:, labels:COUNTER INTERPOLATED AF3 AF4, chan:4",
            [ROW % 128, 0 * ROW],
        ),
        (
            "title:a, start timestamp:1700000000.1, headset type:EPOC, channels:4, sampling rate:eeg_250;mot_64\n"
            "EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.AF4",
            [ROW % 128, 0 * ROW],
        ),
        ("# device=X1; fs=250; channels=AF3,AF4", []),
        ("Sampling rate: 250\nAF3,AF4", [ROW + 1]),
    ],
    ids=["older emotiv", "newer emotiv", "comment", "r"],
)
def test_rate_and_labels_come_from_a_line_of_metadata(tmp_path, above, first):
    rate, samples, _ = read_content(tmp_path, f"{above}\n{table([*first, *PAIR])}")
    assert (rate, samples.tolist()) == (250, PAIR.tolist())
    assert open_recording(tmp_path / "a.csv").electrodes.names[0].endswith("AF3")
