import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from edge.waveform.recurrence import synchronisation

NOISE = np.random.default_rng(0).standard_normal((3, 128))


def test_it_is_the_papers_joint_recurrence_rate_over_the_recurrence_rate():
    traces = NOISE + NOISE[0]
    distances = [squareform(pdist(np.column_stack([x[:-8], x[4:-4], x[8:]]))) for x in traces]
    plots = [d < np.quantile(d, 0.1) for d in distances]
    expected = [[(a & b).mean() / 0.1 for b in plots] for a in plots]
    np.testing.assert_allclose(synchronisation(traces, 3, 4), expected, atol=0.002)


def test_a_copy_is_in_step_at_any_gain_and_noise_is_not():
    matrix = synchronisation(np.array([NOISE[0], 7 - 50 * NOISE[0], NOISE[1], np.zeros(128)]), 3, 4)
    assert matrix[0] == pytest.approx([1, 1, 0.17, 0], abs=0.04)  # Each point also recurs with itself.


def test_a_window_is_the_mean_of_its_last_whole_seconds():
    window = np.hstack([NOISE[:, :50], NOISE + NOISE[0], NOISE])
    expected = (synchronisation(NOISE + NOISE[0], 2, 1) + synchronisation(NOISE, 2, 1)) / 2
    np.testing.assert_allclose(synchronisation(window, 2, 1), expected)
