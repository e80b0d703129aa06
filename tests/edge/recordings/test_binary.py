import struct
import zlib

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from edge.errors import InputError
from tests.support import formats
from tests.support.reading import read, read_content
from tests.support.signals import background, write_edf

SAMPLES = background(2, 12)
TIMES = 500 + np.arange(3000) / 250
EEG = ("amp", "EEG", 250, [("Fp1", "millivolts"), ("Fp2", "millivolts")], SAMPLES / 1000, TIMES)


def eeglab(**fields):
    chanlocs = np.array([("Fp1",), ("Fp2",)], dtype=[("labels", object)])
    return {"data": SAMPLES, "srate": 250.0, "nbchan": 2, "pnts": 3000, "trials": 1, "chanlocs": chanlocs} | fields


def test_xdf_gives_its_eeg_stream_with_its_gaps(tmp_path):
    kept = np.r_[:1000, 1100:3000]
    motion = ("imu", "Accel", 50, [], SAMPLES[:, :600], TIMES[::5])
    rate, samples, lost = read_content(tmp_path, formats.xdf(motion, (*EEG[:4], EEG[4][:, kept], TIMES[kept])))
    assert (rate, np.flatnonzero(~lost).tolist()) == (250, kept.tolist())
    np.testing.assert_allclose(samples[:, kept], SAMPLES[:, kept])


def test_two_eeg_streams_need_a_flag(tmp_path):
    content = formats.xdf(EEG, ("other", *EEG[1:4], 2 * EEG[4], TIMES))
    with pytest.raises(InputError, match=r"1 'amp', 2 'other'.*--stream"):
        read_content(tmp_path, content)
    np.testing.assert_allclose(read_content(tmp_path, content, stream="Other")[1], 2 * SAMPLES)


def test_a_cut_off_xdf_gives_its_whole_chunks(tmp_path, caplog):
    np.testing.assert_allclose(read_content(tmp_path, formats.xdf(EEG)[:-1000])[1], SAMPLES[:, :2700])
    assert "cut off" in caplog.text


@pytest.mark.parametrize("wrapped", [True, False])
@pytest.mark.parametrize("apart", [True, False])
def test_eeglab_in_each_of_its_forms(tmp_path, wrapped, apart):
    SAMPLES.T.astype("<f4").tofile(tmp_path / "a.fdt")
    fields = eeglab(data="C:\\before\\renaming.fdt") if apart else eeglab()
    savemat(tmp_path / "a.set", {"EEG": fields} if wrapped else fields, do_compression=wrapped)
    rate, samples, _ = read(tmp_path / "a.set")
    assert rate == 250
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-5)


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        (eeglab(trials=40), "40 epochs"),
        (eeglab(data="gone.fdt"), "a.fdt, which must be in the same folder"),
        (eeglab(srate="fast"), "not as EEGLAB"),
        ({"x": 1}, "neither an EEGLAB"),
        ({"EOG": {"eog": SAMPLES}}, "samples by 7 channels"),
    ],
)
def test_matlab_refusals(tmp_path, variables, message):
    savemat(tmp_path / "a.set", variables)
    with pytest.raises(InputError, match=f"a.set.*{message}"):
        read(tmp_path / "a.set")


def test_seed_vigs_raw_data_gives_its_forehead_electrodes(tmp_path):
    channels = background(7, 10, 125)
    savemat(tmp_path / "a.mat", {"EOG": {"eog": channels.T}})
    rate, samples, _ = read(tmp_path / "a.mat")
    assert (rate, samples.tolist()) == (125, channels[3:].tolist())


_BOMB = zlib.compress(struct.pack("<II", 14, 2**32 - 8) + bytes(1000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(_BOMB)) + _BOMB, "over the 2 GiB"),
        (b"XDF:" + struct.pack("<BIH", 4, 2**30, 2) + b"<info>", "header of over 1 MiB"),
        (b"0".ljust(252) + b"9999", "9999 signals"),
    ],
    ids=["mat", "xdf", "edf"],
)
def test_oversized_headers_are_refused_unread(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_content(tmp_path, content)


@pytest.mark.parametrize("kind", ["xdf", "set"])
@given(st.integers(4, 600), st.sampled_from([b"\0", b"\1", b"9", b"<", b"\xff"]), st.booleans())
def test_damage_is_read_or_refused_by_name(tmp_path, kind, place, junk, cut):
    savemat(tmp_path / "whole.mat", {"EEG": eeglab()}, do_compression=True)
    content = formats.xdf(EEG) if kind == "xdf" else (tmp_path / "whole.mat").read_bytes()
    try:
        outcome = read_content(tmp_path, content[:place] + junk + content[place + 1 :] * (not cut), "a.x")[1].size > 0
    except InputError as error:
        outcome = "a.x" in str(error)
    assert outcome


def test_an_edf_in_volts_that_names_no_unit(tmp_path):
    path = write_edf(tmp_path / "a.edf", SAMPLES / 1e6, labels=("Fp1", "Fp2"), unit="")
    np.testing.assert_allclose(read(path)[1], SAMPLES, atol=0.01)


@pytest.mark.parametrize("name", ["test_raw.set", "openbci-sleep.bdf", "eegmmidb-s001-open.edf"])
def test_real_files_read_as_mne_reads_them(data, name):
    raw = mne.io.read_raw(data / "formats" / name, verbose="error")
    rate, samples, _ = read(data / "formats" / name, channels=("2", "3"))
    assert rate == raw.info["sfreq"]
    np.testing.assert_allclose(samples, raw.get_data([1, 2]) * 1e6, atol=1e-4)


def test_real_xdf_jitter_is_no_loss(data):
    rate, samples, lost = read(data / "formats/openbci-lsl.xdf", channels=("1", "2"))
    assert (rate, samples.shape, lost.any()) == (250, (2, 66950), False)
