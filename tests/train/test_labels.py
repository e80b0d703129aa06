"""Labels as researchers keep them, and labels that do not fit their recording."""

import logging
from datetime import datetime, timezone

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.features.recipe import Feature, Recipe
from tests.support import formats
from tests.support.signals import background
from train.data.labels._alignment import fit
from train.data.labels._annotations import Annotation, closed_fractions, parse_marks
from train.data.labels._find import find_labels
from train.data.manifest import Manifest

SECONDS, CLOSED = 112, [(2, 5.5), (20, 21)]
SHARES = np.arange(14) / 20
RECIPE = Recipe((Feature("raw.de.alpha"),))


def fitted(tmp_path, text, seconds=SECONDS):
    (tmp_path / "labels.csv").write_text(text)
    (tmp_path / "drive.csv").write_text("time,Fp1\n0,0\n")
    return fit(find_labels(tmp_path / "drive.csv", tmp_path / "labels.csv"), seconds)


def timed(header, times, values=SHARES):
    return formats.joined([[header], *zip(times, values, strict=True)])


def write_edf(path, notes=()):
    signals = [
        edfio.EdfSignal(row, 250, label=site) for row, site in zip(background(2, 32), ("Fp1", "Fp2"), strict=True)
    ]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*note) for note in notes]).write(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "start,end\n2,5.5\n20,21\n",
        "Closures\nStart (ms);End (ms)\n20000;21000\n2000;4000\n4000;5500\n",
        "\ufeffMy drive\nStart (s);End (s)\n20;21\n2;4\n3,5;5,5",
        "start_ms,duration_ms\n2000,3500\n20000,1000\n",
        "start_msec,stop\n2000,5500\n20000,21000\n",
        "onset,duration,description\n2,3.5,eyes closed\n9,0.2,blink\n20,1,doze\n",
        "start,end,state\n0,2,open\n2,5.5,closed\n5.5,20,open\n20,21,closed\n",
        "begin,end,what\n0,2,Eyes Open\n2,5.5,Eyes Shut\n5.5,20,not closed\n20,21,EC\n",
        "start,end,eyes_closed\n0,2,0\n2,5.5,1\n5.5,20,0\n20,21,1\n",
        "start,end,eyes open\n0,2,True\n2,5.5,False\n20,21,False\n",
        "start,end,note\n2,5.5,eyes closed in a yawn\n20,21,\n",
        "start,end,rater\n2,5.5,a\n20,21,b\n",
        "time,event\n2,eyes closed\n3,eyes closed\n5.5,eyes opened\n20,closure start\n21,closure end\n",
        "onset\tduration\ttrial_type\tvalue\n2\tn/a\teyes_closed\t1\n5.5\t0\teyes_open\t2\n20\t1\teyes_closed\t1\n",
    ],
)
def test_closures_in_a_table(tmp_path, text):
    assert fitted(tmp_path, text).marks.closed == CLOSED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("start,end\n5,2\n", "line 2"),
        ("start,end\n1,2\n0:05,0:07\n", "line 3"),
        ("start,end\n1,5,2,5\n", "line 2"),
        ("start,end\n1,2\n5", "cut off"),
        ("start (frames),end (frames)\n1,2\n", "frames"),
        ("start (laps),end (laps)\n1,2\n", "laps"),
        ("start,end,state\n0,2,0\n2,5,1\n", "'state' holds '0', '1'"),
        ("start,end,augen\n0,2,auf\n2,5,zu\n5,9,auf\n", "'augen' holds 'auf', 'zu'"),
        ("start,end\n1700000002,1700000005\n", "outside the recording"),
        ("start,end\n0,640\n2560,2688\n", "outside the recording"),
        ("start,end\n0.03,0.09\n1.2,1.3\n", "minutes"),
        ("time,event\n2,closed\n9,closed\n", "no duration"),
        ("onset,duration\n2024-03-01 12:00:02,3\n", "dates"),
        (timed("frame,perclos", range(14)), "'frame' counts"),
        (timed(",perclos", range(14)), "no name"),
        (timed("time (samples),perclos", range(14)), "counts"),
        (timed("t,perclos", range(14)), "row numbers"),
        (timed("t,perclos", np.arange(8, 113, 8) / 60), "minutes"),
        (timed("t,perclos", np.arange(8, 113, 8) * 1000), "outside the recording"),
        (timed("t,perclos", np.arange(1, 3361), np.zeros(3360)), "outside the recording"),
        ("eyes\n" + "0\n1\n" * 7168, "14,336 labels"),
        ("0\n1\n" * 56, "112 labels"),
    ],
    ids=lambda value: value[:24],
)
def test_labels_that_could_be_misread_are_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        fitted(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "unit"),
    [("t", 1), ("time (msec)", 1e-3), ("millis", 1e-3), ("time_us", 1e-6), ("minutes", 60), ("t [h]", 3600)],
)
def test_the_unit_of_perclos_is_read_from_its_header(tmp_path, name, unit):
    labels = fitted(tmp_path, timed(f"{name},perclos", np.arange(4, 112, 8) / unit))
    np.testing.assert_array_equal(labels.by_window(14), SHARES)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("start,end\n2,5.5\n300,305\n", "1 of 2 closures"),
        (timed("t,perclos", np.arange(16, 225, 16)), "run to 224 s"),
        ("t,perclos\n8,0.1\n16,0.2\n", "cover only 14%"),
        (timed("t,perclos", np.arange(0, 112, 8)), "end of each window"),
    ],
    ids=lambda value: value[:16],
)
def test_labels_that_fit_only_in_part_get_a_warning(tmp_path, caplog, text, warning):
    fitted(tmp_path, text)
    assert warning in caplog.text


def test_one_line_says_what_was_understood(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    labels = fitted(tmp_path, "start,end,state\n2,5.5,closed\n8,16,unsure\n20,21,closed\n")
    assert caplog.messages == [
        "Labels: 2 closures of 4.5 s in all, between 2.0 and 21.0 s, and 1 unsure stretch, "
        f"from the columns start, end and state of {tmp_path / 'labels.csv'}."
    ]
    np.testing.assert_array_equal(labels.by_window(3), [3.5 / 8, np.nan, 1 / 8])


def test_annotations_count_by_their_duration_or_until_the_eyes_open(tmp_path):
    notes = [(1, 2, "Eyes closed"), (4, 0.3, "blink"), (5, None, "eyes closed"), (6, None, "open"), (30, None, "shut")]
    assert fit(find_labels(write_edf(tmp_path / "a.edf", notes)), 32).marks.closed == [(1, 3), (5, 6), (30, 32)]


def test_closures_that_never_end_are_not_guessed_at(tmp_path, caplog):
    assert find_labels(write_edf(tmp_path / "a.edf", [(5, None, "eyes closed")])) is None
    assert "no duration" in caplog.text


@given(st.lists(st.integers(1, 99), min_size=2, max_size=20, unique=True))
def test_instants_give_what_durations_do(edges):
    spans = list(zip(sorted(edges)[::2], sorted(edges)[1::2], strict=False))
    instants = [Annotation(t, t, text) for span in spans for t, text in zip(span, ("closed", "open"), strict=True)]
    assert parse_marks(instants).closed == parse_marks(Annotation(*span, "closed") for span in spans).closed == spans
    assert closed_fractions(spans, 13).sum() * 8 == pytest.approx(sum(end - start for start, end in spans))


@pytest.mark.parametrize("ending", [None, "csv", "txt"])
@pytest.mark.parametrize("date", [None, datetime(2024, 3, 1, 12, 0, 5, 250_000, timezone.utc)])
@pytest.mark.parametrize("first", [0, 2500])
def test_marks_that_mne_saved(tmp_path, ending, date, first):
    info = mne.create_info(["Fp1", "Fp2"], 250, "eeg")
    raw = mne.io.RawArray(background(2, 32) * 1e-6, info, first_samp=first, verbose="error").set_meas_date(date)
    raw.set_annotations(mne.Annotations([2, 9, 20], [3.5, 0.2, 1], ["eyes closed", "BAD_blink", "eyes closed"]))
    raw.save(recording := tmp_path / "a_raw.fif", verbose="error")
    if table := ending and tmp_path / f"marks.{ending}":
        raw.annotations.save(table, verbose="error")
    np.testing.assert_allclose(find_labels(recording, table).marks.closed, CLOSED, atol=1e-3)


@pytest.mark.parametrize("ending", ["csv", "txt"])
def test_marks_that_mne_saved_from_an_edf_file(tmp_path, ending):
    recording = write_edf(tmp_path / "a.edf", [(2, 3.5, "closed"), (20, 1, "closed")])
    mne.io.read_raw_edf(recording, verbose="error").annotations.save(table := tmp_path / f"marks.{ending}")
    np.testing.assert_allclose(find_labels(recording, table).marks.closed, CLOSED, atol=1e-3)


def test_brainvisions_markers(tmp_path):
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    (tmp_path / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\nDataFormat=BINARY\n"
        "DataOrientation=MULTIPLEXED\nNumberOfChannels=1\nSamplingInterval=4000\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\nCh1=Fp1,,1,uV\n"
    )
    (tmp_path / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\nMk1=New Segment,,1,1,0\n"
        "Mk2=Comment,Eyes Closed,501,1,0\nMk3=Comment,Eyes Open,1376,1,0\nMk4=Comment,doze,5001,250,0\n"
    )
    background(1, 32).astype("<f4").tofile(tmp_path / "a.eeg")
    np.testing.assert_allclose(find_labels(tmp_path / "a.vhdr").marks.closed, CLOSED)


def test_a_bids_recording_is_labelled_by_its_events(tmp_path):
    recording, events = write_edf(tmp_path / "sub-01_task-drive_eeg.edf"), tmp_path / "sub-01_task-drive_events.tsv"
    for other in ("onset\tduration\n2\t3\n", "onset\tduration\ttrial_type\n2\t3\ttone\n"):
        events.write_text(other)
        assert find_labels(recording) is None
    events.write_text("onset\tduration\ttrial_type\n2\t4\teyes_closed\nn/a\tn/a\ttone\n")
    (tmp_path / "m.csv").write_text(f"file,subject,label\n{recording.name},p1,\n")
    assert Manifest(tmp_path / "m.csv").drives(RECIPE)[0].labels.tolist() == [0.5, 0, 0, 0]


def test_a_manifests_labels_must_fit_too(tmp_path):
    write_edf(tmp_path / "a.edf")
    (tmp_path / "c.csv").write_text("start,end\n500,1375\n")
    (tmp_path / "m.csv").write_text("file,subject,label\na.edf,p1,c.csv\n")
    with pytest.raises(InputError, match="outside the recording"):
        Manifest(tmp_path / "m.csv").drives(RECIPE)


@pytest.mark.parametrize(("names", "encoding"), [(("Анна", "Иван"), "cp1251"), (("张伟", "王芳"), "gbk")])
def test_a_manifest_in_a_code_page_keeps_people_apart(tmp_path, caplog, names, encoding):
    rows = "".join(f"{write_edf(tmp_path / f'{n}.edf').name},{name},0\n" for n, name in enumerate(names))
    (path := tmp_path / "m.csv").write_text(f"file,subject,label\n{rows}", encoding)
    assert (len(set(Manifest(path).subjects())), "UTF-8" in caplog.text) == (2, True)
    path.write_text(f"file,subject,label\n{rows}", "cp1252", errors="replace")
    with pytest.raises(InputError, match="lost letters"):
        Manifest(path)
