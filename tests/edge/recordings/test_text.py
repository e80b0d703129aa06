import io
import re
import tracemalloc
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.errors import InputError
from edge.recordings import text_table
from edge.recordings.reader import open_recording
from tests.support import formats
from tests.support.reading import read, read_content
from tests.support.signals import background

SAMPLES = background(4, 14).round(2)
PAIR = SAMPLES[:2]
FILES = {
    "plain": (formats.plain(PAIR), 250, PAIR),
    "muse-lsl": (formats.muse_lsl(SAMPLES), 256, SAMPLES),
    "mind monitor": (formats.mind_monitor(SAMPLES), 256, SAMPLES),
    **{f"openbci {version}": (formats.openbci(PAIR, version), 250, PAIR) for version in (1, 3, 4, 6)},
}
SAVINGS = {
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: re.sub(", ?", "\t", text),
    "upper": str.upper,
    "lower": str.lower,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n", 30) + ",,,\n",
    "title": lambda text: "Drive 7, north road\n" + text,
    "cut off": lambda text: text + text.splitlines()[-1][:9],
    "no last line end": str.rstrip,
    "windows": lambda text: text.replace("\n", "\r\n"),
}
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=12)
@given(st.sets(st.sampled_from(list(SAVINGS)), max_size=4), st.sampled_from(ENCODINGS), st.booleans())
def test_however_it_is_saved_it_gives_the_same(tmp_path, kind, savings, encoding, zip_it):
    text, rate, samples = FILES[kind]
    for name in sorted(savings - ({"tabs"} if "semicolons" in savings else set()), key=list(SAVINGS).index):
        text = SAVINGS[name](text)
    content = text.encode(encoding)
    found = read_content(tmp_path, zipped({"__MACOSX/._a.csv": "", "a.csv": content}) if zip_it else content)
    assert (found[0], found[2].any()) == (rate, False)
    np.testing.assert_array_equal(found[1], samples)


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=10)
@given(st.integers(1, 130))
def test_a_file_cut_anywhere_gives_no_wrong_sample(tmp_path, kind, cut):
    text, _, samples = FILES[kind]
    found = read_content(tmp_path, text[:-cut])[1]
    assert found.shape[1] >= samples.shape[1] - 9
    np.testing.assert_array_equal(found, samples[:, : found.shape[1]])


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=15)
@given(st.integers(0, 700), st.sampled_from([*',;"\n\0%#:e-', "1e999", "nan", "\n1\n", "9" * 30]), st.integers(0, 40))
def test_damage_is_read_or_refused_by_name(tmp_path, kind, place, junk, removed):
    text = FILES[kind][0]
    try:
        outcome = read_content(tmp_path, text[:place] + junk + text[place + removed :])[1].size > 0
    except InputError as error:
        outcome = "a.csv" in str(error)
    assert outcome


@given(st.integers(100, 5000), st.integers(600, 3000))
def test_the_size_of_blocks_changes_nothing(tmp_path, monkeypatch, characters, rows):
    monkeypatch.setattr(text_table, "CHARACTERS_AT_ONCE", characters * 10)
    monkeypatch.setattr(text_table, "ROWS_AT_ONCE", rows)
    _, samples, lost = read_content(tmp_path, FILES["mind monitor"][0])
    assert not lost.any()
    np.testing.assert_array_equal(samples, SAMPLES)


def test_older_guis_write_decimal_commas_between_commas(tmp_path):
    np.testing.assert_array_equal(read_content(tmp_path, FILES["openbci 4"][0].replace(".", ","))[1], PAIR)


@pytest.mark.parametrize(
    ("rate", "channels", "version", "counter"),
    [
        (250, 8, 1, lambda i: i % 256),
        (250, 8, 3, lambda i: i % 256),
        (125, 16, 6, lambda i: 2 * i % 256),
        (200, 4, 3, lambda i: i % 201),
        (200, 4, 4, lambda i: i % 200 + 1),
        (200, 4, 6, lambda i: i // 2 % 100 + 100),
    ],
)
def test_each_board_and_version_keeps_the_time_of_lost_rows(tmp_path, rate, channels, version, counter):
    lines = formats.openbci(PAIR, version, rate, channels, counter).splitlines(keepends=True)
    found, samples, lost = read_content(tmp_path, "".join(lines[:-1000] + lines[-980:]), channels=("1", "2"))
    assert (found, np.flatnonzero(lost).tolist()) == (rate, list(range(2500, 2520)))
    np.testing.assert_array_equal(samples[:, ~lost], PAIR[:, ~lost])


@given(st.sampled_from(["plain", "muse-lsl", "mind monitor"]), st.integers(2, 200), st.sampled_from([12, 120, 900]))
def test_a_gap_in_the_times_keeps_its_length(tmp_path, kind, packet, missing):
    text, _, samples = FILES[kind]
    header, *lines = (line for line in text.splitlines(keepends=True) if "elements" not in line)
    lost = read_content(tmp_path, "".join([header, *lines[: 12 * packet], *lines[12 * packet + missing :]]))[2]
    assert abs(len(lost) - samples.shape[1]) <= 1
    assert abs(lost.argmax() - 12 * packet) <= 12


def test_steady_loss_is_not_taken_for_a_lower_rate(tmp_path):
    header, *lines = (line for line in FILES["mind monitor"][0].splitlines(keepends=True) if "elements" not in line)
    rate, _, lost = read_content(tmp_path, header + "".join(line for i, line in enumerate(lines) if i // 12 % 4 != 1))
    assert (rate, lost.mean()) == (256, pytest.approx(0.25, abs=0.02))


@pytest.mark.parametrize(
    ("header", "scale", "options"),
    [
        ("Fp1,Fp2", 1e-6, {}),
        ("Fp1,Fp2", 1e-3, {}),
        ("Fp1,Fp2", 1e3, {"unit": "nV"}),
        ("Fp1 (nV),EEG.Fp2_nv", 1e3, {}),
        ("Fp1,Fp2\nnV,nV", 1e3, {}),
        ("# Fp1 [V],Fp2 [V]", 1, {"unit": "\u00b5V"}),
        ("0,1", 1, {}),
        ("1,2", 1, {}),
    ],
)
def test_units_are_stated_found_or_given(tmp_path, header, scale, options):
    text = f"{header}\n" + formats.joined(((PAIR + 9000) * scale).T.tolist())
    np.testing.assert_allclose(read_content(tmp_path, text, rate=250, **options)[1], PAIR + 9000)


@pytest.mark.parametrize(
    ("name", "time", "rate"),
    [
        ("t", lambda i: f"{i / 128:.3f}", 128),
        ("t", lambda i: f"{i / 512:.3f}", 512),
        ("t", lambda i: f"{i / 333.33:.6f}", 333.33),
        ("Time", lambda i: 4 * i, 250),
        ("time (ms)", lambda i: i * 2.5, 400),
        ("timestamp", lambda i: formats.EPOCH * 10**6 + i // 25 * 100_000, 250),
        ("when", lambda i: formats.clock(i / 200), 200),
        ("when", lambda i: f"29.02.2024 {formats.clock(i / 200)[11:]}", 200),
        (None, lambda i: i / 250, 250),
    ],
)
def test_the_rate_is_found_from_times(tmp_path, name, time, rate):
    rows = [[time(i), *row] for i, row in enumerate(formats.cells(np.tile(PAIR, 2)))]
    found, samples, lost = read_content(tmp_path, formats.joined([[name, "Fp1", "Fp2"]] * bool(name) + rows))
    assert (found, samples.shape, lost.any()) == (rate, (2, 7000), False)


def test_the_rate_is_found_in_a_note(tmp_path):
    text = "Sampling rate: 250 Hz\nFp1\n" + formats.joined(formats.cells(PAIR[:1])).replace(".", ",")
    rate, samples, _ = read_content(tmp_path, text)
    assert (rate, samples.tolist()) == (250, PAIR[:1].tolist())


def test_cells_with_no_value_are_missing_samples(tmp_path):
    lines = FILES["plain"][0].splitlines()
    lines[1], lines[99] = "0.0000,NA,#N/A", "0.3920,,1"
    samples = read_content(tmp_path, "\n".join(lines))[1]
    assert np.argwhere(np.isnan(samples)).tolist() == [[0, 0], [0, 98], [1, 0]]


ROWS = formats.joined(formats.cells(PAIR))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Fp1,Fp2\n" + ROWS, "pass --rate"),
        ("t,Fp1,Fp2\n" + formats.joined([i, *row] for i, row in enumerate(PAIR.T)), "pass --rate"),
        (formats.plain(PAIR * 500), "pass --unit"),
        (formats.plain(PAIR, labels=("A", "B")), "among A, B.*--channels"),
        (formats.plain(PAIR, rate=50), "50 Hz"),
        (formats.joined(np.tile(SAMPLES, (2, 1)).T.round()), "8 unnamed channels"),
        ("Fp1,Fp2\n" + ROWS.replace(".", ","), "2 names, but its rows have 4"),
        (FILES["plain"][0] + "14.0,12 uV,1\n", "line 3502 has '12 uV'"),
        (formats.mind_monitor(SAMPLES[:, :100], rate=1), "1 Hz.*Recording Interval to Constant"),
        ("%note\n" * 2000 + ROWS, "1000 lines that a header may have"),
        (zipped({"a.csv": "1,2\n" * 10**7}), "would unpack to 38 MiB"),
        (zipped({"a.csv": ROWS, "b.csv": ROWS}), "holds 2 CSV"),
        (zipped({"a.csv": ROWS})[:-100], "damaged or cut off"),
        (b"\x89PNG\0\0\0\r", "no recording that Vigil reads"),
    ],
    ids=range(14),
)
def test_refusals_name_the_cause_and_the_flag(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        read_content(tmp_path, content)


def test_a_long_table_is_not_held(tmp_path):
    peaks = []
    for times in (100, 300):
        (tmp_path / "a.csv").write_text("fs = 250\nFp1,Fp2\n" + ROWS * times)
        tracemalloc.start()
        assert sum(len(chunk.lost) for chunk in open_recording(tmp_path / "a.csv").chunks) == 3500 * times
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_the_three_real_gui_layouts_agree(data):
    first, *others = (read(data / f"formats/openbci-v{version}.txt") for version in (4, 5, 6))
    assert first[1].shape == (2, 22490)
    for other in others:
        np.testing.assert_array_equal(other[1], first[1])


@pytest.mark.parametrize(("name", "count"), [("mindmonitor.zip", 16860), ("muselsl.csv", 30732)])
def test_real_muse_jitter_is_no_loss(data, name, count):
    rate, samples, lost = read(data / "formats" / name)
    assert (rate, samples.shape, lost.any()) == (256, (4, count), False)
