"""Whatever the bytes, each of our parsers gives a result or an InputError."""

import contextlib
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.bundle import read_bundle
from edge.errors import InputError
from edge.recordings.raw import raw_blocks, raw_header
from edge.recordings.reader import open_recording
from edge.service.config import Config, read_config
from firmware_bridge.timeline import Chunk
from tests.support import formats
from tests.support.signals import background, electrodes
from vigil._run.startup_fault import salvage_outputs

ROOT, SAMPLES = Path(__file__).parents[1], background(4, 9).round(2)
JUNK = [
    *',;"\n\r\0\t %#:.-=[]{}\\',
    "1e999",
    "-1e308",
    "nan",
    "inf",
    "9" * 30,
    "0",
    "\n1\n",
    "\ufeff",
    "\u0663",
    "\xb2",
]
edits = st.lists(
    st.tuples(
        st.one_of(st.integers(0, 400), st.integers(0, 10**6)),
        st.one_of(st.sampled_from([text.encode() for text in JUNK]), st.binary(max_size=8)),
        st.sampled_from([0, 1, 3, 40, 10**7]),
    ),
    min_size=1,
    max_size=5,
)
RECORDINGS = {
    "nothing": "",
    "plain": formats.plain(SAMPLES[:2]),
    "unnamed": formats.joined(np.vstack([np.arange(2250) % 256, SAMPLES, np.arange(2250) / 250]).T.tolist()),
    "brainflow": formats.joined([[k // 12, *row, 1e9 + k / 256, 0] for k, row in enumerate(SAMPLES.T.tolist())], "\t"),
    "emotiv": "title:a, sampling:250, labels:AF3 F7 F8 AF4, chan:4\n" + formats.joined(SAMPLES.T.tolist()),
    "mind monitor": formats.mind_monitor(SAMPLES),
    "openbci": formats.openbci(SAMPLES[:2], 6),
    "sd card": f"%START AT\n00000001\n{formats.sd_card((SAMPLES * 40).astype(int))}%STOP AT\n00002329\n",
    "vraw": raw_header(250, electrodes(), 0) + raw_blocks(Chunk(SAMPLES, np.arange(2250) % 500 > 490)),
}


def edited(content, changes):
    content = content.encode() if isinstance(content, str) else content
    for place, junk, removed in changes:
        place %= len(content) + 1
        content = content[:place] + junk + content[place + removed :]
    return content


@pytest.mark.parametrize("kind", RECORDINGS)
@settings(max_examples=40)
@given(edits)
def test_recordings(tmp_path, kind, changes):
    (tmp_path / "a.csv").write_bytes(edited(RECORDINGS[kind], changes))
    try:
        recording = open_recording(tmp_path / "a.csv")
        shapes = {(len(chunk.samples), chunk.samples.shape[1] == len(chunk.lost)) for chunk in recording.chunks}
        outcome = shapes == {(recording.electrodes.montage.size, True)} and 100 <= recording.rate <= 1000
    except InputError as error:
        outcome = "a.csv" in str(error)
    assert outcome


@settings(max_examples=200)
@given(st.sampled_from(["deploy/files/vigil.toml", "tests/stored/v1.toml"]), edits)
def test_configs(tmp_path, name, changes):
    (path := tmp_path / "vigil.toml").write_bytes(edited((ROOT / name).read_bytes(), changes))
    with contextlib.suppress(InputError):
        assert isinstance(read_config(path), Config)
    assert isinstance(salvage_outputs(path, None), Config)


@pytest.mark.parametrize(
    "line",
    ["a." * 30_000 + "a = 1", f"[{'a.' * 30_000}a]", f"x = {{{'a.' * 30_000}a = 1}}", "'a' . " * 9000 + "b = 1"],
    ids=range(4),
)
def test_a_deep_key_is_refused_by_its_line(tmp_path, line):
    (tmp_path / "vigil.toml").write_text(f'model = "a.b.c.d.e.f.g.h.i.j" # . . . . . . . . . =\n{line}\n')
    with pytest.raises(InputError, match="line 2 has a key of over 8 dotted parts"):
        read_config(tmp_path / "vigil.toml")


def test_deep_nesting_is_refused_too(tmp_path):
    (tmp_path / "vigil.toml").write_text("channels = " + "[\n" * 20_000)
    with pytest.raises(InputError, match="line 9 has lists or tables nested over 8 deep"):
        read_config(tmp_path / "vigil.toml")


@settings(max_examples=100)
@given(edits, st.integers(-1, 9))
def test_bundles(tmp_path, changes, member):
    """The zip itself is damaged, or else one of its members, and mostly the manifest."""
    content = (ROOT / "tests/stored/v4.vigil").read_bytes()
    if member >= 0:
        with zipfile.ZipFile(io.BytesIO(content)) as whole, zipfile.ZipFile(packed := io.BytesIO(), "w") as changed:
            names = whole.namelist()
            target = names[member] if member < 3 else "manifest.json"
            for name in names:
                changed.writestr(name, edited(whole.read(name), changes) if name == target else whole.read(name))
    (tmp_path / "a.vigil").write_bytes(packed.getvalue() if member >= 0 else edited(content, changes))
    try:
        outcome = bool(read_bundle(tmp_path / "a.vigil").graphs)
    except InputError as error:
        outcome = "a.vigil" in str(error)
    assert outcome
