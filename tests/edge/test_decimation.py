from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import vigil
from edge.decimation import DELAY_SAMPLES, Decimator, decimation_factor
from edge.errors import InputError
from firmware_bridge.timeline import Chunk
from tests.support.signals import dozing, only, sine, write_edf


def decimated(samples, factor, lost=None, cuts=()):
    decimate, lost = Decimator(factor), np.zeros(samples.shape[1], dtype=bool) if lost is None else lost
    chunks = [decimate(Chunk(samples[:, a:b], lost[a:b])) for a, b in pairwise([0, *sorted(cuts), len(lost)])]
    return [np.hstack(parts) for parts in zip(*chunks, strict=True)]


@given(st.floats(1000.01, 32_768))
def test_any_rate_comes_into_the_signal_paths_range(rate):
    assert 500 <= rate / decimation_factor(rate) <= 1000


def test_whole_rates_are_preferred_and_the_limit_is_named():
    assert [rate / decimation_factor(rate) for rate in (250, 1000, 1024, 2048, 16_384)] == [250, 1000, 512, 512, 512]
    with pytest.raises(InputError, match="from 100 to 32768"):
        decimation_factor(44_100)


@pytest.mark.parametrize("factor", [2, 5, 32])
def test_the_eeg_passes_with_the_stated_delay_and_nothing_folds_onto_it(factor):
    rate = 500 * factor
    for hz in (1, 10, 64):
        wave = sine(hz, 1, rate, rate)
        expected = wave[factor - 1 :: factor][20 - DELAY_SAMPLES : -DELAY_SAMPLES]
        np.testing.assert_allclose(
            decimated(75_000 + wave[None], factor)[0][0, 20:], 75_000 + expected, atol=1e-3, rtol=0
        )
    for hz in (436, 450, 490):
        assert np.abs(decimated(sine(hz, 1, rate, rate)[None], factor)[0][0, 20:]).max() < 10 ** (-75 / 20)


@given(st.integers(2, 33), st.lists(st.integers(0, 3000), max_size=20), st.integers(0, 2900), st.integers(0, 400))
def test_any_chunks_give_the_same_and_a_gap_keeps_its_place(factor, cuts, start, length):
    samples, lost = np.random.default_rng(0).normal(500, 1, (2, 3000)), np.zeros(3000, dtype=bool)
    samples[:, start : start + length], lost[start : start + length] = np.nan, True
    whole, pieces = decimated(samples, factor, lost), decimated(samples, factor, lost, cuts)
    np.testing.assert_array_equal(pieces[0], whole[0])
    np.testing.assert_array_equal(pieces[1], whole[1])
    assert len(whole[1]) == 3000 // factor
    assert abs(whole[1].sum() - lost.sum() / factor) <= 2 * DELAY_SAMPLES
    assert start == 0 or np.abs(whole[0][:, ~whole[1]] - 500).max() < 10


@pytest.mark.parametrize("rate", [1024, 5000, 16_384])
def test_a_fast_recording_sounds_for_the_same_closure(tmp_path, rate):
    labels, samples = ["AF7", "Fp1", "Fp2", "AF8"], dozing(rate=rate)[:, : 48 * rate]
    from_file = list(vigil.score_file(write_edf(tmp_path / "a.edf", samples, rate, labels)))
    for records in (from_file, vigil.Scorer(rate, labels).push(samples)):
        assert [estimate.t for estimate in only(vigil.Estimate, records)] == [8, 16, 24, 32, 40, 48]
        assert 43 <= next(alert.t for alert in only(vigil.Alert, records) if alert.level == "critical") <= 43.5
