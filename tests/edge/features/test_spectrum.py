import numpy as np
import pytest
from scipy import signal, stats

from edge.features.spectrum import BANDS, FIVE_BANDS, TWO_HZ_BINS, Spectrum, differential_entropy
from tests.support.signals import background, sine, windows


@pytest.mark.parametrize("rate", [100, 125, 128, 250, 256, 500, 1000])
def test_density_equals_scipy_welch(rate):
    samples = background(2, 8, rate) + 75_000
    spectrum = Spectrum(rate)
    hz, expected = signal.welch(samples, rate, nperseg=2 * rate, detrend="linear")
    np.testing.assert_allclose(spectrum.frequencies, hz)
    np.testing.assert_allclose(spectrum.periodograms(samples).mean(axis=1), expected, rtol=1e-6)


def test_entropy_is_that_of_a_gaussian():
    assert differential_entropy(np.array(9.0)) == pytest.approx(stats.norm(scale=3).entropy())


@pytest.mark.parametrize("rate", [100, 199.7, 250, 1000])
def test_a_sine_has_its_closed_form_power_and_entropy(rate):
    samples = background(1, 8, rate) + sine(11, 200, round(8 * rate), rate)
    columns = ["raw.psd.alpha", "raw.de.alpha.1", "raw.de.10-12"]
    (window,) = windows(samples, rate=rate, montage="single", columns=columns)
    power = 200**2 / 2
    assert window.values["raw.psd.alpha"] == pytest.approx(power / 6, rel=0.02)
    assert window.values["raw.de.alpha.1"] == pytest.approx(0.5 * np.log(2 * np.pi * np.e * power), abs=0.01)
    assert window.values["raw.de.10-12"] == pytest.approx(window.values["raw.de.alpha.1"], abs=0.02)


@pytest.mark.parametrize("rate", [100, 110, 128, 250, 1000])
@pytest.mark.parametrize("mains", [49.95, 60.05])
def test_hum_changes_no_band(rate, mains):
    quiet = background(1, 8, rate)
    options = {"rate": rate, "montage": "single", "columns": [f"raw.de.{band}" for band in BANDS]}
    (clean,), (humming,) = windows(quiet, **options), windows(quiet + sine(mains, 100, 8 * rate, rate), **options)
    assert humming.values == pytest.approx(clean.values, abs=0.1)


def test_relative_levels_ignore_gain_and_sign():
    samples, options = background(4, 8), {"columns": [f"raw.rel.{band}" for band in BANDS]}
    assert windows(-2 * samples, **options)[0].values == pytest.approx(windows(samples, **options)[0].values)


def test_there_are_five_bands_and_25_bins():
    assert (len(FIVE_BANDS), len(TWO_HZ_BINS), len(BANDS)) == (5, 25, 30)
