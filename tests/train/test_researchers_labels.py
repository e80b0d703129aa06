"""Marks and data sets as drowsiness researchers have them."""

import datetime
import shutil
import struct
import tracemalloc

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from edge.errors import InputError
from edge.recordings.recording import ReadOptions
from tests.support import formats
from tests.support.command import refusal
from tests.support.data_sets import write_seed_vig
from tests.support.signals import write_edf
from train.data.labels import _closure_table, find_labels, read_table
from train.data.loading import open_data

CLOSURES = [(2.0, 6.0), (10.0, 11.0)]
EDGES = [(2.0, "eyes_closed"), (6.0, "eyes_open"), (10.0, "eyes_closed"), (11.0, "eyes_open")]


def closed(*arguments):
    return [tuple(np.round(span, 6).tolist()) for span in find_labels(*arguments).marks.closed]


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize(
    ("events", "expected"),
    [
        ([("closed", 501, 1000), (7, 900, np.empty(0)), ("closed", 2501, 250)], CLOSURES),
        ([("closed", 501, 1000)], CLOSURES[:1]),
        ([(text, 250 * t + 1) for t, text in EDGES], CLOSURES),
    ],
)
def test_eeglabs_events_are_marks(drive, tmp_path, events, expected, is_nested):
    fields = [(name, object) for name in ("type", "latency", "duration")[: len(events[0])]]
    eeg = {"data": drive[:2, :4000], "srate": 250, "nbchan": 2, "event": np.array(events, dtype=fields)}
    savemat(tmp_path / "a.set", {"EEG": eeg} if is_nested else eeg)
    assert closed(tmp_path / "a.set") == expected


def test_xdfs_markers_count_from_the_first_sample_of_the_chosen_stream(drive, tmp_path):
    streams = [(name, "EEG", 250, [], drive[:, :4000], t + np.arange(4000) / 250) for name, t in (("a", 9), ("b", 70))]
    about = "<name>m</name><channel_count>1</channel_count><nominal_srate>0</nominal_srate><type>Markers</type>"
    rows = b"".join(struct.pack("<BdBB", 8, 70 + t, 1, len(text)) + text.encode() for t, text in EDGES)
    chunks = {2: f"<info>{about}<channel_format>string</channel_format></info>".encode(), 3: b"\1\4" + rows}
    markers = b"".join(struct.pack("<BIHI", 4, len(body) + 6, tag, 9) + body for tag, body in chunks.items())
    (tmp_path / "a.xdf").write_bytes(formats.xdf(*streams) + markers)
    assert closed(tmp_path / "a.xdf", None, ReadOptions(stream="b")) == CLOSURES


def test_a_file_of_annotations_alone_is_moved_to_its_recordings_start(drive, tmp_path):
    def write(name, signals, second, text):
        notes = [edfio.EdfAnnotation(start, end - start, text) for start, end in CLOSURES]
        when = {
            "recording": edfio.Recording(startdate=datetime.date(2020, 1, 1)),
            "starttime": datetime.time(9, 0, second),
        }
        edfio.Edf(signals, annotations=notes, **when).write(tmp_path / name)
        return tmp_path / name

    recording = write("a.edf", [edfio.EdfSignal(drive[0, :4000], 250)], 0, "other")
    assert closed(recording, write("b.edf", [], 0, "doze")) == CLOSURES
    assert closed(recording, write("b.edf", [], 3, "doze")) == [(5, 9), (13, 14)]
    with pytest.raises(InputError, match="no annotation that marks closed eyes, but only 'Sleep stage W'"):
        find_labels(recording, write("b.edf", [], 0, "Sleep stage W"))
    with pytest.raises(InputError, match="its own label"):
        find_labels(recording, recording)


def test_seed_vigs_label_file_has_a_row_a_window(tmp_path):
    savemat(tmp_path / "a.mat", {"perclos": [[0.1], [0.5], [0.9]]})
    assert read_table(tmp_path / "a.mat").by_window(3).tolist() == [0.1, 0.5, 0.9]
    for variables, message in (({"perclos": [10, 50]}, "from 0 to 1"), ({"x": 1}, "no variable perclos")):
        savemat(tmp_path / "a.mat", variables)
        with pytest.raises(InputError, match=message):
            read_table(tmp_path / "a.mat")


def test_a_recordings_own_column_keeps_its_place_across_gaps(drive, tmp_path):
    times = np.arange(4000) / 250
    is_closed = sum((start <= times) & (times < end) for start, end in CLOSURES)

    def write(name, values):
        table = np.delete(np.column_stack([times, drive[0, :4000], values]), slice(700, 1000), axis=0)
        np.savetxt(tmp_path / "a.csv", table, "%.4f", ",", header=f"time,Fp1,{name}", comments="")
        return tmp_path / "a.csv", tmp_path / "../" / tmp_path.name / "a.csv"

    for name, values in (("eyeDetection", is_closed), ("eyes_closed", is_closed), ("Eyes open", 1 - is_closed)):
        assert closed(*write(name, values)) == CLOSURES
    assert find_labels(*write("perclos", (times >= 8) / 2)).by_window(2).tolist() == [0, 0.5]
    for name, values, message in (("label", is_closed, "If 'label' or another"), ("closed", 2 * is_closed, "0 and 1")):
        with pytest.raises(InputError, match=message):
            find_labels(*write(name, values))


def test_a_seed_vig_folder_with_no_tables_is_read_from_its_raw_data(tmp_path):
    write_seed_vig(tmp_path)
    for name in ("EOG_Feature", "Forehead_EEG"):
        shutil.rmtree(tmp_path / name, ignore_errors=True)
    assert not open_data(tmp_path).published


def test_labels_of_one_class_get_no_score(drive, tmp_path):
    write_edf(tmp_path / "a.edf", drive, labels=[""] * 4)
    write_edf(tmp_path / "b.edf", drive[::-1], labels=[""] * 4)
    (tmp_path / "m.csv").write_text("file,subject,label\na.edf,a,1\nb.edf,b,1\n")
    for models in ("ridge", "ridge,elm"):
        assert "labels are the same" in refusal(
            "evaluate", tmp_path / "m.csv", "--model", models, "--protocol=cross-subject"
        )


def test_a_long_table_of_perclos_takes_memory_like_its_size(tmp_path):
    (path := tmp_path / "a.csv").write_text("t,value\n" + "".join(f"{k / 100},0.25\n" for k in range(1, 50_000)))
    tracemalloc.start()
    labels, peak = read_table(path), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (set(labels.by_window(62).tolist()), peak < 10 * path.stat().st_size) == ({0.25}, True)


def test_closures_of_10_ms_are_refused_for_what_they_are(tmp_path, monkeypatch):
    (path := tmp_path / "a.csv").write_text("start,end\n" + "".join(f"{k},{k + 0.01}\n" for k in range(100)))
    with pytest.raises(InputError, match="last at most 10 ms"):
        read_table(path)
    monkeypatch.setattr(_closure_table, "MAX_ROWS", 99)
    with pytest.raises(InputError, match="over the 99 rows"):
        read_table(path)
