import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from firmware_bridge.boards import describe
from firmware_bridge.playback import write_playback
from tests.support.reading import read
from tests.support.signals import background, write_edf

SAMPLES = background(2, 20)
LABELS = ("Fp1", "Fp2")


@pytest.fixture
def table(tmp_path):
    write_playback(tmp_path / "cyton.csv", describe("cyton"), SAMPLES)
    return tmp_path / "cyton.csv"


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6), ("", 1)])
def test_edf_comes_in_microvolts(tmp_path, unit, scale):
    rate, samples, _ = read(write_edf(tmp_path / "a.edf", SAMPLES * scale, labels=LABELS, unit=unit))
    assert rate == 250
    np.testing.assert_allclose(samples, SAMPLES, atol=0.01)


def test_bdf(tmp_path):
    edfio.Bdf([edfio.BdfSignal(SAMPLES[0], 250, label="Fp1", physical_dimension="uV")]).write(tmp_path / "a.bdf")
    np.testing.assert_allclose(read(tmp_path / "a.bdf")[1], SAMPLES[:1], atol=1e-4)


def test_a_cut_off_edf_gives_its_whole_records(tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf", SAMPLES, labels=LABELS)
    path.write_bytes(path.read_bytes()[:-2500])
    np.testing.assert_allclose(read(path)[1], SAMPLES[:, : 17 * 250], atol=0.01)
    assert "a.edf" in caplog.text


def test_a_channel_that_is_no_voltage_is_refused(tmp_path):
    with pytest.raises(InputError, match="Fp1 is in 'degC'"):
        read(write_edf(tmp_path / "a.edf", SAMPLES, labels=LABELS, unit="degC"))


@given(st.integers(8, 767), st.sampled_from([b"0", b"9999", b"-1", b"x", b"\xff", b"    ", b"nan", b"1e99"]))
def test_a_damaged_edf_header_is_refused_or_read(tmp_path, position, junk):
    content = bytearray(write_edf(tmp_path / "a.edf", SAMPLES, labels=LABELS).read_bytes())
    content[position : position + len(junk)] = junk
    (tmp_path / "a.edf").write_bytes(content)
    try:
        outcome = read(tmp_path / "a.edf")[1].size > 0
    except InputError as error:
        outcome = "a.edf" in str(error)
    assert outcome


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\t", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\t", ";").replace(".", ",").encode("utf-16"),
        lambda text: f"\n{text}\n\n12.0\t3".encode(),
    ],
)
def test_brainflow_tables_however_saved(table, resave):
    table.write_bytes(resave(table.read_text()))
    rate, samples, lost = read(table)
    assert (rate, lost.any()) == (250, False)
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-6)


@pytest.mark.parametrize("missing", [1, 100, 256 + 30, 3000])
def test_missing_lines_keep_their_time(table, missing):
    lines = table.read_text().splitlines(keepends=True)
    table.write_text("".join(lines[:1000] + lines[1000 + missing :]))
    _, samples, lost = read(table)
    assert np.flatnonzero(lost).tolist() == list(range(1000, 1000 + missing))
    np.testing.assert_allclose(samples[:, ~lost], SAMPLES[:, ~lost], atol=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda lines: [], "empty"),
        (lambda lines: ["name,value\n"], "no samples.*no recording that Vigil reads"),
        (lambda lines: ["1," * 10**5], "over 8192 characters"),
        (lambda lines: ["1,2,3\n"] * 9, "3 columns.*--board"),
        (lambda lines: lines[:1000], "4.0 s, shorter than one window"),
        (lambda lines: [*lines[:10], "1\t2\n", *lines[10:]], "line 11 does not hold 24 numbers"),
        (lambda lines: [*lines, lines[-1].replace("1000000019", "1900000019")], "split the file"),
    ],
)
def test_table_refusals_name_file_and_cause(table, change, message):
    table.write_text("".join(change(table.read_text().splitlines(keepends=True))))
    with pytest.raises(InputError, match=f"cyton.csv.*{message}"):
        read(table)


def test_timestamps_that_contradict_the_guessed_board_need_a_flag(tmp_path):
    write_playback(tmp_path / "fast.csv", describe("cyton"), SAMPLES, speed=4)
    with pytest.raises(InputError, match="say 1000 Hz: pass --board or --rate"):
        read(tmp_path / "fast.csv")
    assert read(tmp_path / "fast.csv", board="cyton")[0] == 250


def test_real_ganglion_repeats_are_no_loss(data):
    rate, _, lost = read(data / "formats/brainflow-ganglion.csv")
    assert len(lost) / rate == pytest.approx(60, abs=0.1)
    assert lost.mean() < 0.005


def test_real_lossy_daisy_keeps_its_length(data):
    rate, _, lost = read(data / "formats/brainflow-daisy-lossy.csv")
    assert len(lost) / rate == pytest.approx(82.6, abs=2)


@pytest.mark.parametrize(
    "name",
    ["annotations-only.edf", "clinical-labels.edf", "brainflow-cyton-5s.csv", "brainflow-ganglion-impedance.csv"],
)
def test_real_files_without_a_window_are_refused(data, name):
    with pytest.raises(InputError, match=r"no samples|shorter than one window"):
        read(data / "formats" / name)
