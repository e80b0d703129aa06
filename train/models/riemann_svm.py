"""Riemannian classifier of covariance matrices: an SVM in the tangent space, or the nearest class mean.

This is a pipeline of Prabhakar and Won, Array, 2023, doi:10.1016/j.array.2023.100320. It takes three measures:

- Correntropy spectral density: It is centred, with lags up to 0.5 s and a Hann window, and gives the logs of the five
  bands. The bandwidth is Silverman's, with n^-1/5 where the paper prints n^-1/3.
- Largest Lyapunov exponent: It uses Rosenstein's method, with dimension 5 and delay 3. Neighbours are over 16 samples
  apart, and are followed for 8.
- Covariance: It covers the channels and their level differences at distances 1 to 4, and is shrunk by 1%.

The paper does not say how these are joined. Here the covariance is mapped to the tangent space at the Riemannian mean
of the training windows. An SVM or SVR sees that beside the other two measures.

`classifier=mdm` uses only the covariance. As in pyRiemann, it takes a softmax of minus the squared distance to each
class's mean. For PERCLOS, those classes are the thirds of the labels.

Neither runtime has a matrix logarithm. So the means travel in the bundle's recipe, and the device applies them before
the graph.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from edge.waveform.spec import Waveform
from train.graph import GraphBuilder
from train.models import svr
from train.models.base import Model, Weights
from train.models.maths import is_two_class, softmax, subsample
from train.models.scaling import standardised

MEAN_WINDOWS = 1000
PERCLOS_CLASSES = 3


def _classes(y: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the window indices of each class: of labels 0 and 1, or else of each third of the sorted labels."""
    return [np.flatnonzero(y == 0), np.flatnonzero(y == 1)] if count == 2 else np.array_split(np.argsort(y), count)


def anchor(waveform: Waveform, x: np.ndarray, y: np.ndarray, settings: Mapping[str, Any]) -> Waveform:
    """Return the front end with its Riemannian means: that of all windows, or for `mdm` that of each class."""
    from pyriemann.geometry.mean import mean_riemann

    matrices, groups = waveform.covariances(x), [np.arange(len(y))]
    if settings["classifier"] == "mdm":
        groups = _classes(y, 2 if is_two_class(y) and np.ptp(y) else PERCLOS_CLASSES)
    means = [mean_riemann(*subsample(matrices[group], most=MEAN_WINDOWS), tol=1e-5) for group in groups]
    return replace(waveform, means=tuple(np.ravel(means).tolist()))


_SVM = standardised(replace(svr.SVR, fit=lambda x, y, _, **settings: svr.fit_machine(x, y, **settings)))


def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, *, classifier: str, c: float, gamma: float) -> Weights:
    """Fit the SVM, or for `mdm` each class's label. For `mdm`, x holds the squared distance to each class's mean."""
    if classifier == "svm":
        return _SVM.fit(x, y, modality, c=c, gamma=gamma)
    if x.shape[1] == 2:
        return {"levels": np.array([0.0, 1.0])}
    return {"levels": np.array([y[group].mean() if len(group) else y.max() for group in _classes(y, x.shape[1])])}


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return softmax(-x.astype(float)) @ weights["levels"] if "levels" in weights else _SVM.predict(weights, x)


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    if "levels" not in weights:
        return _SVM.graph(builder, weights, x)
    probabilities = builder.softmax(builder.apply("Mul", x, -1.0), len(weights["levels"]))
    return builder.apply("MatMul", probabilities, weights["levels"][:, None], name="levels")


RIEMANN_SVM = Model(
    "riemann-svm",
    "Correntropy spectra, Lyapunov exponents and covariances, in tangent space with an SVM",
    fit,
    predict,
    graph,
    settings={"classifier": "svm"},
    grid={"c": (0.3, 3.0), "gamma": (0.1, 1.0)},
    choices={"classifier": ("svm", "mdm")},
    takes=("waveform",),
    measures=lambda settings: (
        ("covariance",) if settings["classifier"] == "mdm" else ("correntropy", "lyapunov", "covariance")
    ),
    anchor=anchor,
)
