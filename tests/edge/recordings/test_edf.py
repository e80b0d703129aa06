import tracemalloc

import edfio
import numpy as np
import pytest

from edge.errors import InputError
from edge.recordings import edf
from edge.recordings.reader import open_recording
from tests.support.reading import read, read_content
from tests.support.signals import background, write_edf
from train.data.labels._find import find_labels

SAMPLES = background(2, 12)
WIDTHS = [8, 80, 80, 8, 8, 8, 44, 8, 8, 4, *np.repeat([16, 80, 8, 8, 8, 8, 8, 80, 8, 32], 3)]
SIZE = 1024


def whole(signal=edfio.EdfSignal, file=edfio.Edf):
    signals = [signal(row, 250, label=f"Fp{k + 1}", physical_dimension="uV") for k, row in enumerate(SAMPLES)]
    return file(signals, annotations=[edfio.EdfAnnotation(2, 3, "closed")], data_record_duration=0.5).to_bytes()


def put(content, place, text):
    return content[:place] + text + content[place + len(text) :]


def padded_with_nul(content):
    fields = (content[end - width : end] for end, width in zip(np.cumsum(WIDTHS), WIDTHS, strict=True))
    return b"".join(field.rstrip().ljust(len(field), b"\0") for field in fields) + content[SIZE:]


CHANGES = {
    "decimal commas": lambda c: c[:236] + c[236:SIZE].replace(b".", b",") + c[SIZE:],
    "NUL padding": padded_with_nul,
    "version": lambda c: put(c, 0, b"1.0 EDF+"),
    "no version": lambda c: put(c, 0, bytes(8)),
    "size too large": lambda c: put(c, 184, b"1280"),
    "size too small": lambda c: put(c, 184, b"256 "),
    "size blank": lambda c: put(c, 184, b"    "),
    "header really padded": lambda c: put(c, 184, b"1536")[:SIZE] + b" " * 512 + c[SIZE:],
    "signals miscounted": lambda c: put(c, 252, b"2"),
    "records unknown": lambda c: put(c, 236, b"-1"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", [(), (edfio.BdfSignal, edfio.Bdf)], ids=["edf", "bdf"])
def test_an_odd_header_gives_the_same_samples_and_annotations(tmp_path, kind, change):
    expected = read_content(tmp_path, whole(*kind))
    rate, samples, _ = read_content(tmp_path, CHANGES[change](whole(*kind)))
    assert (rate, find_labels(tmp_path / "a.csv").marks.closed) == (250, [(2, 5)])
    np.testing.assert_array_equal(samples, expected[1])
    np.testing.assert_allclose(samples, SAMPLES, atol=0.01)


@pytest.mark.parametrize("at_once", [1, 3500, 10**6])
def test_it_is_as_edfio_reads_it_in_pieces_of_any_size(tmp_path, monkeypatch, at_once):
    monkeypatch.setattr(edf, "BYTES_AT_ONCE", at_once)
    path = write_edf(tmp_path / "a.edf", SAMPLES, labels=("Fp1", "Fp2"))
    np.testing.assert_array_equal(read(path)[1], [signal.data for signal in edfio.read_edf(path).signals])


def test_one_huge_record_is_not_held(tmp_path):
    header = write_edf(tmp_path / "a.edf", SAMPLES[:, :250], labels=("Fp1", "Fp2")).read_bytes()[:768]
    with (tmp_path / "a.edf").open("wb") as file:
        file.write(put(put(header, 244, b"40000"), 256 + 2 * 216, b"10000000" * 2))
        file.truncate(768 + 40_000_000)
    tracemalloc.start()
    count = sum(len(chunk.lost) for chunk in open_recording(tmp_path / "a.edf").chunks)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 10 * 2**20) == (10_000_000, True)


def test_a_discontinuous_file_keeps_its_gaps(tmp_path):
    content = whole().replace(b"EDF+C", b"EDF+D")
    assert not read_content(tmp_path, content)[2].any()
    later = content.replace(b"+11\x14\x14", b"+19\x14\x14").replace(b"+11.5\x14\x14", b"+19.5\x14\x14")
    _, samples, lost = read_content(tmp_path, later)
    assert np.flatnonzero(lost).tolist() == list(range(2750, 4750))
    np.testing.assert_allclose(samples[:, ~lost], SAMPLES, atol=0.01)
    with pytest.raises(InputError, match="records overlap"):
        read_content(tmp_path, content.replace(b"+11\x14\x14", b"+19\x14\x14"))


@pytest.mark.parametrize(("stated", "scale", "true"), [("mV", 1, "uV"), ("uV", 1e-3, "mV"), ("nV", 1, "uV")])
def test_an_unlikely_unit_is_named_with_the_flag(tmp_path, caplog, stated, scale, true):
    path = write_edf(tmp_path / "a.edf", SAMPLES * scale, labels=("Fp1", "Fp2"), unit=stated)
    read(path)
    assert f"the unit {stated}" in caplog.text
    assert f"--unit {true}" in caplog.text
    np.testing.assert_allclose(read(path, unit=true)[1], SAMPLES, atol=0.01)


@pytest.mark.parametrize(("stated", "scale", "true"), [("V", 1, "uV"), ("uV", 1e-6, "V")])
def test_an_impossible_unit_is_refused(tmp_path, stated, scale, true):
    with pytest.raises(InputError, match=f"the unit {stated}.*--unit {true}"):
        read(write_edf(tmp_path / "a.edf", SAMPLES * scale, labels=("Fp1", "Fp2"), unit=stated))
