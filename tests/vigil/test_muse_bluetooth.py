"""The real bleak, on a private D-Bus, against a stand-in for BlueZ."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from edge.recordings.reader import open_recording
from edge.simulation import simulate, simulated_drive
from firmware_bridge._muse.packets import HELD_PACKETS
from firmware_bridge.library import LIBRARY_VARIABLE
from tests.support.athena import capture, decoded
from tests.support.athena import packets_of as athena_packets
from tests.support.bluez import Band, Bluez, as_received, athena, centred, packets_of, private_bus
from tests.support.command import doctor, estimates, records, refusal, vigil
from tests.support.driver import driver
from tests.support.live import Live, eventually
from tests.support.signals import read_edf

RUN = ("run", "--board", "muse_2")


@pytest.fixture(scope="module")
def packets():
    return packets_of(centred(simulated_drive(60, rate=256)))


def scored(samples, arrived, folder):
    """The records of a BrainFlow table of those samples (4, n), without the packets that never `arrived`."""
    places = np.flatnonzero(arrived.repeat(12))
    table = np.zeros((8, len(places)))
    table[0], table[1:5], table[6] = places // 12, samples[:, places], 1e9 + places / 256
    np.savetxt(folder / "same.csv", table.T, fmt="%.8f", delimiter="\t")
    return records("score", folder / "same.csv", "--board", "muse_2")


@pytest.mark.parametrize("name", ["m02", "m05"])
def test_a_real_recording_gives_the_records_of_score_through_loss_reordering_and_the_wrap(bus, data, tmp_path, name):
    # The reader holds a minute of packets, so all of these fit even if a busy machine keeps it waiting.
    samples, rng = as_received(read_edf(data / f"awake-muse/{name}.edf", 57)), np.random.default_rng(0)
    copies = np.ones((1216, 4), dtype=int)
    copies[rng.integers(1, 1190, 12)] = copies[400:430] = 0
    copies[700:730, 1] = copies[rng.integers(1, 1190, 12), rng.integers(0, 4, 12)] = 0
    copies[900:920] *= 2
    ticks = [[] for _ in copies]
    for tick, sent in enumerate(packets_of(samples, first_index=2**16 - 600)):
        for electrode, packet in sent:
            late = min(tick + rng.integers(HELD_PACKETS - 2), len(ticks) - 1)
            ticks[late] += [(electrode, packet)] * copies[tick, electrode]
    with Bluez(bus, band := Band(ticks, speed=40)):
        live = records(*RUN, "--duration", 57)
    assert live == scored(np.where(copies.T.repeat(12, axis=1), samples, np.nan), copies.any(axis=1), tmp_path)
    assert sum(line["perclos"] is not None for line in estimates(live)) >= 4
    assert any("packets lost" in line.get("reason", "") for line in live)
    assert ([letters for letters in band.commands if letters != "k"], band.connected) == (["h", "p21", "d", "h"], False)


@pytest.mark.slow
def test_it_connects_again_to_the_same_band_and_the_gap_keeps_its_place(bus, data):
    samples = read_edf(data / "awake-muse/m03.edf", 96)
    mine = Band([*packets_of(samples[:, : 18 * 256], 5000), None, *packets_of(samples[:, 24 * 256 :])])
    other = Band(packets_of(samples), "Muse-3C4D")
    other.on = False
    with Bluez(bus, mine, other), Live("--board", "muse_2") as run:
        run.until_estimating()
        mine.on, other.on = False, True
        lost = run.until(signal="lost")
        run.until(type="alert", level="fault")
        eventually(lambda: "is not in range (only Muse-3C4D" in "".join(run.errors))
        mine.on = True
        back = run.until_estimating()
    assert 18 <= lost["t"] <= 21
    assert back["t"] >= 32
    assert not other.commands


@pytest.mark.slow
def test_the_images_config_needs_only_the_board_and_the_link_is_kept_alive_and_a_low_battery_told(
    bus, packets, tmp_path, monkeypatch
):
    monkeypatch.setenv("GPIOZERO_PIN_FACTORY", "mock")
    shipped = (Path(__file__).parents[2] / "deploy/files/vigil.toml").read_text()
    config = shipped.replace('board = "cyton"', 'board = "muse_2"').replace("/var/lib/vigil", str(tmp_path))
    (tmp_path / "vigil.toml").write_text(config)
    with Bluez(bus, band := Band(packets, speed=4, battery=9)), Live("--config", tmp_path / "vigil.toml") as run:
        assert run.until(battery=9)["reason"] == "the headset's battery is low: 9%"
        eventually(lambda: "k" in band.commands)
        run.until_estimating()
        assert run.stop() == 0
    assert "TP9, AF7, AF8, TP10 as montage 'muse', 256 Hz" in "".join(run.errors)
    assert sum("battery" in line for line in run.seen) == 1


def test_of_several_it_takes_none_but_the_one_that_is_named(bus, packets):
    with Bluez(bus, first := Band(packets), second := Band(packets, "MuseS-3C4D")):
        assert "Muse-1A2B at 00:55:DA:B0:1A:2B, MuseS-3C4D at 00:55:DA:B0:3C:4D" in refusal(*RUN)
        assert not first.commands + second.commands
        assert vigil("run", "--board=muse_s", "--serial-number=3c4d", "--duration=1").returncode == 0
        assert (bool(first.sent), bool(second.sent)) == (False, True)
        assert vigil("run", "--board=muse_2016", "--mac-address=00:55:da:b0:1a:2b", "--duration=1").returncode == 0
        assert first.sent


def test_it_takes_over_the_link_of_a_program_that_was_killed(bus, packets):
    with Bluez(bus, band := Band(packets)):
        with Live("--board=muse_2", "--serial-number=1A2B"):
            eventually(lambda: band.sent)
        assert band.connected
        assert {"type": "status", "t": 8, "signal": "ok"} in records(*RUN, "--serial-number=1A2B", "--duration=8")


def raw_log(folder):
    recording = open_recording(folder / "log/raw-000001.vraw")
    return [np.hstack(parts) for parts in zip(*recording.chunks, strict=True)]


@pytest.mark.slow
def test_an_athenas_capture_comes_through_loss_and_a_disconnection_and_its_poor_contact_is_never_awake(
    bus, data, tmp_path
):
    sent, (numbers, samples) = capture(data), decoded(capture(data))
    lost = [20, *range(100, 110), 300]
    ticks = [b"" if number in lost else content for number, content in enumerate(sent[:400])]
    (config := tmp_path / "vigil.toml").write_text('board = "muse_s"\n[log]\nfolder = "log"\nraw = true')
    with Bluez(bus, band := athena([*ticks, None, *sent], speed=8)), Live("--config", config) as run:
        eventually(lambda: band.sent == len(band.packets), 60)
        run.until(type="estimate", t=lambda t: t and t >= 88)
        assert run.stop() == 0
    logged, is_lost = raw_log(tmp_path)
    first = np.isin(numbers[numbers < 400], lost)
    assert is_lost[: len(first)].tolist() == first.tolist()
    assert is_lost[len(first) : len(first) + 256].all()
    arrived = np.hstack([samples[:, : len(first)][:, ~first], samples])
    np.testing.assert_array_equal(logged[:, ~is_lost][:, :20_000], arrived[:, :20_000])
    assert {line["state"] for line in estimates(run.seen)} == {"unknown"}
    assert band.commands[:9] == ["v6", "s", "h", "p21", "s", "dc001", "dc001", "L1", "s"]
    assert (band.commands.count("v6"), band.commands[-1]) == (2, "h")


@pytest.mark.parametrize("board", ["muse_2", "muse_s_athena"])
def test_either_protocol_is_read_under_any_muses_name_and_gives_the_same_blinks(bus, board):
    samples, found = driver(montage="muse", rate=256).samples[:, : 30 * 256], []
    for band in (athena(athena_packets(samples)), Band(packets_of(samples))):
        with Bluez(bus, band):
            lines = records("run", "--board", board, "--serial-number", band.name, "--duration=16")
        assert [line["state"] for line in estimates(lines)] == ["awake"] * 2
        found.append([line["start"] for line in lines if line.get("kind") == "blink"])
    assert found[0] == pytest.approx(found[1], abs=0.02)
    assert len(found[0]) > 4


def test_where_brainflow_has_bluetooth_of_its_own_the_band_is_still_ours_to_keep_awake(bus, packets, monkeypatch):
    monkeypatch.delenv(LIBRARY_VARIABLE)
    with Bluez(bus, band := Band(packets, speed=4)), Live("--board=muse_2", "--serial-number=1A2B") as run:
        run.until_estimating()
        eventually(lambda: "k" in band.commands)


def test_doctor_names_each_cause(bus, needs, tmp_path, monkeypatch):
    def headset():
        return doctor("--board=muse_2", "--timeout=1")["headset"]

    assert "Bluetooth service is not running" in headset()
    for powered, cause in ((None, "no Bluetooth LE adapter"), (False, "Bluetooth is"), (True, "no Muse is in range")):
        with Bluez(bus, powered=powered):
            assert cause in headset()
    with private_bus(tmp_path, needs("dbus-daemon"), '<deny send_destination="org.bluez"/>') as strict, Bluez(strict):
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", strict)
        assert "no permission to use Bluetooth" in headset()


def test_the_line_that_a_scan_gives_can_be_pasted(bus, lsl, packets):
    with Bluez(bus, Band(packets, battery=64)):
        _, *arguments = shlex.split(doctor("--scan")["bluetooth"].partition("Muse-1A2B: ")[2])
        assert estimates(records(*arguments, "--duration=8"))
        assert doctor(*arguments[1:])["headset"].endswith("Its battery is at 64%")


def test_calibrating(bus, tmp_path):
    samples = centred(simulate(np.repeat([0, 1], [48, 40]), rate=256)) * np.array([[-0.3], [1], [1], [-0.3]])
    with Bluez(bus, Band(packets_of(samples), speed=40)):
        done = vigil("calibrate", "--board=muse_2", "--serial-number=1A2B", "--out", tmp_path / "me.json")
    assert done.returncode == 0, done.stderr
    assert json.loads((tmp_path / "me.json").read_text())["blink_uv"]
