import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import welch

from edge.waveform.conditioning import RATE, SAMPLES
from edge.waveform.spec import _whitened as whitened


def pink(seed, channels=2):
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal((channels, SAMPLES)))
    return 30 * np.fft.irfft(spectrum / np.sqrt(np.maximum(np.fft.rfftfreq(SAMPLES, 1 / RATE), 0.5)))


@given(st.integers(0, 999), st.integers(1, 4), st.floats(1e-3, 1e3), st.sampled_from([-1, 1]))
def test_no_sign_or_gain_changes_it(seed, channels, gain, sign):
    signal = pink(seed, channels)
    np.testing.assert_allclose(whitened(sign * gain * signal), whitened(signal), atol=1e-9)


def test_a_1_over_f_spectrum_comes_out_flat():
    power = welch(whitened(pink(0, channels=40)), RATE, nperseg=RATE)[1].mean(axis=0)
    assert 0.8 < power[3:6].mean() / power[18:23].mean() < 1.25


def test_blinks_point_up_and_do_not_shrink_the_rest():
    blink = -300 * np.exp(-(((np.arange(SAMPLES) - 200) / 12) ** 2))
    plain, blinking = whitened(pink(0)), whitened(pink(0) + blink)
    assert blinking[:, 195:205].mean() > 3
    assert 0.8 < blinking[:, 400:].std() / plain[:, 400:].std() < 1.1


def test_flat_signal_stays_finite():
    assert not whitened(np.zeros((2, SAMPLES))).any()
    assert np.abs(whitened(pink(0, 3) * [[1], [0], [0]])).max() <= 1e6 + 1
