import numpy as np
import pytest
from scipy import linalg, signal

from edge.errors import InputError
from edge.features.recipe import Feature, Recipe
from edge.features.smoothing import LDS_NOISE_RATIO, make_smoother
from edge.features.stream import FeatureStream

VALUES = np.random.default_rng(0).standard_normal(200)


def smoothed(name, values):
    smoother = make_smoother(name)
    return np.array([smoother.push(np.array([value]))[0] for value in values])


def test_moving_average_trails():
    result = smoothed("mean7", VALUES)
    np.testing.assert_allclose(result[6:], signal.lfilter(np.ones(7) / 7, 1, VALUES)[6:])
    assert result[2] == pytest.approx(VALUES[:3].mean())


def test_lds_settles_at_the_riccati_gain():
    prior = linalg.solve_discrete_are([[1]], [[1]], [[LDS_NOISE_RATIO]], [[1]]).item()
    gain = prior / (prior + 1)
    assert gain == pytest.approx(0.25)
    np.testing.assert_allclose(smoothed("lds", VALUES)[100:], signal.lfilter([gain], [1, gain - 1], VALUES)[100:])


@pytest.mark.parametrize("name", ["mean7", "lds"])
def test_a_long_gap_lets_go_of_the_past(name):
    stream = FeatureStream(Recipe((Feature("a", name),)))
    for _ in range(20):
        stream.push({"a": 0})
    for _ in range(450):
        stream.skip()
    assert stream.push({"a": 1})[0] > 0.95


def test_each_feature_gets_its_own_smoothing_then_its_log():
    stream = FeatureStream(Recipe((Feature("a", "mean2", "log"), Feature("a"), Feature("b", "mean2"))))
    stream.push({"a": 1, "b": 10})
    assert stream.push({"a": 3, "b": 20}) == pytest.approx([np.log(3), 3, 15])


def test_unknown_smoothing_is_named():
    with pytest.raises(InputError, match="median3"):
        make_smoother("median3")
