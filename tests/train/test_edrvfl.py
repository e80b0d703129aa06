import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import entropy
from sklearn.linear_model import Ridge

from edge.errors import InputError
from edge.metrics import rmse
from train.models import edrvfl
from train.models.maths import sigmoid
from train.models.readout import pick_penalty
from train.settings import parse_settings

X = np.random.default_rng(0).standard_normal((500, 6))
Y = sigmoid(2 * X[:, 0] - X[:, 3] ** 2 + 1)
FOLDS = np.arange(400) // 100


def fit(y=Y, model=edrvfl.EDRVFL, **changes):
    settings = {**model.settings, "width": 64, "selected": 30, **changes}
    return edrvfl.fit(X[:400], y[:400], None, folds=FOLDS, penalty=(0.001, 1.0), **settings)


@pytest.mark.parametrize("model", [edrvfl.EDRVFL, edrvfl.FGLOWD_EDRVFL])
def test_it_learns_a_curve_that_ridge_cannot_and_two_classes(model):
    straight = rmse(Y[400:], Ridge().fit(X[:400], Y[:400]).predict(X[400:]))
    assert rmse(Y[400:], edrvfl.predict(fit(model=model), X[400:])) < 0.8 * straight
    assert np.mean((edrvfl.predict(fit(Y.round(), model), X[400:]) > 0.5) == Y[400:].round()) > 0.85


@pytest.mark.parametrize(
    "switch",
    [{"selection": "on"}, {"weighting": "on"}, {"weighting": "printed"}, {"global_layer": "on"}, {"dynamic": "on"}],
)
def test_each_enhancement_acts_alone(switch):
    assert rmse(edrvfl.predict(fit(), X), edrvfl.predict(fit(**switch), X)) > 1e-3


def test_a_layer_is_ridge_on_random_features_and_the_direct_link():
    weights = fit(layers=1)
    features = np.hstack([np.tanh(X @ weights["0.hidden"] + weights["0.bias"]), X])
    theirs = Ridge(400 * weights["penalties"][0]).fit(features[:400], Y[:400]).predict(features)
    np.testing.assert_allclose(edrvfl.predict(weights, X), theirs, atol=1e-9)


@pytest.mark.parametrize("y", [Y, Y.round()])
def test_the_forest_finds_the_columns_that_matter(y):
    assert edrvfl.most_important(X, y, 2, seed=0).tolist() == [0, 3]


@given(st.lists(st.booleans(), min_size=1), st.floats(0.1, 2))
def test_sample_weights_are_positive_and_keep_the_count(wrong, hard_weight):
    weights = edrvfl.sample_weights(np.array(wrong), hard_weight)
    assert weights.min() > 0
    assert weights.mean() == pytest.approx(1)


def test_wrong_windows_get_the_hard_weight():
    assert edrvfl.sample_weights(np.array([True, False, False]), 2).tolist() == [2, 0.5, 0.5]


def test_the_dynamic_ensemble_weighs_the_surest_by_their_entropy():
    competence = [1 - entropy([p, 1 - p]) for p in (0.9, 0.2)]
    found = edrvfl.dynamic_ensemble(np.array([[0.55, 0.9, 0.2, 0.4]]), voters=2)
    assert found == pytest.approx(np.average([0.9, 0.2], weights=competence))


def test_the_penalty_is_picked_on_held_out_folds():
    wide = np.random.default_rng(1).standard_normal((400, 200))
    assert pick_penalty(wide, Y[:400], (1e-6, 10), FOLDS) == 10
    assert pick_penalty(X[:400], Y[:400], (1e-6, 10), FOLDS) == 1e-6


def test_a_switch_takes_only_its_words():
    with pytest.raises(InputError, match="selection is on or off"):
        parse_settings(edrvfl.EDRVFL, ["selection=maybe"])
