"""The fit test as a user meets it: in a terminal, on a recording, and on a device with only its button."""

import json

import numpy as np
import pytest

from edge._fit_test.cues import FIT_TEST
from edge.profile import read_profile
from firmware_bridge.outputs.patterns import CUES
from tests.support.bluez import Band, Bluez, packets_of
from tests.support.command import DESKTOP, records, refusal, result, vigil, without
from tests.support.cyton import EmulatedCyton
from tests.support.driver import driver, write_marked
from tests.support.live import Live, eventually, write_config
from tests.support.signals import write_edf

CHANNELS = ("--channels", "1,2,3,4")


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    return write_marked(tmp_path_factory.mktemp("fit") / "marked.edf", *driver(montage="row"))


@pytest.mark.slow
def test_on_an_emulated_cyton_sounds_lead_it_and_its_signal_can_be_kept(speaker, tmp_path):
    out, kept = tmp_path / "me.json", tmp_path / "me.edf"
    with EmulatedCyton(-driver(after=20).samples) as board:
        connection = ("--board", "cyton", "--serial-port", board.port, *CHANNELS)
        done = vigil("calibrate", "--fit-test", *connection, "--out", out, "--keep", kept)
    assert done.returncode == 0, done.stderr
    assert [line.partition("to go  ")[2] for line in done.stderr.splitlines() if "to go" in line] == [
        cue.words for cue in FIT_TEST
    ]
    assert "of your 11 closures" in done.stdout
    assert read_profile(out).blink_uv < -100
    assert len(speaker.rhythms()) > 10  # At this pace, the cues cut each other short.
    assert (0.07, 0.14, 5) in speaker.rhythms()

    again = result("calibrate", "--recording", kept, "--out", tmp_path / "again.json")
    assert again["verdict"].startswith(done.stdout.partition(",")[0])
    assert result("validate", "--data", kept)["alerts"]["closures"] == 11


def test_on_an_emulated_muse_with_no_speaker_the_bell_rings(bus, speaker, tmp_path):
    speaker.unplug()
    with Bluez(bus, Band(packets_of(driver(montage="muse", rate=256, after=30).samples), speed=20)):
        done = vigil("calibrate", "--fit-test", "--board=muse_2", "--out", tmp_path / "me.json", "--json")
    assert done.returncode == 0, done.stderr
    assert (json.loads(done.stdout)["closures"], read_profile(tmp_path / "me.json").montage) == (11, "muse")
    assert "terminal's bell" in done.stderr
    assert done.stderr.count("\a") > len(FIT_TEST)


def test_a_headset_with_no_contact_ends_it_early_and_the_eyes_are_told_to_open(speaker, tmp_path):
    with EmulatedCyton(np.zeros((4, 10_000))) as board:
        config = write_config(tmp_path, board.port, "[sound]")
        done = vigil("calibrate", "--fit-test", "--config", config, "--out", tmp_path / "me.json")
    assert (done.returncode, "signal is bad (flat" in done.stderr, "Close" in done.stderr) == (1, True, False)
    assert (0.8, None, 1) in speaker.rhythms()


def test_a_recording_needs_only_what_a_device_has_and_marks_can_come_from_a_table(marked, tmp_path):
    done = without(DESKTOP, "calibrate", "--recording", marked, "--out", tmp_path / "a.json")
    assert (done.returncode, "of your 11 closures" in done.stdout) == (0, True), done.stderr
    samples, closures = driver(montage="row")
    (table := tmp_path / "a.csv").write_text("start,end\n" + "".join(f"{a},{b}\n" for a, b in closures))
    plain = write_marked(tmp_path / "plain.edf", samples, [])
    for flags in (("--labels", table), ("--fit-test",)):
        assert result("calibrate", "--recording", plain, *flags, "--out", tmp_path / "b.json")["closures"] == 11
        assert read_profile(tmp_path / "b.json").blink_uv == pytest.approx(
            read_profile(tmp_path / "a.json").blink_uv, 0.05
        )


def test_a_failure_exits_with_1_and_keeps_the_old_profile_and_the_signal(tmp_path):
    recording = write_marked(tmp_path / "a.edf", driver(montage="row", closes=False).samples, driver().closures)
    (out := tmp_path / "me.json").write_text("old")
    done = vigil("calibrate", "--recording", recording, "--out", out, "--keep", tmp_path / "kept.edf")
    assert (done.returncode, out.read_text(), (tmp_path / "kept.edf").exists()) == (1, "old", True)
    assert done.stdout.startswith("Vigil cannot see your eyes close. Do not rely on it.")


def test_a_profile_from_another_montage_is_set_aside_in_words(marked, drive, tmp_path):
    result("calibrate", "--recording", marked, "--out", tmp_path / "me.json")
    score = ("score", write_edf(tmp_path / "a.edf", drive), *CHANNELS)
    assert "the profile is set aside" in vigil(*score, "--profile", tmp_path / "me.json").stdout
    lines = records(*score, "--profile", tmp_path / "me.json")
    assert [line for line in lines if line.get("profile") != "set_aside"] == records(*score)


def test_refusals(marked, drive, tmp_path):
    out, short = ("--out", tmp_path / "me.json"), write_edf(tmp_path / "short.edf", drive)
    for text, message in (
        ("start,end\n900,905\n", "outside the recording"),
        ("start,end\n9,10\n", "lasts 2 s"),
        ("1\n", "lists no"),
    ):
        (tmp_path / "a.csv").write_text(text)
        assert message in refusal("calibrate", "--recording", marked, "--labels", tmp_path / "a.csv", *out)
    assert "marks no closures" in refusal("calibrate", "--fit-test", "--recording", short, *CHANNELS, *out)
    assert "add --fit-test" in refusal("calibrate", "--board", "muse_2", "--keep", tmp_path / "a.edf", *out)
    assert "it is the input" in refusal("calibrate", "--recording", marked, "--keep", marked, *out)
    assert "not --data" in refusal("calibrate", "--fit-test", "--data", tmp_path, *out)


@pytest.mark.slow
@pytest.mark.parametrize("closes", [True, False])
def test_with_the_button_alone_it_is_led_by_the_buzzer_and_leaves_its_verdict_beside_the_config(
    chips, tmp_path, closes
):
    pi, text = chips(), 'state_dir = "state"\n[gpio]\nbuzzer = 17\nbutton = 22\n[log]\nfolder = "log"\nraw = true'
    samples = driver(closes=closes, before=10, after=150).samples
    with (
        EmulatedCyton(-samples, pause_at=2500, trickle=True) as board,
        Live("--config", write_config(tmp_path, board.port, text), environment=pi.environment) as run,
    ):
        run.until_estimating()
        eventually(lambda: pi.pulses(17))
        pi.gesture(22, 3, 3)
        run.until(cause="calibrating")
        board.go_on()
        run.until(reason="calibrated" if closes else "the calibration has ended")
        on, _, count = CUES["passed" if closes else "failed"]
        eventually(lambda: pi.pulses(17)[-count:] == pytest.approx([on] * count, rel=0.4))
    verdict = " ".join((tmp_path / "vigil-fit-test.txt").read_text().split())
    assert ("of your 11 closures" if closes else "Do not rely on it") in verdict
    assert ((tmp_path / "state/profile.json").exists(), (tmp_path / "log/fit-test-1.edf").exists()) == (closes, True)
    assert len(pi.pulses(17)) > len(FIT_TEST)
    assert not {"warning", "alarm", "critical"} & {record.get("level") for record in run.seen}
