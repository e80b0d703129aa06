import numpy as np
from scipy.integrate import solve_ivp

from edge.waveform.spec import Waveform
from train.models.embedding import cc_delay, fnn_dimension, settle_embedding


def lorenz(step, samples):
    def slope(_, point):
        x, y, z = point
        return 16 * (y - x), x * (45.92 - z) - y, x * y - 4 * z

    times = 10 + step * np.arange(samples)
    return solve_ivp(slope, (0, times[-1]), (1, 1, 1), t_eval=times, rtol=1e-6).y[:1]


def test_the_lorenz_system_has_its_known_delay_and_three_dimensions():
    assert 8 <= cc_delay(lorenz(0.01, 1500)) <= 12
    # At a delay of 2, 4 to 5.5% of neighbours are false in two dimensions, so rounding would decide the answer.
    assert fnn_dimension(lorenz(0.05, 1000), 3) == 3


def test_the_henon_map_needs_two_dimensions():
    x = [0.1, 0.1]
    for _ in range(600):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    assert fnn_dimension(np.array([x[100:]]), 1) == 2


def test_slow_or_flat_signal_still_gives_an_embedding_that_fits_a_second():
    walks = np.random.default_rng(0).standard_normal((4, 2 * 384)).cumsum(axis=1)
    for traces in (walks, 0 * walks):
        settled = settle_embedding(Waveform(2, 384), traces)
        assert np.isfinite(settled.from_traces(traces[0])).all()
        assert settled.shape == (1,)
