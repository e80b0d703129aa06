import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, Ridge

from edge.metrics import rmse
from train.models import bls
from train.models.incremental import IncrementalRidge
from train.models.maths import sigmoid

X = np.random.default_rng(0).standard_normal((500, 6))
Y = sigmoid(2 * X[:, 0] - X[:, 3] ** 2 + 1)


def fit(**changes):
    settings = {**bls.BLS.settings, "enhancement": 200, **changes}
    return bls.fit(X[:400], Y[:400], None, folds=np.arange(400) // 100, penalty=(0.01,), **settings)


def test_it_learns_a_curve_that_ridge_cannot():
    straight = rmse(Y[400:], Ridge().fit(X[:400], Y[:400]).predict(X[400:]))
    assert rmse(Y[400:], bls.predict(fit(), X[400:])) < 0.7 * straight


@pytest.mark.parametrize("growth", ["enhancement", "features", "inputs"])
@pytest.mark.parametrize("size", [{}, {"groups": 1, "enhancement": 2}])
def test_an_incremental_fit_equals_the_one_shot_fit_of_the_same_nodes(growth, size):
    grown = fit(growth=growth, **size)
    nodes = bls.node_outputs(grown, X)
    np.testing.assert_allclose(bls.predict(grown, X), Ridge(4.0).fit(nodes[:400], Y[:400]).predict(nodes), atol=1e-6)
    if growth != "features":  # There, early enhancement nodes see only the early feature nodes.
        np.testing.assert_allclose(bls.predict(grown, X), bls.predict(fit(**size), X), atol=1e-6)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 9)), max_size=6))
def test_rows_and_columns_can_be_added_in_any_order(steps):
    table, rows, columns = np.random.default_rng(0).standard_normal((60, 60)), 3, 3
    ridge = IncrementalRidge(table[:rows, :columns], Y[:rows], 0.1)
    for wider, count in steps:
        if wider:
            ridge.add_columns(table[:rows, columns : columns + count])
            columns += count
        else:
            ridge.add_rows(table[rows : rows + count, :columns], Y[rows : rows + count])
            rows += count
    one_shot = Ridge(0.1, fit_intercept=False).fit(table[:rows, :columns], Y[:rows]).coef_
    np.testing.assert_allclose(ridge.weights, one_shot, atol=1e-8)


def test_the_autoencoder_is_a_lasso():
    start = np.eye(6)[:, :3] + 0.2 * np.eye(6)[:, 3:]
    code = X @ start / (X @ start).std(axis=0)
    theirs = Lasso(bls.SPARSITY, fit_intercept=False, tol=1e-10).fit(code, X).coef_
    np.testing.assert_allclose(bls.sparse_autoencoder(X, start), theirs, atol=1e-6)


def test_back_propagation_lowers_the_training_error():
    errors = [rmse(Y[:400], bls.predict(fit(tuning_steps=steps), X[:400])) for steps in (0, 3, 20)]
    assert errors[0] > errors[1] > errors[2]
