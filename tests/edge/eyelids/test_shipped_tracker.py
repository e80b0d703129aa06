"""The shipped tracker on simulated signal. This shows that the parts fit, and is no evidence of accuracy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from edge.alerts import AlertSettings
from edge.bundle import read_bundle, write_bundle
from edge.errors import InputError
from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Alert, Estimate, Event, Status
from edge.service.config import Config
from edge.service.setup import find_source, verified_pipeline
from edge.simulation import simulate, simulated_drive
from tests.support.signals import dozing, electrodes, only


def run(bundle, samples, montage="row", rate=250, **others):
    return Pipeline(PipelineSettings(bundle, **others), rate, electrodes(montage)).push(samples)


def heard(found):
    return [(alert.level, alert.t) for alert in only(Alert, found)]


@pytest.mark.parametrize("runtime", ["onnx", "tflite"])
@pytest.mark.parametrize("high_pass", [1.0, np.exp(-1 / 250)])
def test_a_closure_sounds_at_once_grows_critical_and_ends_with_the_eyes_opening(shipped, runtime, high_pass):
    found = run(shipped, lfilter([1, -1], [1, -high_pass], dozing()), runtime=runtime)
    levels, times = zip(*heard(found), strict=True)
    assert levels == ("warning", "critical", "warning", "warning", "none")
    assert 40.5 < times[0] <= 41.5
    assert times[1:3] == pytest.approx((43, 46), abs=0.35)
    lengths = [event.end - event.start for event in only(Event, found) if event.kind == "reopening"]
    assert lengths == pytest.approx([6, 1.8], abs=0.35)
    estimates = {estimate.t: estimate.perclos for estimate in only(Estimate, found)}
    assert estimates[48] == pytest.approx(6 / 8, abs=0.1)
    assert estimates[56] < 0.35


@pytest.mark.parametrize("change", [lambda x: -x, lambda x: x / 2, lambda x: 2 * x + 75_000])
def test_gain_sign_and_offset_change_no_alert(shipped, change):
    assert heard(run(shipped, change(dozing()))) == heard(run(shipped, dozing()))


@settings(max_examples=6)
@given(st.sampled_from([100, 250, 256.3]), st.sampled_from(["int8", "float"]), st.randoms(use_true_random=False))
def test_any_chunking_gives_the_same_through_gaps_and_bad_electrodes(shipped, rate, precision, random):
    samples = simulated_drive(120, rate)
    for channel, value in ((0, np.nan), (3, 187_500), (slice(None), np.nan)):
        start = random.choice([0, random.randrange(samples.shape[1])])
        samples[channel, start : start + random.randrange(round(20 * rate))] = value
    pipeline = Pipeline(PipelineSettings(shipped, precision=precision), rate, electrodes())
    pieces = np.split(samples, sorted(random.sample(range(samples.shape[1]), 150)), axis=1)
    found = [record for piece in pieces for record in pipeline.push(piece)]
    assert found == run(shipped, samples, "paper", rate, precision=precision)


@pytest.mark.parametrize("awake_seconds", [0, 40])
def test_eyes_that_open_only_briefly_are_not_taken_for_glances(shipped, awake_seconds):
    found = run(shipped, simulate(np.r_[np.zeros(awake_seconds), np.ones(360)]), "paper")
    assert [estimate.t for estimate in only(Estimate, found) if estimate.state == "awake" and estimate.t > 56] == []
    assert heard(found)[-1][0] in ("warning", "alarm", "critical")


def test_its_memory_stays_stable_for_an_hour(shipped):
    found = run(shipped, np.hstack([dozing(rate=100)] * 38), rate=100)
    lengths = [event.end - event.start for event in only(Event, found) if event.kind == "reopening"]
    assert lengths[-20:] == pytest.approx([6, 1.8] * 10, abs=0.5)


def test_waiting_as_long_as_it_allows_makes_no_closure_late(shipped):
    samples, pipeline, late = dozing(), Pipeline(PipelineSettings(shipped), 250, electrodes("row")), []
    while pipeline.samples < samples.shape[1]:
        count = max(1, int(pipeline.quiet_seconds() * 250))
        found = pipeline.push(samples[:, pipeline.samples : pipeline.samples + count])
        late += [pipeline.state.t - event.end for event in only(Event, found) if event.kind in ("closure", "sleep")]
    assert len(late) == 3
    assert max(late) < 0.25


@pytest.mark.parametrize(("montage", "bad"), [("row", 0), ("row", 1), ("paper", 0), ("paper", 3), ("pair", 1)])
def test_it_carries_on_without_a_bad_electrode_names_it_and_takes_it_back(shipped, montage, bad):
    samples, name = dozing(montage), "ABCD"[bad]
    samples[bad, 2500:14_000] = 187_500
    found = run(shipped, samples, montage)
    statuses = [(status.t, status.signal, status.without) for status in only(Status, found)]
    assert statuses == [(8, "ok", ()), (16, "poor", ()), (24, "poor", (name,)), (88, "ok", ())]
    assert all(f"railed: {name}" in status.reason for status in only(Status, found)[1:3])
    assert [estimate.t for estimate in only(Estimate, found) if estimate.perclos is None] == [16]
    assert [t for level, t in heard(found) if level == "critical"] == [pytest.approx(43, abs=0.35)]


def test_with_no_electrode_left_over_the_eyes_it_does_not_know(shipped):
    samples = dozing()
    samples[1:3, 2000:] = 0
    assert {estimate.state for estimate in only(Estimate, run(shipped, samples))[1:]} == {"unknown"}


def test_without_a_tracker_the_step_rules_sound_at_once(shipped):
    found = run(replace(shipped, tracker=None), dozing(), alerts=AlertSettings(sensitivity="low"))
    assert heard(found)[0] == ("critical", pytest.approx(41.05, abs=0.1))
    assert not any(event.tracked for event in only(Event, found))


def test_a_tracker_that_misses_its_reference_outputs_is_rejected_at_the_start(shipped, tmp_path):
    wrong = replace(shipped.tracker, reference_outputs=1 - shipped.tracker.reference_outputs)
    write_bundle(replace(shipped, tracker=wrong), tmp_path / "m.vigil")
    config = Config("synthetic", channels=("1", "2"), model=tmp_path / "m.vigil")
    assert verified_pipeline(config, find_source(config), tmp_path)[1] == "model rejected, running the shipped one"
    write_bundle(replace(shipped, tracker=replace(wrong, reference_inputs=np.zeros((2, 3)))), tmp_path / "m.vigil")
    with pytest.raises(InputError, match="tracker's reference inputs"):
        read_bundle(tmp_path / "m.vigil")
