"""DNNSN with its default settings, in which each subnetwork learns from the residual of the earlier ones."""

import numpy as np
import pytest

from edge.metrics import rmse
from train.models import dnnsn, ridge
from train.models.default import DEFAULT
from train.models.maths import sigmoid

X = np.random.default_rng(0).standard_normal((1500, 6))
MODALITY = np.repeat([0, 1], 3)
LINEAR = sigmoid(X[:, 0] - X[:, 4])
BENT = sigmoid(2 * np.abs(X[:, 0]) - 2 * np.abs(X[:, 4]))
"""Labels that no linear model can fit."""


def fitted(y, settings=dnnsn.DNNSN.settings, **changes):
    return dnnsn.fit(X[:1000], y[:1000], MODALITY, **{**settings, "penalty": 0.03, **changes})


def error(y, *settings, **changes):
    return rmse(y[1000:], dnnsn.predict(fitted(y, *settings, **changes), X[1000:]))


@pytest.mark.parametrize("changes", [{}, {"fusion": "pooled"}, {"fusion": "pooled", "update": "printed"}])
def test_it_solves_what_ridge_and_the_linear_reading_cannot(changes):
    of_ridge = rmse(BENT[1000:], ridge.predict(ridge.fit(X[:1000], BENT[:1000], MODALITY, penalty=0.01), X[1000:]))
    assert min(of_ridge, error(BENT, DEFAULT.settings)) > 0.95 * BENT[1000:].std()
    assert error(BENT, **changes) < 0.55 * of_ridge
    assert error(LINEAR, **changes) < 0.2 * LINEAR.std()


def test_the_nodes_of_one_subnetwork_differ():
    def share_of_first_direction(*settings):
        singular = np.linalg.svd(fitted(LINEAR, *settings, subnetworks=1)["entrance"][0], compute_uv=False)
        return singular[0] ** 2 / (singular**2).sum()

    assert share_of_first_direction() < 0.5 < 0.9 < share_of_first_direction(DEFAULT.settings)


def test_more_subnetworks_and_feedback_each_lower_the_error():
    assert error(BENT) < 0.8 * error(BENT, subnetworks=1)
    assert error(BENT, rounds=3) < 0.95 * error(BENT, rounds=0)


def test_pooled_subnetworks_each_see_one_modality():
    for weights, modality in zip(fitted(BENT, fusion="pooled")["entrance"], (0, 1), strict=True):
        assert weights[modality == MODALITY].all()
        assert not weights[modality != MODALITY].any()


def test_constant_labels_give_that_constant():
    np.testing.assert_allclose(dnnsn.predict(fitted(np.full(len(X), 0.3)), X), 0.3, atol=1e-6)
