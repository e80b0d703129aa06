import numpy as np
import pytest

from edge.errors import InputError
from edge.features.recipe import Feature, Recipe
from edge.features.stream import FeatureStream


def outputs(feature, values, known=None):
    stream = FeatureStream(Recipe((feature,), start_windows=2), known)
    return [stream.push({"a": value})[0] for value in values]


def test_the_start_baseline_stops_learning_and_the_drive_one_does_not():
    assert outputs(Feature("a", baseline="start"), [1, 3, 8, 8]) == pytest.approx([0, 1, 6, 6])
    assert outputs(Feature("a", baseline="drive"), [1, 3, 8, 8]) == pytest.approx([0, 1, 4, 3])


def test_a_baseline_is_bounded():
    assert outputs(Feature("a", baseline="start", at_most=1), [5, 5, 5]) == [4, 4, 4]
    assert outputs(Feature("a", scale="log", baseline="start", at_least=1), [0]) == pytest.approx([-np.log(2)])


def test_a_profiles_baseline_replaces_the_learnt_one():
    assert outputs(Feature("a", baseline="start", at_most=1), [5, 5], known={"a": 2}) == [3, 3]


def test_contrast_ignores_gain_and_is_zero_without_events():
    feature = Feature("a", scale="contrast", baseline="start")
    assert outputs(feature, [30, 30, 10]) == pytest.approx([0, 0, -0.5])
    assert outputs(feature, [3, 3, 1]) == pytest.approx([0, 0, -0.5])
    assert outputs(feature, [0, 0]) == [0, 0]


def test_an_unknown_kind_of_feature_is_refused():
    with pytest.raises(InputError, match="does not know"):
        Feature("a", baseline="yesterday")
