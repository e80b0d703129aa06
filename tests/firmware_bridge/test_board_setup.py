"""What each board is told, and what we assume of it, through BrainFlow's own drivers."""

import contextlib
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from edge.service.config import Config
from edge.service.setup import find_source
from edge.simulation import simulated_drive
from firmware_bridge.boards import describe
from firmware_bridge.errors import BoardError, NoAnswerError
from firmware_bridge.headset import Headset
from firmware_bridge.library import LIBRARY_VARIABLE
from firmware_bridge.playback import write_playback
from firmware_bridge.session import Address, open_session
from tests.support.command import estimates, records, refusal
from tests.support.cyton import EmulatedCyton, as_received, packet
from tests.support.live import DRIVERS, Live, eventually
from tests.support.wifi_shield import wifi_shield


def first_chunks(address, channels, rate, count):
    with contextlib.closing(Headset(address, channels, rate)) as headset:
        headset.connect()
        chunks = []
        eventually(lambda: chunks.extend(headset.poll()) or sum(len(chunk.lost) for chunk in chunks) >= count)
    return [np.hstack(parts)[..., :count] for parts in zip(*chunks, strict=True)]


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_cyton_is_rid_of_its_daisy_and_its_unused_inputs_before_it_streams(drive, driver):
    samples = np.zeros((8, drive.shape[1]))
    samples[[0, 1, 4, 7]] = drive
    with (
        EmulatedCyton(samples, daisy=True) as board,
        Live("--board=cyton", "--serial-port", board.port, "--channels=1,2,5,8", environment=DRIVERS[driver]) as run,
    ):
        assert run.until(type="estimate")["state"] == "awake"
    assert board.streamed_with == {"daisy": False, "off": set("3467")}


def test_a_daisy_that_is_wanted_stays_and_has_its_unused_inputs_off():
    with EmulatedCyton(np.zeros((1, 10)), daisy=True) as board:
        open_session(Address("cyton_daisy", serial_port=board.port), [0, 1, 8, 15]).close()
        eventually(board.started.is_set)
    assert board.streamed_with == {"daisy": True, "off": set("345678wertyu")}


def test_a_daisy_over_wifi_counts_in_ones_so_that_a_single_loss_is_found():
    counts = np.arange(1, 601)
    halves = (packet(k, [half * k] * 8) for k in counts.tolist() if k != 300 for half in (1, -1))
    with wifi_shield(b"".join(halves)) as (address, commands):
        samples, lost = first_chunks(address, [0, 8], 1000, 600)
    assert np.flatnonzero(lost).tolist() == [299]
    np.testing.assert_allclose(samples[:, ~lost] / samples[0, 0], np.outer([1, -1], counts[~lost]), rtol=1e-6)
    assert commands[-1] == "2345678wertyui"


def test_ant_neuros_volts_are_microvolts_live_and_in_a_file(drive, tmp_path):
    board, signal = describe("ant_neuro_ee_430"), as_received(drive[:, :5000])
    address = write_playback(tmp_path / "a.csv", board, signal, speed=20)
    assert np.abs(np.loadtxt(address.file)[:, board.signal_rows]).max() < 0.1
    np.testing.assert_allclose(first_chunks(address, range(4), 250, 5000)[0], signal, atol=1e-5)
    scored = records("score", address.file, "--board", board.name, "--rate=250", "--channels=1,2,3,4")
    assert estimates(scored)[0]["state"] == "awake"


def test_fast_boards_are_decimated():
    configs = [Config("ant_neuro_ee_411"), Config("ant_neuro_ee_411", rate=500), Config("ganglion_wifi")]
    sources = [find_source(replace(config, channels=("1",))) for config in configs]
    assert [(source.board_rate, source.rate) for source in sources] == [(2000, 1000), (500, 500), (1600, 800)]


def test_a_fast_board_gives_the_records_of_score_through_a_gap(tmp_path):
    board = describe("ganglion_wifi")
    address = write_playback(tmp_path / "a.csv", board, simulated_drive(25, rate=1600), speed=10)
    lines = (tmp_path / "a.csv").read_text().splitlines(keepends=True)
    (tmp_path / "a.csv").write_text("".join(lines[:20_000] + lines[20_100:]))
    flags = ["--channels=1,2,3,4", "--duration=24", "--master-board=ganglion_wifi", "--file", address.file]
    live = records("run", "--board=playback_file", *flags)
    assert live == records("score", address.file, "--board=ganglion_wifi", "--channels=1,2,3,4")[: len(live)]
    assert [line["state"] != "unknown" for line in estimates(live)] == [True] * 3


@pytest.mark.parametrize("rate", [None, 250])
def test_a_board_that_is_tied_to_a_wrong_rate_is_refused_without_advice_to_misread_it(rate):
    with pytest.raises(BoardError, match="at 50 Hz, and Vigil needs 100 to") as raised:
        find_source(Config("aavaa_v3", channels=("1",), rate=rate))
    assert "--rate" not in str(raised.value)


def test_a_pieeg_needs_a_brainflow_that_keeps_the_sign_and_has_its_driver():
    with pytest.raises(BoardError, match="negative samples"):
        find_source(Config("pieeg", channels=("1",)))
    assert "BUILD_PERIPHERY" in refusal("run", "--board=pieeg", "--channels=1", "--other-info=sign-fixed")


def test_a_failure_quotes_brainflows_own_log_the_same_way_each_time_and_leaves_no_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    messages = []
    for _ in range(2):
        with pytest.raises(NoAnswerError, match="BrainFlow logged: Unable to set port settings") as raised:
            open_session(Address("cyton", serial_port="/dev/null"))
        messages.append(str(raised.value))
    assert (messages[0], list(tmp_path.iterdir())) == (messages[1], [])


@pytest.mark.parametrize(
    ("fault", "words", "advice"),
    [
        ("absent", "libneeded.so: cannot open", "needs is not installed"),
        ("older", "`NEW_2.0' not found", "newer system"),
    ],
)
def test_a_library_that_does_not_load_is_explained_in_the_loaders_words(
    tmp_path, needs, monkeypatch, fault, words, advice
):
    def build(name, source, *options):
        line = [needs("gcc"), "-shared", "-fPIC", "-xc", "-", "-o", name, *options]
        subprocess.run(line, input=source, text=True, cwd=tmp_path, check=True)

    def build_needed(version):
        (tmp_path / "versions").write_text(f"{version} {{ f; }};")
        build("libneeded.so", "void f(void) {}", "-Wl,--version-script=versions")

    build_needed("NEW_2.0")
    build("own.so", "void f(void); void g(void) { f(); }", "-L.", "-lneeded", "-Wl,-rpath,$ORIGIN")
    build_needed("OLD_1.0") if fault == "older" else (tmp_path / "libneeded.so").unlink()
    monkeypatch.setenv(LIBRARY_VARIABLE, str(tmp_path / "own.so"))
    message = refusal("run", "--board=ganglion")
    assert words in message
    assert advice in message
