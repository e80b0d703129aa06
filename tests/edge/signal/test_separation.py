import numpy as np
import pytest
from sklearn.decomposition import FastICA

from edge.signal.ica import fast_ica
from edge.signal.montage import MONTAGES
from edge.signal.separation import Separation
from tests.support.signals import background, bumps, sine, windows

SECONDS = 64
VERTICAL = bumps(np.arange(1, SECONDS, 2.3), SECONDS)
HORIZONTAL = 60.0 * (np.arange(SECONDS * 250) // 190 % 2) - 30
BRAIN = background(4, SECONDS) + np.outer([1, 1, 1, 1], sine(10, 10, SECONDS * 250))
# Subtraction lets some of each eye signal into the other.
MIXED = BRAIN + np.outer([1, 0.6, 0.3, 0.4], VERTICAL) + np.outer([0.4, 1, -1, 0], HORIZONTAL)


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1]


def learnt(samples, montage="paper"):
    separation = Separation(MONTAGES[montage], 250)
    for window in np.split(samples, SECONDS // 8, axis=1):
        separation.learn(window)
    return separation


def test_ica_finds_the_sources_that_scikit_learn_finds():
    rng = np.random.default_rng(0)
    mixed = rng.standard_normal((3, 3)) @ np.array([rng.laplace(size=5000), rng.uniform(size=5000), sine(3, 1, 5000)])
    theirs = FastICA(random_state=0).fit_transform(mixed.T).T
    agreement = np.abs(np.corrcoef(fast_ica(mixed) @ mixed, theirs)[:3, 3:])
    assert agreement.max(axis=0).min() > 0.999


def test_ica_is_subtraction_until_it_has_a_past():
    separation = Separation(MONTAGES["paper"], 250)
    np.testing.assert_array_equal(separation.weights("ica"), [[1, 0, 0, -1], [0, 1, -1, 0]])
    np.testing.assert_array_equal(separation.eye_remover, np.eye(4))


def test_ica_separates_better_than_subtraction_in_the_same_sign_and_size():
    separation = learnt(MIXED)
    minus, ica, both = (separation.weights(name) @ MIXED for name in ("minus", "ica", "icav_minh"))
    best_possible = correlation(np.linalg.solve(np.cov(MIXED), np.cov(MIXED, VERTICAL)[:4, 4]) @ MIXED, VERTICAL)
    assert correlation(ica[0], VERTICAL) > best_possible - 0.02 > correlation(minus[0], VERTICAL)
    assert correlation(ica[1], HORIZONTAL) > 0.98
    assert ica[0].std() == pytest.approx(0.6 * VERTICAL.std(), rel=0.25)
    np.testing.assert_allclose(both, [ica[0], minus[1]])


def test_removing_the_eyes_leaves_the_brain():
    clean = learnt(MIXED).eye_remover @ MIXED
    assert max(abs(correlation(clean[0], eye)) for eye in (VERTICAL, HORIZONTAL)) < 0.15
    assert correlation(clean[3], BRAIN[3]) > 0.8


def test_a_window_is_not_cleaned_by_an_unmixing_fitted_on_itself():
    first, *_, last = windows(MIXED, columns=["raw.de.delta", "eeg.de.delta"])
    assert first.values["eeg.de.delta"] == first.values["raw.de.delta"]
    assert last.values["eeg.de.delta"] < last.values["raw.de.delta"] - 1


@pytest.mark.parametrize(("montage", "rows"), [("single", [0]), ("pair", [0, 0])])
def test_one_source_is_never_removed(montage, rows):
    np.testing.assert_allclose(learnt(MIXED[rows], montage).eye_remover, np.eye(len(rows)))
