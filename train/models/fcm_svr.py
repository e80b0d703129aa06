"""MDS and SVD, then a least-squares SVR for each fuzzy cluster, mixed by membership.

This is a pipeline of Prabhakar and Won, Array, 2023, doi:10.1016/j.array.2023.100320.

Classical MDS and a truncated SVD each give 12 `dimensions`, which are put side by side (`reduction`). Fuzzy c-means
finds 3 `clusters` in them. Each cluster has a least-squares SVR, whose errors are weighted by membership. Their
outputs are mixed by membership too.

- MDS is fitted to 500 evenly spaced windows, and places the others by Gower's formula. The later steps are fitted to
  1,000 windows.
- With Euclidean distances, MDS is the same as PCA. Its axes are therefore nearly those of the SVD, and joining the two
  adds little.
- `fuzziness` is 1.5, because in many dimensions the usual 2 draws all the centres together. The paper's `c` of 50 is
  among the values that are tried.
- The model takes features by default. The paper reduces the signal itself, which `--inputs waveform` does.
"""

import numpy as np

from edge.errors import InputError
from train.graph import GraphBuilder
from train.models import kernels
from train.models.base import Model, Weights
from train.models.fuzzy import c_means, memberships, memberships_graph
from train.models.maths import subsample
from train.models.reduction import mds, svd

MDS_WINDOWS = 500


def fit(
    x: np.ndarray,
    y: np.ndarray,
    modality: np.ndarray,
    *,
    reduction: str,
    dimensions: int,
    clusters: int,
    fuzziness: float,
    gamma: float,
    c: float,
    seed: int,
) -> Weights:
    """Fit the reduction, the clusters and their SVRs. `gamma` is divided by the variance of the reduced windows."""
    if fuzziness <= 1:
        raise InputError(f"the setting fuzziness must be above 1, not {fuzziness:g}")
    x, y = subsample(x, y, most=kernels.MAX_SUPPORT)
    maps = [mds(subsample(x, most=MDS_WINDOWS)[0], dimensions)] if reduction != "svd" else []
    if reduction != "mds":
        maps.append((axes := svd(x, dimensions), np.zeros(axes.shape[1])))
    matrix, offset = map(np.hstack, zip(*maps, strict=True))
    scale = np.sqrt((x @ matrix).var(axis=0).sum()) + 1e-9
    weights = {"map": matrix / scale, "offset": offset / scale, "fuzziness": np.array(fuzziness)}
    reduced = _reduce(weights, x)
    weights["centres"] = c_means(reduced, clusters, fuzziness, seed)
    costs = c * memberships(reduced, weights["centres"], fuzziness) ** fuzziness
    return weights | kernels.least_squares_svr(reduced, y, gamma, costs)


def _reduce(weights: Weights, x: np.ndarray) -> np.ndarray:
    return x @ weights["map"] + weights["offset"]


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    x = _reduce(weights, x)
    return (memberships(x, weights["centres"], float(weights["fuzziness"])) * kernels.outputs(weights, x)).sum(axis=1)


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    x = builder.dense(x, weights["map"], weights["offset"], "reduction")
    membership = memberships_graph(builder, x, weights["centres"], float(weights["fuzziness"]))
    return builder.sums(
        builder.apply("Mul", membership, kernels.graph(builder, weights, x)), 1, len(weights["centres"])
    )


FCM_SVR = Model(
    "fcm-svr",
    "MDS and SVD, then fuzzy c-means with least-squares SVR",
    fit,
    predict,
    graph,
    settings={"reduction": "both", "dimensions": 12, "clusters": 3, "fuzziness": 1.5, "gamma": 0.5, "seed": 0},
    grid={"c": (1.0, 7.0, 50.0)},
    choices={"reduction": ("both", "mds", "svd")},
    takes=("features", "waveform"),
)
