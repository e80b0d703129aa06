"""What a file says of its columns comes before their values, and its clocks must agree."""

import json
import zipfile

import numpy as np
import pytest

from edge.errors import InputError
from tests.support import formats
from tests.support.reading import read, read_content
from tests.support.signals import background
from train.data.csv_rows import read_rows

PAIR, ROW = background(2, 40).round(2), np.arange(10_000)
TIMES, NOISE = ROW / 250, np.random.default_rng(0).normal(0, 30, (3, 10_000)).round(2)
SETTLING = (PAIR + 240_000 * (1 - np.exp(-TIMES / 20))).round(2)


def table(header, *columns):
    return formats.joined([*([header] for _ in header[:1]), *zip(*columns, strict=True)])


def assert_read(tmp_path, content, expected=PAIR, **options):
    rate, samples, lost = read_content(tmp_path, content, **options)
    assert (rate, lost.any()) == (250, False)
    np.testing.assert_array_equal(samples, expected)


@pytest.mark.parametrize("name", ["{} Quality", "{}-imp", "{}.CQ", "{} (kOhm)", "{} alpha", "{} whatever"])
def test_a_column_about_a_site_is_not_its_electrode(tmp_path, name):
    header = f"time,{name.format('Fp1')},Fp1,{name.format('Fp2')},Fp2"
    assert_read(tmp_path, table(header, TIMES, 4 + 0 * ROW, PAIR[0], NOISE[0], PAIR[1]))


def test_a_table_only_about_sites_is_refused(tmp_path):
    with pytest.raises(InputError, match="no forehead channel"):
        read_content(tmp_path, table("time,Fp1 alpha,Fp2 alpha", TIMES, *PAIR))


@pytest.mark.parametrize("names", ["Fp1,Fp2", "EEG 1,EEG 2", "left,right", ""])
def test_electrodes_that_are_settling_are_no_clocks(tmp_path, names):
    header = names and names + "".join(f",Accelerometer {n}" for n in range(18))
    content = table(header, *SETTLING, *np.tile(NOISE, (6, 1)))
    assert_read(tmp_path, content, SETTLING[:1], rate=250, unit="uV", channels=("1",))


def test_a_guess_does_not_overrule_a_flag(tmp_path, caplog):
    steady = (PAIR[0] + 90 * ROW).round(2)
    assert_read(tmp_path, table("a,b", steady, NOISE[0]), steady[None], rate=250, unit="uV", channels=("1",))
    assert "Used as --channels asks" in caplog.text


def opensignals(**ports):
    labels = [f"A{number + 1}" for number in range(len(ports))]
    device = {"sampling rate": 250, "sensor": list(ports), "label": labels, "column": ["nSeq", "I1", *labels]}
    header = f"# OpenSignals Text File Format\n# {json.dumps({'00:00': device})}\n# EndOfHeader\n"
    return header + formats.joined(zip(ROW % 16, 0 * ROW, *ports.values(), strict=True), "\t")


@pytest.mark.parametrize(
    "ports",
    [{"ECG": NOISE[0], "EEGBITREV": PAIR[0]}, {"EOG": PAIR[0], "RAW": NOISE[0]}, {"EDA": NOISE[0], "RAW": PAIR[0]}],
    ids=" ".join,
)
def test_a_bitalinos_header_says_which_port_has_the_eeg(tmp_path, ports):
    assert_read(tmp_path, opensignals(**ports), PAIR[:1])


def test_a_bitalino_with_no_eeg_is_refused(tmp_path):
    with pytest.raises(InputError, match="only ECG sensor"):
        read_content(tmp_path, opensignals(ECG=NOISE[0]))


def test_no_other_stream_stands_in_for_the_eeg(tmp_path):
    heart = ("strap", "ECG", 250, [], NOISE[:1], TIMES)
    with pytest.raises(InputError, match="'amp' is empty"):
        read_content(tmp_path, formats.xdf(("amp", "EEG", 250, [], PAIR[:, :0], TIMES[:0]), heart))
    with pytest.raises(InputError, match=r"type ECG.*--stream"):
        read_content(tmp_path, formats.xdf(heart))
    assert len(read_content(tmp_path, formats.xdf(heart), stream="strap")[1]) == 1


def test_interpolated_rows_are_missing_samples(tmp_path, caplog):
    made_up = (ROW % 64 > 40) & (ROW > 3000)
    content = table("Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.AF4", TIMES, ROW % 128, 1 * made_up, *PAIR)
    np.testing.assert_array_equal(read_content(tmp_path, content)[1], np.where(made_up, np.nan, PAIR))
    assert "interpolated" in caplog.text


@pytest.mark.parametrize("form", ["01.03.2024 12:{}", "3/1/2024 1:{} PM", "12:{}"])
def test_times_that_were_cut_to_the_minute_tell_no_rate(tmp_path, form):
    content = table("time,Fp1,Fp2", [form.format(10 + int(t + 45) // 60) for t in TIMES], *PAIR)
    with pytest.raises(InputError, match=r"minute.*--rate"):
        read_content(tmp_path, content)
    assert_read(tmp_path, content, rate=250)


@pytest.mark.parametrize("lengths", [[700, 930, 510, 800] * 4, [1000] * 7 + [400] + [1000] * 3], ids=["uneven", "one"])
@pytest.mark.parametrize("first", [0, 1])
def test_a_count_that_starts_again_with_each_trial_invents_no_gap(tmp_path, lengths, first):
    count = np.concatenate([np.arange(length) for length in lengths])[: len(ROW)] + first
    assert_read(tmp_path, table("time,trial_sample,Fp1,Fp2", TIMES, count, *PAIR))


def test_a_counter_still_shows_losses_that_made_up_times_hide(tmp_path):
    kept = (ROW < 3000) | (ROW >= 3020)
    assert (
        read_content(tmp_path, table("time,count,Fp1,Fp2", TIMES[:-20], ROW[kept] % 256, *PAIR[:, kept]))[2].sum() == 20
    )


@pytest.mark.parametrize(
    ("start", "cells"), [(0, "0.1,"), (6000, "0.1,"), (0, ",beep")], ids=["motion", "late", "event"]
)
def test_another_sensors_rows_are_no_samples(tmp_path, start, cells):
    rows = ["time,Fp1,Fp2,acc_x,event"]
    for row, (t, left, right) in enumerate(zip(TIMES, *PAIR, strict=True)):
        rows += [f"{t},{left},{right},,"] + [f"{t + 0.001:.3f},,,{cells}"] * (row % 5 == 0 and row >= start)
    assert_read(tmp_path, "\n".join(rows) + "\n")


def test_rows_with_no_samples_keep_their_place_among_even_times(tmp_path):
    expected = np.where(ROW < 500, np.nan, PAIR)
    assert_read(tmp_path, table("time,Fp1,Fp2,marker", TIMES, *expected, [""] * len(ROW)), expected)


@pytest.mark.parametrize(
    ("name", "start", "step"),
    [
        ("time_us", 2.2e9, 4000),
        ("timestamp", 2.2e9, 4000),
        ("micros", 9e6, 4000),
        ("time (msec)", 2e9, 4),
        ("t", 2e12, 4e6),
    ],
)
def test_times_since_the_computer_started_are_no_unix_time(tmp_path, name, start, step):
    assert_read(tmp_path, table(f"{name},Fp1,Fp2", start + step * ROW, *PAIR))


@pytest.mark.parametrize("header", ["timestamp,0,1", "Time,1,2", "A title\ntime,0,1"])
def test_a_header_that_only_numbers_the_electrodes(tmp_path, header):
    assert_read(tmp_path, table(header, TIMES, *PAIR))


def test_a_typographic_minus_is_read_and_any_other_is_named(tmp_path):
    content = table("time,Fp1,Fp2", TIMES, *(PAIR - 900).round(2))
    for minus in "\N{MINUS SIGN}\N{EN DASH}":
        assert_read(tmp_path, content.replace("-", minus), (PAIR - 900).round(2))
    with pytest.raises(InputError, match="line 2 "):
        read_content(tmp_path, content.replace("-", "\N{EN DASH}").encode("cp1252"))


@pytest.mark.parametrize("member", ["xl/workbook.xml", "content.xml", None])
@pytest.mark.parametrize("reader", [read, read_rows])
def test_a_workbook_is_called_one(tmp_path, member, reader):
    (path := tmp_path / "book").write_bytes(b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600))
    if member:
        with zipfile.ZipFile(path, "w") as book:
            book.writestr(member, "<workbook/>")
    with pytest.raises(InputError, match=r"workbook.*as CSV"):
        reader(path)
