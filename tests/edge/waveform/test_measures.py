import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.tangentspace import tangent_space
from scipy import signal, stats
from sklearn.metrics.pairwise import rbf_kernel

from edge.bundle import write_bundle
from edge.errors import InputError
from edge.waveform import filter_bank, riemann
from edge.waveform.artefacts import without_blinks
from edge.waveform.measures import correntropy, covariance, fawt, hilbert, lyapunov, tqwt
from edge.waveform.spec import MEASURES, Waveform
from tests.support.signals import background, bumps, sine, write_edf

EEG = background(3, 7.5, 128)
BANKS = [
    fawt.BANK,
    tqwt.BANK,
    filter_bank.tqwt(1, 3, 8),
    filter_bank.tqwt(4, 3, 30),
    filter_bank.fawt(5, 6, 1, 2, 0.4, 9),
]


@given(st.sampled_from(BANKS), st.integers(64, 700))
def test_the_wavelets_reconstruct_perfectly(bank, half):
    noise = np.random.default_rng(half).standard_normal((2, 2 * half))
    np.testing.assert_allclose(bank.synthesise(bank.analyse(noise), 2 * half), noise, atol=1e-12)


def test_the_tqwt_keeps_energy_at_its_redundancy():
    bands = filter_bank.tqwt(1, 3, 30).analyse(EEG[0])
    assert sum(np.square(band).sum() for band in bands) == pytest.approx(np.square(EEG[0]).sum())
    assert sum(map(len, bands)) / 960 == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("bank", [fawt.BANK, tqwt.BANK])
@pytest.mark.parametrize("level", [2, 5, 8])
def test_a_tone_at_a_levels_centre_lands_in_it(bank, level):
    centre = bank.alpha**level * (2 - bank.beta) / (4 * bank.alpha) * 128  # Selesnick's formula.
    energies = [np.square(np.abs(band)).sum() for band in bank.analyse(sine(round(centre * 7.5) / 7.5, 1, 960, 128))]
    assert np.argmax(energies) + 1 == level


def test_fawt_sub_bands_are_analytic_and_the_papers_parameters_impossible():
    assert np.ptp(np.abs(fawt.BANK.analyse(sine(16, 1, 960, 128))[4])) < 1e-12
    with pytest.raises(ValueError, match="no FAWT"):
        filter_bank.fawt(2, 4, 1, 2, 0.4, 10)


@pytest.mark.parametrize(("growth", "exponent"), [(4.0, np.log(2)), (3.8, 0.432)])
def test_the_logistic_maps_exponent(growth, exponent):
    orbit = [0.3]
    for _ in range(2000):
        orbit.append(growth * orbit[-1] * (1 - orbit[-1]))
    assert lyapunov.largest_exponent(np.array(orbit), 2, 1, 5, 5) == pytest.approx(exponent, abs=0.03)


def test_a_sine_does_not_diverge():
    assert lyapunov.measure(sine(7.123, 10, 960, 128)[None]) == pytest.approx(0, abs=0.01)


def test_correntropy_is_the_kernel_matrixs_diagonals_and_for_a_wide_kernel_the_autocovariance():
    kernel = rbf_kernel(EEG[0, :, None], gamma=1 / (2 * 3**2))
    expected = [kernel.diagonal(lag).mean() - kernel.mean() for lag in range(65)]
    np.testing.assert_allclose(correntropy.centred_correntropy(EEG[0], 3), expected, atol=1e-12)
    wide = 1e6 * correntropy.centred_correntropy(sine(8, 2, 960, 128), 1e3)
    np.testing.assert_allclose(wide, 2 * np.cos(2 * np.pi * 8 * np.arange(65) / 128), atol=0.02)


def test_the_correntropy_spectrum_finds_a_tone_among_spikes_at_any_gain():
    trace = sine(11, 5, 960, 128) + stats.cauchy.rvs(size=960, random_state=0)
    assert correntropy.spectral_density(trace).argmax() == 11
    np.testing.assert_allclose(correntropy.spectral_density(100 * trace), correntropy.spectral_density(trace))


def test_level_differences_of_a_ramp_are_their_distances():
    assert [np.unique(part).tolist() for part in covariance.level_differences(-np.arange(9.0)[None])] == [
        [1],
        [2],
        [3],
        [4],
    ]


@given(st.integers(0, 1000), st.integers(1, 4))
def test_distances_and_tangent_vectors_are_pyriemanns(seed, channels):
    one, other = (
        covariance.measure(background(channels, 3, 128, s)).reshape(5 * channels, -1) for s in (seed, seed + 1)
    )
    assert riemann.squared_distance(one, other) == pytest.approx(distance_riemann(one, other) ** 2)
    np.testing.assert_allclose(riemann.tangent_vector(one, other), tangent_space(one[None], other)[0], atol=1e-9)


@pytest.mark.parametrize("count", [959, 960])
def test_the_analytic_signal_is_scipys(count):
    np.testing.assert_allclose(hilbert.analytic(EEG[:, :count]), signal.hilbert(EEG[:, :count]), atol=1e-10)


def test_the_marginal_spectrum_gives_two_tones_their_amplitudes():
    (spectrum,) = hilbert.marginal_spectrum((sine(3, 20, 960, 128) + sine(15, 8, 960, 128))[None])
    assert spectrum[[1, 7]] == pytest.approx([20, 8], rel=0.1)
    assert np.delete(spectrum, [0, 1, 7]).max() < 0.6


def test_ica_takes_out_blinks_and_nothing_else():
    blinks = np.outer([1, 0.8, 0.3], bumps([1, 3.5, 6], 7.5, 128))
    cleaned = without_blinks(EEG + blinks)
    assert np.abs(cleaned - cleaned.mean(axis=1, keepdims=True)).max() < 25
    np.testing.assert_array_equal(without_blinks(EEG), EEG)
    np.testing.assert_array_equal(without_blinks(blinks[:1]), blinks[:1])
    np.testing.assert_allclose(without_blinks(EEG + blinks + 1e-11 * EEG[::-1]), cleaned, atol=1e-5)


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize(("channels", "samples"), [(1, 128), (3, 385), (2, 960)])
def test_every_measure_has_its_stated_width_and_bears_a_flat_channel(name, channels, samples):
    waveform = Waveform(channels, samples, ica=True, measures=(name,))
    inputs = waveform.inputs(EEG[:channels] * np.arange(channels)[:, None])
    assert (inputs.shape, np.isfinite(inputs).all()) == (waveform.shape, True)


def test_limits_and_unknown_measures_are_named():
    for fields, message in [
        ({"channels": 33, "measures": ("tqwt",)}, "up to 32 channels"),
        ({"channels": 2, "measures": ("os",)}, "'os' is a measure"),
        ({"channels": 2, "measures": ("covariance",), "means": (1.0,)}, "do not fit"),
    ]:
        with pytest.raises(InputError, match=message):
            Waveform(**fields)


@pytest.mark.parametrize(("model", "loaded"), [("ridge", set()), ("tqwt-anfis", {"fawt", "tqwt"})])
def test_a_measure_loads_only_when_the_bundle_asks(trained, drive, tmp_path, model, loaded):
    write_bundle(trained(model).bundle, tmp_path / "m.vigil")
    script = (
        "import sys, vigil; list(vigil.score_file(sys.argv[1], channels='1,2,3,4', model=sys.argv[2]));"
        "print(*(name.split('.')[3] for name in sys.modules if name.startswith('edge.waveform.measures.')))"
    )
    line = [sys.executable, "-c", script, write_edf(tmp_path / "a.edf", drive), tmp_path / "m.vigil"]
    assert set(subprocess.check_output(line, text=True).split()) == loaded
