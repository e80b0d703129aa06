import numpy as np
import pytest

from edge.records import Status
from tests.support.signals import background, only, run_path, sine, windows

NOISE = np.random.default_rng(1).standard_normal((4, 2000))
FAULTS = {
    "railed": lambda x: np.full_like(x, -187_500.02),
    "railed ": lambda x: np.clip(x - x.mean() + sine(0.5, 900, 2000), -500, 500),
    "flat": lambda x: np.zeros_like(x),
    "flat ": lambda x: np.where(np.arange(2000) > 1500, x[1500], x),
    "NaN samples": lambda x: np.where(np.arange(2000) // 250 == 3, np.nan, x),
    "NaN samples ": lambda x: np.full_like(x, np.inf),
    "NaN samples  ": lambda x: np.full_like(x, 1e300),
    "mains-dominated": lambda x: x + sine(50, 6000, 2000),
    "mains-dominated ": lambda x: 5 * NOISE[0] + sine(60, 200, 2000),
    "mains-dominated  ": lambda x: sine(50, 100, 2000),
    "large artefact": lambda x: x + sine(3, 3000, 2000),
}
COLUMNS = ["raw.de.alpha", "raw.de.gamma", "eog.minus.blink_count", "eog.minus.saccade_count"]


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_channel_and_poisons_nothing_after_it(drive, fault):
    damaged = drive.copy()
    damaged[1, 2000:4000] = FAULTS[fault](drive[1, 2000:4000])
    clean, found = windows(drive, columns=COLUMNS), windows(damaged, columns=COLUMNS)
    assert (found[1].values, found[1].reason) == (None, f"{fault.strip()}: B")
    assert found[2].values["raw.de.gamma"] == clean[2].values["raw.de.gamma"]
    assert [window.values for window in found[3:]] == [window.values for window in clean[3:]]


def test_a_bad_window_teaches_ica_nothing(drive):
    def after(garbage):
        damaged = drive.copy()
        damaged[:, 2000:4000] = garbage
        return windows(damaged, columns=["eeg.de.alpha", "eog.ica.blink_amplitude_mean"])[2:]

    assert after(2000 * NOISE) == after(np.nan)


def test_an_amplifiers_own_noise_is_not_a_forehead():
    found = windows(np.random.default_rng(0).normal(0, 10, (4, 100 * 2000)))
    assert all(window.reason.startswith("only noise") for window in found)


def test_a_quiet_electrode_with_a_little_muscle_passes_but_a_loud_or_white_one_does_not():
    white = np.random.default_rng(0).standard_normal(40 * 2000)
    muscle = np.fft.irfft(np.fft.rfft(white) * (1 + (np.fft.rfftfreq(len(white), 1 / 250) > 20)))

    def passing(trace):
        samples = np.vstack([background(3, 320), trace])
        return np.mean([window.reason is None for window in windows(samples)])

    assert passing(2 * muscle) > 0.95
    assert max(passing(30 * muscle), passing(5 * white)) < 0.25


def test_strong_hum_over_real_signal_is_still_usable(drive):
    assert all(window.reason is None for window in windows(drive + sine(50, 1000, drive.shape[1])))


def test_a_few_lost_packets_are_bridged_even_under_hum():
    samples, lost = background(4, 8) + sine(50, 500, 2000), np.arange(2000) % 100 == 70
    (whole,), (bridged,) = windows(samples, columns=COLUMNS), windows(samples, columns=COLUMNS, lost=lost)
    assert bridged.values == pytest.approx(whole.values, abs=0.1)


def test_heavy_loss_is_reported_with_its_share(drive):
    lost = np.arange(drive.shape[1]) % 20 < 7
    assert {window.reason for window in windows(drive, lost=lost)} == {"packets lost: 35% of the window"}


def test_status_follows_the_signal_and_silence_is_told_in_two_seconds(drive):
    damaged, t = drive.copy(), np.arange(drive.shape[1]) / 250
    damaged[0, 2000:4000] = 0
    statuses = only(Status, run_path(damaged, lost=(t >= 27) & (t < 40)))
    assert [(s.t, s.signal) for s in statuses] == [(8, "ok"), (16, "poor"), (24, "ok"), (29, "lost"), (48, "ok")]


def test_a_floating_electrode_is_not_taken_for_a_forehead_because_of_its_hum():
    samples = background(4, 8)
    samples[1] = 10 * NOISE[0] + sine(50, 2000, 2000)
    assert windows(samples)[0].reason == "mains-dominated: B"


@pytest.mark.parametrize("fault", ["silence", "railed", "flat", "noise", "hum"])
def test_a_headset_that_comes_off_is_announced_within_ten_seconds_whenever_it_does(fault):
    healthy, noise = background(4, 32), 30 * np.random.default_rng(1).standard_normal((4, 8000))
    ruined = {"silence": np.nan, "railed": 187_500, "flat": 0, "noise": noise, "hum": noise + sine(50, 5000, 8000)}
    for onset in np.arange(8.25, 16, 0.5):
        after = np.arange(8000) >= onset * 250
        statuses = only(Status, run_path(np.where(after, ruined[fault], healthy), lost=after & (fault == "silence")))
        assert onset < next(status.t for status in statuses if status.signal != "ok") <= onset + 10
