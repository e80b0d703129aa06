import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from edge.signal import path
from edge.signal.closing_edge import LOOK_AHEAD, LOOK_BACK, judge_edge, quantile
from edge.signal.peaks import Background, Peaks
from edge.signal.quality import typical
from edge.signal.sliding import Fir, largest_within
from edge.simulation import simulated_drive
from tests.support.signals import run_path

VALUES = np.random.default_rng(0).standard_normal((2, 2000))


@given(st.integers(1, 201), st.integers(1, 8), st.integers(0, 200))
def test_the_filter_is_a_convolution_wherever_it_starts(length, stride, first):
    fir, taps = Fir(VALUES[0, :length], stride), VALUES[0, :length]
    whole = fir(VALUES, 0)
    np.testing.assert_allclose(whole, [np.convolve(row, taps, "valid")[::stride] for row in VALUES], atol=1e-12)
    part = fir(VALUES[:, first * stride : -7], first)
    np.testing.assert_array_equal(part, whole[:, first : first + part.shape[1]])


@given(st.integers(1, 300))
def test_the_running_maximum_is_scipys(reach):
    expected = ndimage.maximum_filter1d(VALUES, 2 * reach + 1)[:, reach:-reach]
    np.testing.assert_array_equal(largest_within(VALUES, reach), expected)


@given(st.integers(2, 9), st.floats(0, 0.99))
def test_the_quick_statistics_are_numpys(count, share):
    table = VALUES.reshape(-1, 2, 10)[:count]
    middle = typical(table, np.arange(count)[None])[0]
    np.testing.assert_array_equal(middle, np.sort(table, axis=0)[count // 2] / np.log(2))
    np.testing.assert_allclose(quantile(table.ravel(), share), np.quantile(table, share))


@given(st.lists(st.integers(100, 2000), max_size=30))
def test_each_peak_is_judged_against_the_hundred_before_it(stops):
    heights, background = np.exp(VALUES[0]), Background(6)
    peaks = Peaks(np.arange(2000), heights, [(point,) for point in range(100, 2000)])
    found = [shape[0] for stop in [*sorted(stops), 2000] for shape in background.standing_out(peaks, stop)]
    assert found == [i for i in range(100, 2000) if heights[i] > 6 * sorted(heights[i - 100 : i])[25]]


def test_a_transition_alone_is_judged_as_in_a_stream():
    t = np.arange(-LOOK_BACK, LOOK_AHEAD) / 125
    closing, blink = 75 * np.tanh(t / 0.1), 150 * np.exp(-(((t - 0.07) / 0.07) ** 2) / 2)
    found = [judge_edge(trace, 0 * t, 150, dc_coupled=True, trust_earlier=True) for trace in (closing, blink)]
    assert (round(found[0].size_uv), found[1]) == (150, None)


def test_the_size_of_pieces_changes_nothing(monkeypatch):
    samples = simulated_drive(400)
    samples[1, 30_000:33_000], samples[:, 81_000:83_000] = np.nan, 187_500
    whole = run_path(samples, columns=["raw.de.alpha"])
    monkeypatch.setattr(path, "SAMPLES_AT_ONCE", 2000)
    assert run_path(samples, columns=["raw.de.alpha"]) == whole
