import numpy as np
import pytest
from scipy import ndimage, signal

from edge.signal.buffer import SampleBuffer
from edge.signal.wavelet import SCALE, WAVELET_HALF, Grid, low_pass_taps, mexican_hat


def test_the_hat_is_a_gaussians_second_derivative():
    expected = -ndimage.gaussian_filter1d(signal.unit_impulse(8 * SCALE + 1, "mid"), SCALE, order=2, mode="constant")
    hat = mexican_hat()
    np.testing.assert_allclose(hat / hat.max(), expected / expected.max(), atol=1e-3)
    assert hat.sum() == pytest.approx(0, abs=1e-15)


@pytest.mark.parametrize("rate", [100, 128, 250, 1000])
def test_the_low_pass_is_scipys_and_stops_mains(rate):
    taps = low_pass_taps(rate)
    np.testing.assert_allclose(taps, signal.firwin(len(taps), 22, window=("kaiser", 8.0), fs=rate), atol=1e-12)
    gain = np.abs(signal.freqz(taps, worN=[10, 40, 50, 60], fs=rate)[1])
    assert gain[0] > 0.99
    assert gain[1:].max() < 1e-4


@pytest.mark.parametrize("rate", [100, 256, 333.3, 1000])
def test_a_gaussian_bump_gives_its_height_at_its_time(rate):
    t = np.arange(round(4 * rate)) / rate
    samples = 75_000 + 500 * t + 100 * np.exp(-(((t - 2) / 0.064) ** 2) / 2)
    buffer = SampleBuffer(1, rate, 0, len(t))
    buffer.append(samples[None], np.zeros(len(t), dtype=bool))
    coefficients = np.convolve(Grid(buffer, rate).traces(np.eye(1), 100, 400)[0], mexican_hat(), "valid")
    assert 100 + WAVELET_HALF + coefficients.argmax() == 250
    assert coefficients.max() == pytest.approx(100, rel=0.01)
