"""Tests of the sound output through the real aplay and ALSA, into a file."""

import contextlib
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from edge.simulation import simulated_drive
from firmware_bridge.outputs import _audio
from firmware_bridge.outputs.patterns import BEEPS, BEEPS_BY_CAUSE
from firmware_bridge.outputs.sound import PITCH_HZ, RATE, Sound, SoundSettings, render_pattern
from firmware_bridge.outputs.update import State, Update
from tests.support.command import records
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually, write_config
from tests.support.speaker import beeps_in, rhythms

TEST_TONE, PURR = (0.1, None, 1), (0.02, 0.05, 6)
CHECK = Update(State(level="advisory", cause="check", asking=1))


def peak_frequency(samples):
    return np.abs(np.fft.rfft(samples)).argmax() * RATE / len(samples)


def wait_for_silence(speaker, seconds):
    """Wait until `seconds` have been played since the last beep."""
    eventually(lambda: (clips := speaker.clips()) and not (np.abs(clips[-1][-round(seconds * RATE) :]) > 0.01).any())


def test_it_starts_with_a_tone_of_the_set_pitch_and_volume_over_a_floor_that_nobody_hears(speaker):
    with contextlib.closing(Sound(SoundSettings(volume=0.5))):
        eventually(lambda: speaker.clips() and len(speaker.clips()[0]) > 2.2 * RATE)
    (stream,) = speaker.clips()
    floor = stream[round(1.2 * RATE) :][:RATE]
    assert speaker.rhythms() == [TEST_TONE]
    assert (peak_frequency(stream), stream.max()) == (pytest.approx(PITCH_HZ, abs=5), pytest.approx(0.5, abs=0.01))
    power = np.abs(np.fft.rfft(floor) / RATE) ** 2
    assert (floor.max() < 10 ** (-50 / 20), peak_frequency(floor) < 30, power[30:].sum() < 1e-9) == (True, True, True)


@pytest.mark.parametrize("name", [*BEEPS, *BEEPS_BY_CAUSE])
def test_each_pattern_has_the_buzzers_rhythm_and_only_a_check_is_lower(name):
    on, off, count = pattern = (BEEPS | BEEPS_BY_CAUSE)[name]
    periods = count or round(100 / (on + off))
    blocks = range(round((periods * (on + off) + 10 * bool(count)) / _audio.BLOCK_SECONDS) - 1)
    samples = np.concatenate([block for _, block in zip(blocks, render_pattern(pattern), strict=False)])
    assert rhythms(samples) == [(on, round(on + off, 2), periods)]
    assert peak_frequency(samples) == pytest.approx(PITCH_HZ / (2 if name == "check" else 1), abs=5)


def test_a_loud_alert_waits_for_no_test_tone_and_an_acknowledged_one_is_quiet(speaker):
    with contextlib.closing(Sound(SoundSettings())) as output:
        output.send(Update(State(level="critical")))
        eventually(lambda: any(found[:2] == (0.08, 0.12) and found[2] > 10 for found in speaker.rhythms()))
        output.send(Update(State(level="warning", acknowledged=True)))
        wait_for_silence(speaker, 2)
    assert len(speaker.clips()) == 1


@pytest.mark.parametrize("platform", ["linux", "darwin"], ids=["aplay", "PortAudio"])
def test_a_sleeping_speaker_plays_the_test_tone_and_the_whole_of_each_check(sleeping_speaker, monkeypatch, platform):
    """PortAudio is the real one, but on ALSA."""
    if platform == "darwin":
        pytest.importorskip("sounddevice", exc_type=OSError)
    monkeypatch.setattr(sys, "platform", platform)
    with contextlib.closing(Sound(SoundSettings())) as output:
        output.send(CHECK)
        eventually(lambda: sleeping_speaker.rhythms() == [TEST_TONE, PURR])
        output.send(Update(State()))
        wait_for_silence(sleeping_speaker, sleeping_speaker.SLEEPS_AFTER_SECONDS + 1)
        output.send(CHECK)
        eventually(lambda: sleeping_speaker.rhythms() == [TEST_TONE, PURR, PURR])
    assert len(sleeping_speaker.openings()) == 1


def test_the_sleeping_speaker_does_lose_a_check_that_is_played_alone(sleeping_speaker):
    purr = np.concatenate(list(render_pattern(BEEPS_BY_CAUSE["check"])))
    content = (np.r_[purr, np.zeros(RATE), purr] * 30_000).astype("<i2").tobytes()
    subprocess.run(["aplay", "-q", "-t", "raw", "-f", "S16_LE", "-r", "8000"], input=content, check=True)
    assert [round(start, 1) for start, _ in beeps_in(sleeping_speaker.clips()[0])][:1] == [1.3]


def test_a_check_queues_behind_only_a_moment_of_sound_on_a_sleeping_speaker(sleeping_speaker):
    with contextlib.closing(Sound(SoundSettings())) as output:
        eventually(lambda: sleeping_speaker.clips() and len(sleeping_speaker.clips()[0]) > 2 * RATE)
        output.send(CHECK)
        taken, ahead = len(sleeping_speaker.clips()[0]) / RATE, sleeping_speaker.sent_until() - time.monotonic()
        eventually(lambda: PURR in sleeping_speaker.rhythms())
    assert ahead + beeps_in(sleeping_speaker.clips()[0])[1][0] - taken < 0.3


@pytest.mark.parametrize(("ending", "words"), [(signal.SIGKILL, "aplay -L"), (signal.SIGSTOP, "stuck")])
def test_a_player_that_ends_or_hangs_between_alerts_is_noticed(speaker, monkeypatch, ending, words):
    with contextlib.closing(Sound(SoundSettings())) as output, pytest.raises(OSError, match=words):
        (player,) = (child for child in psutil.Process().children() if child.name() == "aplay")
        monkeypatch.setattr(_audio, "STUCK_SECONDS", 0.2 if ending == signal.SIGSTOP else 30)
        os.kill(player.pid, ending)
        eventually(lambda: output.send(Update(State())))
    assert not player.is_running()


def test_a_devices_name_stays_text(speaker, tmp_path):
    with pytest.raises(OSError, match="audio open error"):
        Sound(SoundSettings(f"x; touch {tmp_path}/ran"))
    assert not (tmp_path / "ran").exists()


def test_a_player_that_is_missing_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(OSError, match="install alsa-utils"):
        Sound(SoundSettings())


def test_the_demo_sounds_its_alerts(speaker):
    assert "critical" in {line.get("level") for line in records("demo", "--sound", "--speed", 40)}
    assert speaker.rhythms()[0] == TEST_TONE
    assert (0.08, 0.12) in [found[:2] for found in speaker.rhythms()]


@pytest.mark.slow
def test_no_sound_is_a_fault_until_it_is_back(speaker, tmp_path):
    speaker.unplug()
    with (
        EmulatedCyton(simulated_drive(300)[:, :25_000], speed=4) as board,
        Live("--config", write_config(tmp_path, board.port, "[sound]")) as run,
    ):
        assert run.until(type="alert")["reason"].startswith("the speaker cannot sound: aplay")
        run.until_estimating()
        speaker.plug_in()
        assert run.until(type="alert")["reason"] == "the sound is back"
        eventually(lambda: speaker.rhythms()[:1] == [TEST_TONE])
