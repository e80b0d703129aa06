"""The building blocks of the five pipelines, against known values and other libraries."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pyriemann.classification import MDM
from scipy.optimize import approx_fprime, minimize
from scipy.spatial.distance import cdist, pdist
from sklearn.decomposition import KernelPCA, TruncatedSVD
from sklearn.kernel_ridge import KernelRidge
from sklearn.svm import SVC

from edge.features.recipe import Feature, Recipe
from edge.metrics import rmse
from edge.waveform.spec import Waveform
from train.data.drive import Drive
from train.fitting import fit
from train.models import adaboost, anfis, black_hole, fuzzy, kernels, mfa_transfer, reduction, svr
from train.models.registry import MODELS
from train.protocols import adapted_predictions, held_out_predictions

pytestmark = pytest.mark.slow
RNG = np.random.default_rng(0)
X = RNG.standard_normal((300, 6)) * [3, 2, 1, 1, 0.5, 0.2] + 1
Y = 0.5 + 0.4 * np.sin(X[:, 2]) * np.tanh(X[:, 3])
CLASSES = (X[:, 5] > 1).astype(float)


def test_mds_keeps_distances_and_places_new_windows_as_kernel_pca_does():
    matrix, offset = reduction.mds(X[:200], 99)
    np.testing.assert_allclose(pdist(X @ matrix + offset), pdist(X))
    centred = KernelPCA(3, kernel="precomputed").fit(-cdist(X[:200], X[:200], "sqeuclidean") / 2)
    expected = centred.transform(-cdist(X[200:], X[:200], "sqeuclidean") / 2)
    np.testing.assert_allclose(np.abs(X[200:] @ matrix + offset)[:, :3], np.abs(expected), atol=1e-9)


def test_svd_is_scikit_learns():
    np.testing.assert_allclose(np.abs(reduction.svd(X, 3).T), np.abs(TruncatedSVD(3).fit(X).components_), atol=1e-9)


def test_c_means_minimises_bezdeks_objective():
    points = 0.7 * X[:, 2:4] + np.repeat([[0, 0], [6, 0], [0, 6]], 100, axis=0)

    def objective(centres):  # With the best memberships put in, for a fuzziness of 2.
        return np.sum(1 / np.sum(1 / cdist(points, centres.reshape(3, 2), "sqeuclidean"), axis=1))

    centres = fuzzy.c_means(points, 3, 2, seed=0)
    best = minimize(objective, [0, 0, 6, 0, 0, 6]).x.reshape(3, 2)
    assert cdist(centres, best).min(axis=0).max() < 1e-3
    np.testing.assert_allclose(fuzzy.memberships(np.zeros((1, 1)), np.array([[1], [-2]]), 2), [[0.8, 0.2]], atol=1e-6)


def test_least_squares_svr_is_kernel_ridge_with_a_free_bias():
    costs = RNG.uniform(1, 50, (300, 1))
    machine = kernels.least_squares_svr(X, Y, 0.1, costs)
    with_constant = kernels.kernel(machine, X) + 1e6
    expected = KernelRidge(1, kernel="precomputed").fit(with_constant, Y, costs[:, 0]).predict(with_constant)
    np.testing.assert_allclose(svr.predict(machine, X), expected, atol=1e-5)


def test_the_kernel_elm_is_kernel_ridge():
    expected = KernelRidge(1 / 7, kernel="rbf", gamma=0.1).fit(X, Y - Y.mean()).predict(X + 1) + Y.mean()
    np.testing.assert_allclose(svr.predict(kernels.kernel_elm(X, Y, 0.1, 7), X + 1), expected)


def test_the_svm_is_scikit_learns():
    expected = SVC(C=2, gamma=0.1).fit(X, CLASSES).decision_function(X)
    np.testing.assert_allclose(2 * svr.predict(svr.fit_machine(X, CLASSES, c=2, gamma=0.6), X) - 1, expected, atol=1e-9)


def test_mfa_finds_the_faint_direction_that_parts_the_classes():
    parted = X + np.outer(CLASSES, np.eye(6)[5])
    direction = reduction.marginal_fisher(parted, CLASSES, 1, 5)[:, 0]
    assert abs(direction[5]) / np.linalg.norm(direction) > 0.98


def test_singular_windows_are_those_least_like_their_class():
    points = np.repeat([[1.0, 0], [-1, 0]], 10, axis=0)
    points[3], points[14] = (-0.5, 0), (0, 3)
    assert np.flatnonzero(~mfa_transfer.not_singular(points, np.repeat([0, 1], 10))).tolist() == [3, 14]


@pytest.mark.parametrize(("from_identity", "expected"), [(False, -2 / 3), (True, -1 / 3)])
def test_the_transform_of_a_mirrored_driver_has_its_closed_form(from_identity, expected):
    """It minimises (w - w0)^2 / 2 + (w + 1)^2."""
    points, classes = np.array([[1.0], [-1]]), np.array([0, 1])
    found = mfa_transfer.cross_domain((points, classes), (-points, classes), 1, from_identity)
    np.testing.assert_allclose(found, [[expected], [0]], atol=1e-5)


def people(shift=0.0):
    """The first one's first input is offset by `shift`. Their state changes every four windows."""
    labels = (np.arange(100) // 4 % 2).astype(float)
    inputs = [0.3 * X[100 * k : 100 * k + 100, 2:4] + np.outer(labels, [2, 0]) for k in range(3)]
    inputs[0] = inputs[0] + [shift, 0]
    return [Drive(str(k), str(k), np.arange(100), x, labels) for k, x in enumerate(inputs)]


def fitter(name, **settings):
    return partial(fit, MODELS[name], Recipe((Feature("a"), Feature("b"))), fixed=settings)


def test_transfer_mends_a_driver_who_is_unlike_the_others():
    accuracy = {}
    for transfer in ("identity", "zero", "off"):
        tested, predicted = adapted_predictions(people(-2), fitter("mfa-transfer", transfer=transfer))
        accuracy[transfer] = np.mean((predicted[0] > 0.5) == tested[0].labels)
    assert min(accuracy["identity"], accuracy["zero"]) > 0.85 > 0.7 > accuracy["off"]


def test_the_targets_labelled_windows_are_never_tested_and_its_test_labels_never_used():
    first, *others = people()
    outcomes = []
    for flipped in (np.zeros(100), first.index >= 25, first.index < 25):
        changed = replace(first, labels=np.abs(first.labels - flipped))
        tested, predicted = adapted_predictions([changed, *others], fitter("mfa-transfer"))
        outcomes.append(predicted[0].tolist())
    assert [part.index.tolist() for part in tested] == [list(range(38, 100))] * 3
    assert outcomes[0] == outcomes[1] != outcomes[2]


@pytest.mark.parametrize("name", ["fcm-svr", "hht-adaboost", "tqwt-anfis"])
def test_held_out_labels_reach_no_selection(name):
    first, *others = people()
    before, after = (
        held_out_predictions([drive, *others], "cross-subject", fitter(name))[0]
        for drive in (first, replace(first, labels=1 - first.labels))
    )
    np.testing.assert_array_equal(before, after)
    assert np.mean((before > 0.5) == first.labels) > 0.9


def test_anfis_has_jangs_bells_and_true_gradients():
    bells = {"centres": np.array([[0.0], [3]]), "widths": np.array([[1.0], [2]]), "slopes": np.array([[2.0], [1]])}
    np.testing.assert_allclose(anfis.firing(bells, np.array([[2.0]])), [np.array([1 / 17, 0.8]) / (1 / 17 + 0.8)], 1e-5)
    x, weights = X[:, 2:4], anfis.fit(X[:, 2:4], Y, rules=3, rounds=2, penalty=1e-3, seed=0)
    for name, gradient in anfis.premise_gradients(weights, x, Y).items():

        def error(flat, name=name):
            return np.square(anfis.predict(weights | {name: flat.reshape(3, 2)}, x) - Y).mean() / 2

        np.testing.assert_allclose(gradient.ravel(), approx_fprime(weights[name].ravel(), error), atol=1e-7)


def test_anfis_gains_from_rules_and_from_descent():
    fits = (
        anfis.fit(X[:200, 2:4], Y[:200], rules=n, rounds=r, penalty=1e-5, seed=0) for n, r in ((1, 0), (6, 0), (6, 60))
    )
    line, placed, tuned = (rmse(Y[200:], anfis.predict(weights, X[200:, 2:4])) for weights in fits)
    assert tuned < 0.8 * placed < 0.5 * line


def test_the_nearest_riemannian_mean_is_pyriemanns():
    waveform, labels = Waveform(2, 128, measures=("covariance",)), np.arange(40) % 2.0
    x = np.array([waveform.inputs(RNG.standard_normal((2, 128)) * [[1 + label / 5], [1]]) for label in labels])
    drive = Drive("a", "a", np.arange(30), x[:30], labels[:30])
    fitted = fit(MODELS["riemann-svm"], Recipe((), waveform=waveform), [drive], {"classifier": "mdm"})
    matrices = waveform.covariances(x)
    expected = MDM().fit(matrices[:30], labels[:30]).predict_proba(matrices[30:])[:, 1]
    np.testing.assert_allclose(fitted.predict(x[30:]), expected, atol=1e-4)


def test_the_black_hole_finds_a_minimum_and_the_columns_that_matter():
    found = black_hole.minimise(lambda place: 1e-3 + np.square(place - [0.2, 0.9, 0.5]).sum(), 3, 20, 200, seed=0)
    np.testing.assert_allclose(found, [0.2, 0.9, 0.5], atol=0.02)
    noise = RNG.standard_normal((80, 30))
    kept = black_hole.select(noise, noise[:, 4] - noise[:, 17], np.arange(80) // 20, 20, 100, seed=0)
    assert {4, 17} <= set(kept)
    assert len(kept) < 15


def test_adaboost_finds_a_range_and_gives_it_freund_and_schapires_weight():
    x = np.c_[RNG.random(160), np.arange(160.0)]
    y = ((x[:, 1] >= 40) & (x[:, 1] < 100)).astype(float)
    y[::20] = 1 - y[::20]
    first = {name: values[0] for name, values in adaboost.boost(x, y, 1).items()}
    assert (first["columns"], np.ceil(first["lower"]), np.ceil(first["upper"])) == (1, 40, 100)
    assert first["votes"] == pytest.approx(np.log(0.95 / 0.05) / 2)


def test_adaboost_estimates_a_share():
    x = np.repeat(np.arange(4.0), 40)[:, None]
    y = np.repeat([0.1, 0.7, 0.4, 0.9], 40)
    np.testing.assert_allclose(adaboost.predict(adaboost.fit(x, y, 1, 40), x), y, atol=0.01)


def test_a_cascade_does_what_one_stage_cannot():
    x = np.indices((32, 32)).reshape(2, -1).T.astype(float)
    y = ((x >= 6) & (x < 26)).all(axis=1).astype(float)
    one, two = (np.mean((adaboost.predict(adaboost.fit(x, y, stages, 1), x) > 0.5) == y) for stages in (1, 2))
    assert one < 0.8 < two == 1
