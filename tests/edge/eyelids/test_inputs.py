import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from edge._eyelids.filters import LeakyIntegrator, PeakHold
from edge._eyelids.frames import FRAME_SECONDS, trace_weights
from edge._eyelids.inputs import INPUTS, invert_polarity
from edge.signal.montage import MONTAGES
from tests.support.signals import dozing, electrodes
from train._eyelids.dataset import tracker_inputs


def inputs(samples):
    return tracker_inputs(samples, 250, electrodes("row"))


@settings(max_examples=20)
@given(st.lists(st.integers(1, 1499), unique=True, max_size=30))
def test_leaky_integrator_and_peak_hold_follow_their_definitions_exactly_alike_in_any_chunks(cuts):
    values, seconds = np.random.default_rng(0).random((2, 1500)) * 5, [0.5, 60]
    sums, peaks = LeakyIntegrator(seconds).push(values), PeakHold(seconds).push(values)
    for kind, whole in ((LeakyIntegrator, sums), (PeakHold, peaks)):
        np.testing.assert_array_equal(np.hstack(list(map(kind(seconds).push, np.hsplit(values, sorted(cuts))))), whole)
    for row, decay in enumerate(FRAME_SECONDS / np.array(seconds)):
        np.testing.assert_allclose(sums[row], lfilter([1], [1, -np.exp(-decay)], values[row]))
        assert peaks[row, -1] == pytest.approx(max(values[row] - decay * np.arange(1500)[::-1]))


def test_turning_the_inputs_over_is_the_same_as_turning_the_signal_over():
    np.testing.assert_allclose(invert_polarity(inputs(dozing())), inputs(-dozing()), atol=1e-5)


def test_no_gain_or_offset_shows():
    np.testing.assert_allclose(inputs(4 * dozing() + 75_000), inputs(dozing()), atol=0.01)


@pytest.mark.parametrize("name", ["row", "muse", "triple", "pair"])
def test_the_lids_cancel_between_left_and_right_and_one_electrode_does_not(name):
    vertical, _, imbalance, _ = trace_weights(MONTAGES[name])
    assert imbalance @ np.sign(vertical) == pytest.approx(0)
    first = np.flatnonzero(vertical)[0]
    assert imbalance[first] == pytest.approx(2 * vertical[first])


def test_one_electrodes_pop_is_no_change_that_both_sides_agree_on():
    samples = dozing()
    samples[1, 21 * 250 :] += 500
    vertical, agreed = np.sinh(2 * inputs(samples)[[INPUTS.index(f"{x}_over_1.5s") for x in ("vertical", "agreed")]])
    pop, closing = (round(t / FRAME_SECONDS) for t in (21.3, 40.3))
    assert min(vertical[pop], vertical[closing], agreed[closing]) > 3 * abs(agreed[pop])
