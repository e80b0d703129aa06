"""Real outlets and inlets, each in a process of its own, over loopback."""

import json
import shlex
import sys

import numpy as np
import pytest

from tests.support import formats
from tests.support.command import doctor, estimates, records, refusal, vigil, without
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually, write_config
from tests.support.lsl import outlet
from tests.support.signals import dozing, read_edf

pytestmark = [pytest.mark.usefixtures("lsl"), pytest.mark.slow]
ROW = ["AF7", "Fp1", "Fp2", "AF8"]
RECORDER = """
import json, pylsl
names = ("Rig PERCLOS", "Rig alerts")
inlets = {name: pylsl.StreamInlet(pylsl.resolve_byprop("name", name)[0]) for name in names}
for inlet in inlets.values():
    inlet.open_stream()
while True:
    for name, inlet in inlets.items():
        for (value,) in inlet.pull_chunk(0.05)[0]:
            print(json.dumps({"stream": name, "value": value}), flush=True)
"""


def test_a_real_recording_with_gaps_gives_the_records_of_score(data, tmp_path):
    samples, labels = read_edf(data / "awake-muse/m02.edf", 64), ["TP9", "AF7", "AF8", "TP10"]
    dropped = [1000, *range(3000, 3012), *range(9000, 9400)]
    with outlet(samples, dropped, rate=256, labels=labels, speed=20), outlet(name="Motion", kind="Accelerometer"):
        live = records("run", "--lsl", "--duration", 64)
    kept = np.delete(np.arange(samples.shape[1]), dropped)
    stream = ("Headset", "EEG", 256, [(label, "uV") for label in labels], samples[:, kept], kept / 256)
    (tmp_path / "same.xdf").write_bytes(formats.xdf(stream))
    assert live == records("score", tmp_path / "same.xdf")
    assert [line["t"] for line in estimates(live) if line["perclos"] is None] == [40]


def test_the_unit_is_the_streams_and_flags_override_its_description(drive):
    def first(*flags, scale=1, **description):
        with outlet(drive[:, :4000] * scale, **description):
            return records("run", "--lsl", "Headset", "--duration", 16, *flags)

    expected = first(labels=ROW)
    assert estimates(expected)[-1]["perclos"] is not None
    assert first(labels=ROW, scale=1e-6, unit="volts") == expected
    flags = ["--channels=1,2,3,4", "--montage=row", "--unit=mV", "--rate=250"]
    assert first(*flags, scale=1e-3, unit="counts", rate=500, kind="ExG") == expected


@pytest.mark.parametrize(("stamps", "speed"), [("true", 10), ("arrival", 1), ("stated", 1)])
def test_a_stream_that_misstates_its_rate_is_read_at_the_true_one(drive, stamps, speed):
    samples = drive[:, :4000:2]
    with outlet(samples, labels=ROW, rate=125):
        expected = records("run", "--lsl", "--duration", 8)
    with outlet(samples, labels=ROW, rate=250, sent_rate=125, stamps=stamps, speed=speed):
        done = vigil("run", "--lsl", "--duration", 8, "--json")
    assert "states 250 Hz, but 125 samples a second come" in done.stderr
    assert list(map(json.loads, done.stdout.splitlines()))[-1] == expected[-1]


def test_a_stream_in_volts_is_put_right_and_one_in_millivolts_is_named(drive):
    def last(scale):
        with outlet(drive[:, :6000] * scale, labels=ROW):
            done = vigil("run", "--lsl", "--duration", 24, "--json")
        return estimates(map(json.loads, done.stdout.splitlines()))[-1]["state"], done.stderr

    (state, said), (small_state, small_said) = last(1e-6), last(1e-3)
    assert (state, "in volts" in said, small_state, "--unit mV" in small_said) == ("awake", True, "unknown", True)


def test_a_muse_with_the_cards_config_is_read_as_a_muse_live_and_from_its_file(data, tmp_path):
    samples, labels = read_edf(data / "awake-muse/m02.edf", 32), ["TP9", "AF7", "AF8", "TP10"]
    card = ("--channels=1,2,3,4", "--montage=paper")
    with outlet(samples, rate=256, labels=labels, speed=20):
        done = vigil("run", "--lsl", *card, "--duration", 32, "--json")
    stream = ("Headset", "EEG", 256, [(label, "uV") for label in labels], samples, np.arange(32 * 256) / 256)
    (path := tmp_path / "same.xdf").write_bytes(formats.xdf(stream))
    assert list(map(json.loads, done.stdout.splitlines())) == records("score", path) == records("score", path, *card)
    assert "the montage 'paper' is not used" in done.stderr


@pytest.mark.parametrize("role", ["counter", "clock"])
def test_a_counter_or_a_clock_among_the_channels_is_a_fault_that_names_it_and_never_awake(drive, role):
    samples, count = drive.copy(), np.arange(drive.shape[1])
    samples[0] = count % 128 if role == "counter" else 1.7e9 + count / 250
    with outlet(samples), Live("--lsl", "--channels=1,2,3,4") as run:
        run.until(type="alert", level="fault")
        eventually(lambda: f"channel 1 is a {role} and no electrode" in "".join(run.errors))
        run.until(type="estimate")
    assert {line["state"] for line in estimates(run.seen)} == {"unknown"}


def test_streams_that_will_not_do_are_refused_with_the_reason():
    with (
        outlet(name="Keys", kind="Markers", rate=0, form="string"),
        outlet(name="Clicks", kind="Other", rate=0),
        outlet(name="Left", labels=ROW, unit="counts"),
        outlet(name="Right", labels=["C3", "C4", "O1", "O2"]),
    ):
        assert "'Keys' holds text" in refusal("run", "--lsl=Keys")
        assert "'Clicks' is irregular" in refusal("run", "--lsl=Clicks")
        assert "pick one with --lsl NAME: Left on" in refusal("run", "--lsl")
        assert "unit 'counts'" in refusal("run", "--lsl=Left")
        assert "no forehead channel found among C3" in refusal("run", "--lsl=Right")
    assert "give only one" in refusal("run", "--lsl", "--board=cyton")


def test_a_config_waits_for_its_stream_and_takes_it_again_after_it_has_ended(tmp_path):
    (tmp_path / "vigil.toml").write_text("lsl = true")
    samples = dozing(rate=500)[:, : 36 * 500]
    with Live("--config", tmp_path / "vigil.toml") as run:
        assert run.until(type="status")["reason"] == "waiting for the headset"
        run.until(level="fault")
        with outlet(samples, labels=ROW, rate=500):
            run.until_estimating()
            run.until(level="none")
        ended = len(run.seen)
        run.until(level="fault")
        # Whether the fault or the status comes first depends on where in a window the stream ended.
        lost = next((line for line in run.seen[ended:] if line.get("signal") == "lost"), None)
        lost = lost or run.until(signal="lost")
        with outlet(samples[:2], labels=ROW[:2], rate=500):
            eventually(lambda: "back with other channels" in "".join(run.errors))
        with outlet(samples, labels=ROW, rate=500):
            assert run.until_estimating()["t"] >= lost["t"] + 8
        assert run.stop() == 0


def test_doctor_lists_a_stream_with_a_line_to_paste_and_listens_to_it(bus, drive):
    with outlet(drive, name="Bob's cap; 2", labels=ROW):
        _, *arguments = shlex.split(doctor("--scan")["lsl"].partition("at 250 Hz: ")[2])
        assert arguments == ["run", "--lsl", "Bob's cap; 2"]
        assert doctor(*arguments[1:])["headset"].startswith("ok: 8 s of good signal from AF7, Fp1, Fp2, AF8")


def test_calibrating(routine, tmp_path):
    with outlet(routine * 1e-6, unit="V", speed=40):
        done = vigil("calibrate", "--lsl", "--out", tmp_path / "me.json")
    assert done.returncode == 0, done.stderr
    assert 40 < json.loads((tmp_path / "me.json").read_text())["blink_uv"] < 400


def test_estimates_and_alerts_reach_a_recorder(tmp_path):
    with (
        Live(line=[sys.executable, "-c", RECORDER]) as recorder,
        EmulatedCyton(dozing()[:, : 56 * 250], speed=8) as board,
        Live("--config", write_config(tmp_path, board.port, 'montage = "row"\n[lsl_out]\nname = "Rig"')) as run,
    ):
        recorder.until(stream="Rig PERCLOS", value=np.isnan)
        run.until(signal="lost")
    values = [line["value"] for line in recorder.seen if line.get("stream") == "Rig PERCLOS"][:-1]
    assert len(values) >= 3
    assert values == pytest.approx([line["perclos"] for line in estimates(run.seen)][-len(values) :], abs=1e-4)
    alerts = [json.loads(line["value"]) for line in recorder.seen if line.get("stream") == "Rig alerts"]
    assert next(line for line in run.seen if line.get("level") == "critical") in alerts


def test_it_is_an_extra(tmp_path):
    for arguments in (["--lsl"], ["--config", write_config(tmp_path, "/dev/null", "[lsl_out]")]):
        done = without(["pylsl"], "run", *arguments)
        assert (done.returncode, "[lsl]" in done.stderr) == (2, True), done.stderr
