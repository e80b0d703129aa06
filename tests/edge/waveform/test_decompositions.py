import ewtpy
import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from PyEMD import EMD
from scipy.interpolate import CubicSpline
from vmdpy import VMD

from edge.errors import InputError
from edge.waveform import dwt, emd, ewt, vmd
from edge.waveform.spec import DECOMPOSITIONS, Waveform

T = np.arange(960) / 128
TONES = np.array([3 * np.sin(2 * np.pi * 2 * T), 2 * np.sin(2 * np.pi * 10 * T + 1), np.sin(2 * np.pi * 30 * T + 2)])
MIXED = TONES.sum(axis=0) + 0.05 * np.random.default_rng(0).standard_normal(960)
INSIDE = slice(128, -128)


@pytest.mark.parametrize("method", [dwt, emd, ewt])
@given(st.integers(0, 1000), st.integers(128, 960), st.integers(1, 3), st.integers(2, 5))
def test_components_sum_to_the_signal(method, seed, samples, channels, components):
    signal = np.random.default_rng(seed).standard_normal((channels, samples)).cumsum(axis=1)
    parts = method.decompose(signal, components)
    assert parts.shape == (components, channels, samples)
    np.testing.assert_allclose(parts.sum(axis=0), signal, atol=1e-9)


@pytest.mark.parametrize("samples", [384, 385, 960])
def test_dwt_is_pywavelets(samples):
    theirs = pywt.mra(MIXED[:samples], "db4", level=5, transform="dwt", mode="symmetric")
    np.testing.assert_allclose(dwt.decompose(MIXED[None, :samples], 6)[:, 0], theirs, atol=1e-10)


def test_three_seconds_give_six_wavelet_components_as_in_the_paper():
    with pytest.raises(InputError, match="at most 6"):
        dwt.decompose(MIXED[None, :384], 7)


def test_emd_is_emd_signals_away_from_the_ends():
    theirs = EMD(FIXE=emd.SIFTS).emd(MIXED, max_imf=2)
    np.testing.assert_allclose(emd.decompose(MIXED[None], 3)[:, 0, INSIDE], theirs[:, INSIDE], atol=0.01)


def test_the_spline_is_scipys():
    rng = np.random.default_rng(0)
    knots, values = rng.integers(1, 9, 30).cumsum(), rng.standard_normal(30)
    at = np.arange(knots[0], knots[-1] + 1)
    np.testing.assert_allclose(emd.natural_spline(knots, values, at), CubicSpline(knots, values, bc_type="natural")(at))


def test_ewt_has_ewtpys_boundaries_and_filters():
    _, _, theirs = ewtpy.EWT1D(MIXED, N=4, lengthFilter=ewt.SMOOTHING_BINS)
    edges = ewt.boundaries(MIXED, 4)
    np.testing.assert_allclose(edges, theirs, atol=1.01 * np.pi / 480)  # It counts bins from 1.
    filters = ewtpy.EWT_Meyer_FilterBank(edges, 1920)[:800].T  # It also tapers the last band toward half the rate.
    np.testing.assert_allclose(ewt.power_gains(edges, np.arange(800) * np.pi / 960), filters**2, atol=0.005)


def test_vmd_is_vmdpys():
    theirs, _, centres = VMD(MIXED, vmd.ALPHA, 0, 3, 0, 1, 1e-9)
    np.testing.assert_allclose(vmd.decompose(MIXED[None], 3)[:, 0], theirs[np.argsort(centres[-1])], atol=0.002)


def test_vmd_finds_the_tones():
    np.testing.assert_allclose(vmd.decompose(MIXED[None], 3)[:, 0, INSIDE], TONES[:, INSIDE], atol=0.15)


@pytest.mark.parametrize("name", DECOMPOSITIONS)
def test_channels_do_not_mix_and_a_flat_one_gives_zeros(name):
    alone = Waveform(1, 960, name, 4).inputs(MIXED[None]).reshape(4, 960)
    together = Waveform(2, 960, name, 4).inputs(np.array([np.zeros(960), MIXED])).reshape(4, 2, 960)
    np.testing.assert_allclose(together[:, 1], alone, atol=1e-5)
    assert not together[:, 0].any()
