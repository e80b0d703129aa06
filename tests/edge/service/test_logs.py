import contextlib
import json
import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.recordings.raw import MAX_GAP_SECONDS, raw_blocks, raw_header
from edge.recordings.reader import open_recording
from edge.recordings.recording import ReadOptions
from edge.service.logs import LogSettings, RawLog, RecordLog, Samples
from edge.signal.montage import choose_electrodes
from firmware_bridge.outputs.update import State, Update
from firmware_bridge.timeline import MAX_CHUNK, Chunk, gap

ELECTRODES = choose_electrodes([""] * 8, ["5", "6", "7", "8"], "row")


def test_the_log_keeps_its_budget_the_newest_records_and_other_peoples_files(tmp_path):
    (tmp_path / "records-notes.jsonl").write_text("mine")
    for run in range(2):
        with contextlib.closing(RecordLog(LogSettings(tmp_path, max_mib=0.02))) as log:
            for number in range(2000 * run, 2000 * run + 2000):
                log.send(Update(State(), {"type": "estimate", "t": number}))
    files = sorted(tmp_path.glob("records-0*"))
    assert 0.015 < sum(path.stat().st_size for path in files) / 2**20 <= 0.0205
    lines = [[json.loads(line) for line in path.read_text().splitlines()] for path in files]
    assert {(first["format"], first["format_version"]) for first, *_ in lines} == {("vigil-log", 1)}
    times = [record["t"] for _, *records in lines for record in records]
    assert times == list(range(times[0], 4000))
    assert (tmp_path / "records-notes.jsonl").read_text() == "mine"


def record(folder, chunks, skipped=()):
    with contextlib.closing(RawLog(LogSettings(folder), 250, ELECTRODES)) as log:
        position = 0
        for number, chunk in enumerate(chunks):
            if number not in skipped:
                log.send(Samples(position, chunk))
            position += len(chunk.lost)
    return sorted(folder.glob("raw-*.vraw"))


def whole(path, **options):
    samples, lost = zip(*open_recording(path, ReadOptions(**options)).chunks, strict=True)
    return np.hstack(samples), np.hstack(lost)


def pieces(samples, lost=None):
    lost = np.zeros(samples.shape[1], dtype=bool) if lost is None else lost
    return [Chunk(samples[:, k : k + 50], lost[k : k + 50]) for k in range(0, len(lost), 50)]


def test_a_recording_gives_back_every_sample_and_gap(drive, tmp_path):
    lost = np.random.default_rng(0).random(drive.shape[1]) < 0.1
    lost[3000:4000] = True
    samples = np.where(lost, np.nan, drive)
    samples[0, 4500] = np.nan
    (path,) = record(tmp_path, pieces(samples, lost))
    np.testing.assert_equal(whole(path), (samples, lost))
    assert (open_recording(path).electrodes.montage.name, open_recording(path).rate) == ("row", 250)
    np.testing.assert_equal(whole(path, channels=("5", "6", "7", "8"))[0], samples)
    np.testing.assert_equal(whole(path, channels=("7", "5"))[0], samples[[2, 0]])


@given(st.floats(0.2, 1), st.sampled_from([b"", bytes(5000), b"\xff" * 99]))
def test_a_recording_that_is_cut_anywhere_gives_all_but_its_last_block(drive, tmp_path, share, tail):
    header, blocks = raw_header(250, ELECTRODES, 0), b"".join(map(raw_blocks, pieces(drive)))
    (tmp_path / "cut.vraw").write_bytes(header + blocks[: int(share * len(blocks))] + tail)
    samples, _ = whole(tmp_path / "cut.vraw")
    assert samples.shape[1] > share * drive.shape[1] - 51
    np.testing.assert_equal(samples, drive[:, : samples.shape[1]])


def test_a_long_gap_or_missed_chunks_start_a_new_file_and_time_is_not_compressed(drive, tmp_path):
    signal, hour = pieces(drive[:, :2500]), [next(gap(4, 5000))] * 180
    paths = record(tmp_path, [*hour, *signal, *hour, *signal, *signal, *signal], skipped=range(460, 470))
    assert [json.loads(path.read_bytes()[8:].partition(b"\n")[0])["start"] for path in paths] == [3600, 7210, 7222]
    assert whole(paths[0])[1].sum() <= (MAX_GAP_SECONDS + 20) * 250


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"VIGILRAW{", "damaged"),
        (raw_header(250, ELECTRODES, 0).replace(b'version": 2', b'version": 3'), "newer recording format"),
        (raw_header(250, ELECTRODES, 0).replace(b"row", b"pair"), "do not fit"),
        (raw_header(250, ELECTRODES, 0) + raw_blocks(next(gap(4, MAX_CHUNK))) * 9999, "gap far over"),
    ],
    ids=range(4),
)
def test_a_wrong_recording_is_refused(tmp_path, content, message):
    (tmp_path / "a.vraw").write_bytes(content)
    with pytest.raises(InputError, match=message):
        whole(tmp_path / "a.vraw")


def test_on_windows_a_recording_is_not_written_as_text(drive, tmp_path, monkeypatch):
    """A stand-in for Windows's C library turns each byte 10 into 13 and 10 unless a file has O_BINARY."""
    binary, as_text, real_open, real_write = 1 << 30, set(), os.open, os.write

    def windows_open(path, flags, *rest):
        descriptor = real_open(path, flags & ~binary, *rest)
        (as_text.discard if flags & binary else as_text.add)(descriptor)
        return descriptor

    def windows_write(descriptor, content):
        real_write(descriptor, bytes(content).replace(b"\n", b"\r\n") if descriptor in as_text else content)
        return len(content)

    with monkeypatch.context() as patch:
        for name, value in {"O_BINARY": binary, "open": windows_open, "write": windows_write}.items():
            patch.setattr(os, name, value, raising=False)
        (path,) = record(tmp_path, pieces(drive))
    np.testing.assert_equal(whole(path)[0], drive)
