"""A pause, on simulated signal with the shipped model."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import vigil
from edge.records import Alert, Estimate
from edge.summary import Summary
from tests.support.signals import dozing, only, sine

LABELS, DRIVE = ["AF7", "Fp1", "Fp2", "AF8"], dozing()
AWAKE, ASLEEP = DRIVE[:, : 32 * 250], DRIVE[:, : 45 * 250]


def on_the_seat(seconds):
    """Hum as it comes off, and then baseline wander that passes for good signal."""
    noise = np.random.default_rng(0).standard_normal((2, 4, seconds * 250))
    wander = 200 * sosfilt(butter(1, 1, fs=250, output="sos"), noise[0]) + 3 * noise[1]
    return np.where(np.arange(seconds * 250) < 16 * 250, sine(50, 3000, seconds * 250) + 3 * noise[1], wander)


@pytest.mark.parametrize("gain", [1, 0.35])
def test_a_nap_is_quiet_keeps_the_baseline_and_ends_when_the_headset_is_worn_however_it_then_sits(gain):
    scorer = vigil.Scorer(250, LABELS)
    before = scorer.push(ASLEEP)
    baseline = scorer._pipeline.memory()["baseline"]["features"]["means"]
    paused = scorer.pause()
    assert [record.to_dict() for record in paused] == [
        {
            "type": "alert",
            "t": 45,
            "level": "fault",
            "reason": paused[0].reason,
            "cause": "paused",
            "acknowledged": True,
        },
        {"type": "estimate", "t": 45, "perclos": None, "state": "unknown", "reason": paused[0].reason, "paused": True},
    ]
    napping = scorer.push(on_the_seat(299))
    assert (only(Alert, before)[-1].level, only(Alert, napping)) == ("critical", [])
    assert {(estimate.state, estimate.paused) for estimate in only(Estimate, napping)} == {("unknown", True)}
    assert scorer._pipeline.memory()["baseline"]["features"]["means"] == baseline

    after = scorer.push(gain * DRIVE[:, : 46 * 250])
    over, *later = only(Alert, after)
    assert (over.level, over.cause, later[-1].level) == ("none", "unpaused", "critical")
    assert 344 < over.t < 344 + 25
    summary = Summary()
    for record in (*before, *paused, *napping, *after):
        summary.add(record.to_dict())
    totals = summary.record()
    assert (totals["paused_seconds"], totals["faults"]) == (pytest.approx(over.t - 45), 0)
    assert totals["longest_closure"] < 7


def test_any_chunking_gives_the_same_through_a_pause():
    def played(pieces):
        scorer = vigil.Scorer(250, LABELS)
        records = scorer.push(AWAKE) + scorer.pause()
        samples = np.hstack([on_the_seat(50), DRIVE])
        return records + [record for piece in np.array_split(samples, pieces, axis=1) for record in scorer.push(piece)]

    assert played(1) == played(7) == played(401)


def test_a_bundle_with_no_tracker_pauses_too():
    scorer = vigil.Scorer(250, [""] * 4, model=Path(__file__).parents[1] / "stored/v1.vigil")
    records = scorer.pause() + scorer.push(np.hstack([on_the_seat(80), dozing("paper")[:, : 32 * 250]]))
    paused, over = only(Alert, records)
    assert (paused.cause, over.cause, 80 < over.t < 105) == ("paused", "unpaused", True)


def test_rejected_signal_teaches_the_tracker_nothing():
    def probabilities(seconds):
        hum = sine(50, 3000, seconds * 250) + 5 * np.random.default_rng(0).standard_normal((4, seconds * 250))
        estimates = only(Estimate, vigil.Scorer(250, LABELS).push(np.hstack([AWAKE, hum, DRIVE])))
        return np.concatenate([estimate.shut_trace.probability for estimate in estimates[-10:]])

    np.testing.assert_allclose(probabilities(32), probabilities(608), atol=0.1)
