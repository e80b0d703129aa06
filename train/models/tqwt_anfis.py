"""Sub-band features of two wavelet transforms, with ANFIS, an ELM or a kernel ELM.

This is a pipeline of Prabhakar and Won, Array, 2023, doi:10.1016/j.array.2023.100320. Its `wavelets` are:

- `tqwt`: Q is 2, the redundancy is 3, and there are 12 levels. The paper gives none of these.
- `fawt`: p/q = 3/4, r/s = 1/2, beta = 0.4 and epsilon = 0, with 10 levels. The paper's p/q of 2/4 breaks the rule
  1 - p/q <= beta, and would leave a hole in the spectrum.

Short epochs get fewer levels. Each sub-band gives two features: its log energy, and its mean size divided by its RMS.
The `classifier` is `elm`, `kelm` or `anfis`.

ANFIS has 4 first-order Sugeno `rules` with bell-shaped memberships, on 16 principal components. A grid of rules over
hundreds of inputs is impossible, so the rules start at fuzzy clusters. Each of 20 `rounds` solves the consequents by
ridge regression, and then takes one step of descent on the bells.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from train.graph import GraphBuilder
from train.models import anfis, elm, kernels, svr
from train.models.base import Model, Weights
from train.models.maths import subsample
from train.models.reduction import svd


def fit(
    x: np.ndarray, y: np.ndarray, modality: np.ndarray, *, classifier: str, penalty: float, **settings: Any
) -> Weights:
    if classifier == "elm":
        return elm.fit(x, y, modality, penalty=penalty, width=settings["width"], seed=settings["seed"])
    if classifier == "kelm":
        x, y = subsample(x, y, most=kernels.MAX_SUPPORT)
        return kernels.kernel_elm(x, y, settings["gamma"] / x.shape[1], c=1 / (penalty * len(x)))
    x, y = subsample(x, y)
    axes = svd(x, settings["dimensions"])  # A product of hundreds of memberships would let one rule take all.
    axes = axes / np.maximum((x @ axes).std(axis=0), 1e-6)
    anfis_settings = {name: settings[name] for name in ("rules", "rounds", "seed")}
    return {"axes": axes} | anfis.fit(x @ axes, y, penalty=penalty, **anfis_settings)


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    if "axes" in weights:
        return anfis.predict(weights, x @ weights["axes"])
    return (elm if "hidden" in weights else svr).predict(weights, x)


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    if "axes" in weights:
        return anfis.graph(builder, weights, builder.apply("MatMul", x, weights["axes"], name="axes"))
    return (elm if "hidden" in weights else svr).graph(builder, weights, x)


def _measures(settings: Mapping[str, Any]) -> tuple[str, ...]:
    return ("fawt", "tqwt") if settings["wavelets"] == "both" else (settings["wavelets"],)


TQWT_ANFIS = Model(
    "tqwt-anfis",
    "FAWT and TQWT sub-band features, with ANFIS, an ELM or a kernel ELM",
    fit,
    predict,
    graph,
    settings={"wavelets": "both", "classifier": "anfis", "dimensions": 16, "rules": 4, "rounds": 20}
    | {"width": 256, "gamma": 0.5, "seed": 0},
    grid={"penalty": (0.001, 0.01, 0.1)},
    choices={"wavelets": ("both", "fawt", "tqwt"), "classifier": ("anfis", "elm", "kelm")},
    takes=("waveform",),
    measures=_measures,
)
