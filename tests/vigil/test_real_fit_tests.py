"""The fit test on real closures, and on real open eyes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.accuracy.common import labelled_spans, load
from benchmarks.accuracy.fit_test import evaluate_signal, score_alerts
from edge._fit_test.verdict import make_verdict
from edge.records import Status
from tests.support.signals import only


@pytest.mark.parametrize("take", [2, 3, 4])
def test_a_profile_from_one_take_catches_more_in_the_others_with_no_more_false_sounds(data, take):
    own = data / f"closings/cued-cyton1-{take}.edf"
    profile = make_verdict(evaluate_signal(load(own), labelled_spans(own))).profile
    others = [path for path in data.glob("closings/cued-cyton1-*.edf") if path != own]
    before, after = (score_alerts(others, each) for each in (None, profile))
    assert len(after.closure_delays) >= max(14, len(before.closure_delays) + 2)
    # A needless check under a standing warning is not heard as one, and counts as a false alert.
    assert len(after.needless) <= len(before.needless)
    assert after.checks <= before.checks
    assert not any(status.profile for path in others for status in only(Status, load(path).records(profile=profile)))


@pytest.mark.parametrize(
    "pattern", ["awake-muse/m0*.edf", "open-closed/p0*-open.edf", "blinks/r[145].edf", "gaze/*.edf"]
)
def test_marks_over_open_eyes_fail(data, pattern):
    signals = [load(path) for path in sorted(data.glob(pattern))]
    assert signals
    for signal in signals:
        marks = [(start, start + 5) for start in np.arange(5, signal.seconds - 6, 10)[:10].tolist()]
        assert not make_verdict(evaluate_signal(signal, marks)).profile


@pytest.mark.parametrize("name", ["cued-cyton1-2", "cued-cyton1-3", "cued-lab19"])
def test_marks_between_the_real_closures_fail(data, name):
    closures = labelled_spans(path := data / f"closings/{name}.edf")
    between = [(before[1], after[0]) for before, after in pairwise(closures)]
    assert not make_verdict(evaluate_signal(load(path), between)).profile


def test_swapped_leads_set_the_profile_aside(data):
    signal = load(path := data / "closings/cued-lab19.edf")
    records = replace(signal, samples=-signal.samples).records(
        profile=evaluate_signal(signal, labelled_spans(path)).profile
    )
    assert [status.profile for status in only(Status, records) if status.profile] == ["set_aside"]
