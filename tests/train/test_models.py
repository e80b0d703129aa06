import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.svm import SVR

from edge.errors import InputError
from edge.metrics import rmse
from train.models import dnnsn, ridge, svr
from train.models.default import DEFAULT
from train.models.maths import RidgeSolver, sigmoid
from train.settings import parse_settings

RNG = np.random.default_rng(0)
X = RNG.standard_normal((600, 40))
X -= X[:400].mean(axis=0)
MODALITY = np.repeat([0, 1], 20)
Y = sigmoid(X[:, 0] + X[:, 1] - X[:, 30] + X[:, 31])


def fit_dnnsn(y=Y, **changes):
    """Fit DNNSN in the linear reading of the shipped recipe. test_subnetworks.py has the other reading."""
    return dnnsn.fit(X[:400], y[:400], MODALITY, **{**DEFAULT.settings, "penalty": 0.03, "fusion": "pooled", **changes})


def held_out_error(**changes):
    return rmse(Y[400:], dnnsn.predict(fit_dnnsn(**changes), X[400:]))


def test_ridge_is_scikit_learns():
    ours = ridge.predict(ridge.fit(X, Y, MODALITY, penalty=0.1), X)
    np.testing.assert_allclose(ours, Ridge(alpha=0.1 * len(X)).fit(X, Y).predict(X))


def test_svr_predicts_as_scikit_learn_does():
    ours = svr.predict(svr.fit(X, Y, MODALITY, c=1, gamma=2, epsilon=0.05), X)
    np.testing.assert_allclose(ours, SVR(gamma=0.05, epsilon=0.05).fit(X, Y).predict(X))


def test_subnetworks_start_orthonormal_each_on_its_own_modality():
    entrance = fit_dnnsn(rounds=0)["entrance"] / dnnsn.INITIAL_GAIN
    for block, modality in zip(entrance, [0, 0, 1, 1], strict=True):
        np.testing.assert_allclose(block.T @ block, np.eye(16), atol=1e-12)
        assert not block[modality != MODALITY].any()


def test_error_feedback_is_what_makes_it_learn():
    assert held_out_error() < 0.07 < 0.15 < held_out_error(rounds=0)


def test_the_learning_rate_scales_the_feedback():
    assert held_out_error(rounds=1, learning_rate=0.8) < held_out_error(rounds=1, learning_rate=0.1)
    np.testing.assert_allclose(np.abs(fit_dnnsn(learning_rate=0)["entrance"]), np.abs(fit_dnnsn(rounds=0)["entrance"]))


@pytest.mark.parametrize("changes", [{"update": "printed"}, {"fusion": "joint"}])
def test_the_other_forms_learn_too(changes):
    assert held_out_error(**changes) < 0.09


def test_each_output_node_lowers_the_training_error():
    errors = [rmse(Y[:400], dnnsn.predict(fit_dnnsn(output_nodes=count), X[:400])) for count in (1, 2, 3)]
    assert errors[0] > errors[1] > errors[2]


def test_fusion_is_a_maximum():
    weights = {
        "entrance": np.array([[[1.0], [0.0]], [[0.0], [1.0]]]),
        "entrance_bias": np.zeros((2, 1)),
        "exit": np.ones((1, 1)),
        "exit_bias": np.zeros(1),
        "scale": np.ones((1, 1)),
        "offset": np.zeros(1),
    }
    inputs = np.array([[2.0, -5.0], [1.0, 2.0]])
    np.testing.assert_allclose(dnnsn.predict(weights, inputs), sigmoid(sigmoid(np.array([2.0, 2.0]))))


def test_constant_labels_give_that_constant():
    np.testing.assert_allclose(dnnsn.predict(fit_dnnsn(np.full(600, 0.3)), X), 0.3, atol=1e-6)


def test_settings_take_the_type_of_the_default():
    assert parse_settings(dnnsn.DNNSN, ["width=4", "penalty=2", "seed=0"]) == {"width": 4, "penalty": 2.0, "seed": 0}


@pytest.mark.parametrize("text", ["depth=3", "width=wide", "width=0", "penalty=nan", "width"])
def test_bad_settings_are_named(text):
    with pytest.raises(InputError, match=text.partition("=")[0]):
        parse_settings(dnnsn.DNNSN, [text])


@pytest.mark.parametrize("shape", [(60, 8), (8, 60)])
def test_the_ridge_solver_is_scikit_learns_with_weights_and_in_the_dual_form(shape):
    rng = np.random.default_rng(0)
    x, y, emphasis = rng.standard_normal(shape) + 3, rng.standard_normal((shape[0], 2)), rng.uniform(0, 2, shape[0])
    weights, bias = RidgeSolver(x, 5.0, emphasis)(y, penalty=0.1)
    theirs = Ridge(0.1 * len(x)).fit(x, y, emphasis)
    np.testing.assert_allclose(np.vstack([weights, bias]), np.vstack([theirs.coef_.T, theirs.intercept_]))
