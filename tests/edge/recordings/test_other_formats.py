"""A Cyton's SD card, and the formats that MNE reads."""

import tracemalloc

import mne
import numpy as np
import pytest

from edge.errors import InputError
from edge.recordings._formats import sd_card
from edge.recordings.reader import open_recording
from firmware_bridge.cyton import MICROVOLTS_PER_COUNT
from tests.support import formats
from tests.support.command import without
from tests.support.reading import read, read_content
from tests.support.signals import background

SAMPLES = background(2, 20)
COUNTS = (SAMPLES / MICROVOLTS_PER_COUNT).astype(int)


def stamp(name, number):
    return f"%{name}\n{number:08X}\n"


# The firmware's sdProcessChar has them the wrong way round: `b` writes the first, and `s` the second.
STARTED, STOPPED = "STOP AT", "START AT"


@pytest.mark.parametrize("inputs", [8, 16])
@pytest.mark.parametrize("at_once", [100, 2**20])
@pytest.mark.parametrize("end", [stamp("Total time mS:", 9) + "%block, uS\n", "\0" * 99, "3A,00"], ids=range(3))
def test_an_sd_card_file_keeps_its_pauses_and_losses(tmp_path, monkeypatch, inputs, at_once, end):
    monkeypatch.setattr(sd_card, "_CHARACTERS_AT_ONCE", at_once)
    first = (
        stamp(STARTED, 5000)
        + formats.sd_card(COUNTS[:, :2500], 0, inputs)
        + stamp(STOPPED, 15_000)
        + stamp(STOPPED, 16_000)
    )
    second = formats.sd_card(COUNTS[:, 2500:], 0, inputs).splitlines(keepends=True)
    text = first + stamp(STARTED, 18_000) + "".join(second[:100] + second[110:]) + end
    rate, samples, lost = read_content(tmp_path, text, channels=("1", "2"))
    assert (rate, np.flatnonzero(lost).tolist()) == (250, [*range(2500, 3250), *range(3350, 3360)])
    np.testing.assert_allclose(samples[:, ~lost], np.delete(SAMPLES, range(2600, 2610), axis=1), atol=0.03)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "\n%SamplingFreq:\n001F4\n"),
        (stamp(STOPPED, 9) + stamp(STARTED, 70), stamp(STOPPED, 10_075)),
        (stamp(STOPPED, 70), stamp(STARTED, 10_075)),
    ],
    ids=["footer", "stamps", "stamps as they are meant"],
)
def test_an_sd_card_file_tells_its_rate(tmp_path, before, after):
    assert read_content(tmp_path, (before + formats.sd_card(COUNTS) + after).replace("\n", "\r\n"))[0] == 500


def brainvision(folder, stored, order="MULTIPLEXED", unit="\u00b5V"):
    form = "INT_16" if stored.dtype.kind == "i" else "IEEE_FLOAT_32"
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
        f"MarkerFile=a.vmrk\nDataFormat=BINARY\nDataOrientation={order}\nNumberOfChannels=2\nSamplingInterval=4000\n"
        f"[Binary Infos]\nBinaryFormat={form}\n[Channel Infos]\nCh1=Fp1,,0.01,{unit}\nCh2=Fp2,,0.01,{unit}\n"
    )
    (folder / "a.vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\nMk1=New Segment,,1,1,0\n"
    )
    (stored if order == "VECTORIZED" else stored.T).tofile(folder / "a.eeg")
    return folder / "a.vhdr"


def fif(path, samples):
    info = mne.create_info(["Fp1", "Fp2"], 250, "eeg")
    mne.io.RawArray(samples, info, verbose="error").save(path, verbose="error")
    return path


@pytest.mark.parametrize(("kind", "order"), [("<i2", "MULTIPLEXED"), ("<f4", "VECTORIZED")])
@pytest.mark.parametrize("given", [".vhdr", ".vmrk", ".eeg"])
def test_brainvision_by_any_of_its_files(tmp_path, kind, order, given):
    rate, samples, _ = read(brainvision(tmp_path, (100 * SAMPLES).round().astype(kind), order).with_suffix(given))
    assert rate == 250
    np.testing.assert_allclose(samples, SAMPLES, atol=0.01)


@pytest.mark.parametrize("name", ["a_raw.fif", "a_raw.fif.gz"])
def test_fif(tmp_path, name):
    np.testing.assert_allclose(read(fif(tmp_path / name, SAMPLES / 1e6))[1], SAMPLES, atol=1e-4)


def test_a_wrong_unit_is_named_and_the_flag_mends_it(tmp_path):
    for path in (fif(tmp_path / "a_raw.fif", SAMPLES), brainvision(tmp_path, (100 * SAMPLES).astype("<f4"), unit="V")):
        with pytest.raises(InputError, match=r"the unit V.*--unit uV"):
            read(path)
        np.testing.assert_allclose(read(path, unit="uV")[1], SAMPLES, atol=1e-4)


def test_a_long_file_is_not_held(tmp_path):
    pytest.importorskip("mne", minversion="1.13", reason="older ones take memory by the length as they open it")
    read(path := brainvision(tmp_path, np.tile(100 * SAMPLES, 600).astype("<i2")))
    tracemalloc.start()
    count = sum(len(chunk.lost) for chunk in open_recording(path).chunks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 16 * 2**20) == (3_000_000, True)


def test_what_is_missing_is_named(tmp_path):
    path = brainvision(tmp_path, SAMPLES.astype("<f4"))
    done = without(["mne"], "score", path)
    assert (done.returncode, "pip install 'vigil-edge[formats]'" in done.stderr) == (2, True)
    (tmp_path / "a.eeg").unlink()
    with pytest.raises(InputError, match=r"a\.vhdr.*a\.eeg"):
        read(path)
