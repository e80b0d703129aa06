"""Through the real aplay and ALSA, into a file."""

import contextlib
import os
import sys
import wave

import numpy as np
import pytest

from edge.simulation import simulated_drive
from firmware_bridge.outputs import sound
from firmware_bridge.outputs._drivers import players
from firmware_bridge.outputs.gpio import BEEPS
from firmware_bridge.outputs.sound import PITCH_HZ, RATE, Sound, SoundSettings
from firmware_bridge.outputs.update import State, Update
from tests.support.command import records
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually, write_config
from tests.support.speaker import rhythm

TEST_TONE = (0.1, None, 1)


def test_it_starts_with_a_tone_of_the_set_pitch_and_volume_and_then_keeps_the_speaker_open(speaker):
    with contextlib.closing(Sound(SoundSettings(volume=0.5))):
        eventually(lambda: len(speaker.clips()) == 2 and len(speaker.clips()[1]))
    tone, after = speaker.clips()
    assert speaker.rhythms() == [TEST_TONE]
    assert np.abs(np.fft.rfft(tone)).argmax() * RATE / len(tone) == pytest.approx(PITCH_HZ, abs=5)
    assert (tone.max(), after.any()) == (pytest.approx(0.5, abs=0.01), False)


def test_each_level_has_the_buzzers_rhythm_and_an_acknowledged_one_none(speaker):
    with contextlib.closing(Sound(SoundSettings())) as output:
        for level, (on, off, count) in BEEPS.items():
            output.send(Update(State(level=level)))
            expected = (on, round(on + off, 2), count or round(sound.CLIP_SECONDS / (on + off)))
            eventually(lambda expected=expected: speaker.rhythms()[-1] == expected)
        output.send(Update(State(level="critical", acknowledged=True)))
        eventually(lambda: len(clip := speaker.clips()[-1]) and not clip.any())
    assert len(speaker.rhythms()) == 1 + len(BEEPS)


def test_an_alert_outlasts_its_clip_but_an_advisory_does_not(speaker, monkeypatch):
    monkeypatch.setattr(sound, "CLIP_SECONDS", 0.6)
    with contextlib.closing(Sound(SoundSettings())) as output:
        output.send(Update(State(level="advisory")))
        eventually(lambda: len(speaker.clips()) >= 4)
        output.send(Update(State(level="alarm")))
        eventually(lambda: speaker.rhythms().count((0.4, None, 1)) >= 2)
    assert speaker.rhythms().count((0.15, 0.3, 2)) == 1


def test_a_speaker_that_goes_between_alerts_is_noticed(speaker, monkeypatch):
    monkeypatch.setattr(sound, "CLIP_SECONDS", 0.2)
    with contextlib.closing(Sound(SoundSettings())) as output, pytest.raises(OSError, match="aplay -L"):
        speaker.unplug()
        eventually(lambda: output.send(Update(State())))


def test_a_devices_name_stays_text(speaker, tmp_path):
    with pytest.raises(OSError, match="audio open error"):
        Sound(SoundSettings(f"x; touch {tmp_path}/ran"))
    assert not (tmp_path / "ran").exists()


def test_a_player_that_is_missing_or_stuck_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(OSError, match="install alsa-utils"):
        Sound(SoundSettings())
    (tmp_path / "aplay").write_text("#!/bin/sh\nexec /bin/sleep 60\n")
    (tmp_path / "aplay").chmod(0o755)
    with pytest.raises(OSError, match="stuck"):
        players.Playing(b"", "").wait(0.2)


def test_on_macos_afplay_gets_a_whole_wav_file(tmp_path, monkeypatch):
    """With a stand-in for afplay."""
    (tmp_path / "afplay").write_text(f'#!/bin/sh\ncp -n "$1" {tmp_path}/first.wav\n')
    (tmp_path / "afplay").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(sys, "platform", "darwin")
    Sound(SoundSettings()).close()
    with wave.open(str(tmp_path / "first.wav")) as file:
        assert (file.getframerate(), file.getnframes()) == (RATE, 0.7 * RATE)


def test_the_demo_sounds_its_alerts(speaker):
    assert "critical" in {line.get("level") for line in records("demo", "--sound", "--speed", 60)}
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
    assert speaker.rhythms()[0] == TEST_TONE


def test_a_check_is_a_lower_purr_even_over_an_advisory_and_learning_is_a_tick(speaker):
    with contextlib.closing(Sound(SoundSettings())) as output:
        for state, expected in (
            (State(level="advisory", cause="tired"), (0.15, 0.3, 2)),
            (State(level="advisory", cause="check"), (0.02, 0.05, 6)),
            (State(level="fault", cause="learning"), (0.02, 10.02, 2)),
        ):
            output.send(Update(state))
            eventually(lambda expected=expected: speaker.rhythms()[-1] == expected)
    check = next(clip for clip in speaker.clips() if rhythm(clip) == (0.02, 0.05, 6))
    assert np.abs(np.fft.rfft(check)).argmax() * RATE / len(check) == pytest.approx(PITCH_HZ / 2, abs=5)
