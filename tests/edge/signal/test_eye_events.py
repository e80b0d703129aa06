import edfio
import numpy as np
import pytest

from edge.recordings.reader import open_recording
from edge.records import Event
from edge.signal.path import SignalPath
from tests.support.signals import background, bumps, electrodes, middles, only, run_path, sine

BLINKS = [2.0, 4.5, 7.9, 11.0, 11.6, 15.0]
# How a blink reaches each montage's electrodes.
SPREAD = {
    "paper": [1, 0.4, 0.4, 0.4],
    "row": [0.7, 1, 1, 0.7],
    "muse": [-1, 0.1, 0.1, -1],
    "triple": [1, 1, 1],
    "pair": [1, 1],
    "single": [1],
}


@pytest.mark.parametrize("montage", SPREAD)
@pytest.mark.parametrize("sign", [1, -1])
def test_blinks_are_found_on_every_montage_in_either_polarity(montage, sign):
    samples = background(len(SPREAD[montage]), 17) + sign * np.outer(SPREAD[montage], bumps(BLINKS, 17))
    records = run_path(samples, montage=montage)
    assert middles(records, "blink") == pytest.approx(BLINKS, abs=0.04)
    assert not middles(records, "saccade")


@pytest.mark.parametrize(("rate", "mains"), [(100, 50), (100, 60), (128, 60), (200, 50), (512.5, 60), (1000, 50)])
def test_blinks_are_found_at_any_rate_under_hum_and_offset(rate, mains):
    samples = background(1, 17, rate) + bumps(BLINKS, 17, rate) + sine(mains, 800, round(17 * rate), rate) + 75_000
    assert middles(run_path(samples, rate, "single"), "blink") == pytest.approx(BLINKS, abs=0.04)


def test_a_bump_against_the_learnt_polarity_is_no_blink():
    samples = background(1, 17) + bumps(BLINKS, 17) - bumps([13.3], 17)
    assert middles(run_path(samples, montage="single"), "blink") == pytest.approx(BLINKS, abs=0.04)


def test_steps_are_saccades_sideways_and_nothing_upwards():
    steps = 60.0 * (np.arange(17 * 250) // 750 % 2)
    sideways = run_path(background(2, 17) + np.outer([1, -1], steps), montage="pair")
    assert middles(sideways, "saccade") == pytest.approx([3, 6, 9, 12, 15], abs=0.04)
    assert [event.amplitude for event in only(Event, sideways)] == pytest.approx([120] * 5, rel=0.25)
    assert not only(Event, run_path(background(2, 17) + 3 * steps, montage="pair"))


def test_an_event_is_reported_within_a_second_of_its_start():
    samples, path = background(1, 17) + bumps(BLINKS, 17), SignalPath(250, electrodes("single"), [])
    delays = [
        (start + 5) / 250 - event.start
        for start in range(0, samples.shape[1], 5)
        for event in only(Event, path.push(samples[:, start : start + 5]))
    ]
    assert len(delays) == len(BLINKS)
    assert max(delays) < 1


def test_lost_packets_under_strong_hum_make_no_blinks():
    # The background is large enough that this hum does not make the windows bad.
    samples = 1.5 * background(1, 17) + bumps(BLINKS, 17) + sine(50, 1500, 17 * 250)
    lost = np.arange(17 * 250) % 211 > 208
    assert middles(run_path(samples, montage="single", lost=lost), "blink") == pytest.approx(BLINKS, abs=0.04)


def events_in(path):
    recording = open_recording(path)
    signal_path = SignalPath(recording.rate, recording.electrodes, [])
    return [record for chunk in recording.chunks for record in signal_path.push(*chunk)]


def test_real_blinks(data):
    hits = total = 0
    for path in sorted(data.glob("blinks/*.edf")):
        found, labels = middles(events_in(path), "blink"), edfio.read_edf(path).annotations
        hits += sum(any(a.onset - 0.1 <= t <= a.onset + a.duration + 0.1 for t in found) for a in labels)
        total += len(found) + len(labels)
    assert 2 * hits / total >= 0.89


def test_real_saccades_come_with_looking_sideways_only(data):
    counts = {way: len(middles(events_in(data / f"gaze/look-{way}.edf"), "saccade")) for way in ("left", "right", "up")}
    assert min(counts["left"], counts["right"]) >= 18
    assert counts["up"] <= 2
