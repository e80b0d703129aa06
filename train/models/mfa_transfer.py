"""Marginal Fisher analysis, a map from one driver's windows onto other people's, and an SVM.

This is a pipeline of Prabhakar and Won, Array, 2023, doi:10.1016/j.array.2023.100320. It takes features by default. The
paper reduces the signal itself, which `--inputs waveform` does. With no target driver, nothing is transferred.

1. Marginal Fisher analysis runs on up to 1,500 of the other people's windows, after an SVD to 30 dimensions. It uses 5
   `neighbours` of the same class. For each class, it uses as many nearest unlike pairs as the class has windows.
   Distances are Euclidean, where the paper uses inner products. For PERCLOS, the classes are the three states.
2. Conditional feature mapping finds the tenth of each class that is least like the rest, by summed inner products.
   Those windows are left out of the next step.
3. The cross-domain transform is an affine map of the driver's windows. By squared hinge losses, it raises their inner
   products with like windows of other people, and lowers those with unlike ones. Our penalty pulls the map toward no
   change, and the paper's pulls it toward zero (`transfer=zero`). If the driver's labels are all of one state, nothing
   is mapped, because every window would be sent to that state.
4. An SVM learns from everyone's windows. For PERCLOS it is an SVR. The paper's three other classifiers did worse in
   the paper, and are left out.
"""

import numpy as np

from train.graph import GraphBuilder
from train.models import svr
from train.models.base import Model, Weights
from train.models.maths import states, subsample
from train.models.reduction import marginal_fisher, svd
from train.models.scaling import CLIP

MAX_WINDOWS = 1500
FIRST_DIMENSIONS = 30
"""Dimensions that an SVD keeps before MFA, as is usual, since its scatter would otherwise be singular."""
SINGULAR_SHARE = 0.1


def fit(
    x: np.ndarray,
    y: np.ndarray,
    modality: np.ndarray,
    *,
    target: np.ndarray,
    dimensions: int,
    neighbours: int,
    transfer: str,
    strength: float,
    c: float,
    gamma: float,
) -> Weights:
    """Fit the projection, the transfer and the SVM.

    `target` (n,) marks the windows of the driver that the model is for. The transfer needs both those and other
    people's.
    """
    target = target & ~target.all()
    (source, labels), (driver, driver_labels) = (
        subsample(x[rows], y[rows], most=MAX_WINDOWS) for rows in (~target, target)
    )
    axes = svd(source - source.mean(axis=0), FIRST_DIMENSIONS)
    matrix = axes @ marginal_fisher(source @ axes, states(labels), dimensions, neighbours)
    offset = -source.mean(axis=0) @ matrix
    source = source @ matrix + offset
    # From one state alone, the map would learn to send every window there.
    if transfer != "off" and len(np.unique(states(driver_labels))) > 1:
        kept = not_singular(source, states(labels))
        pair = (source[kept], states(labels)[kept]), (driver @ matrix + offset, states(driver_labels))
        transform = cross_domain(*pair, strength, from_identity=transfer == "identity")
        matrix, offset = matrix @ transform[:-1], offset @ transform[:-1] + transform[-1]
    if transfer != "off":
        source, labels = np.vstack([source, driver @ matrix + offset]), np.concatenate([labels, driver_labels])
    return {"map": matrix, "offset": offset} | svr.fit_machine(source.clip(-CLIP, CLIP), labels, c=c, gamma=gamma)


def not_singular(x: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """Return conditional feature mapping's mask (n,): all but the windows least like their class by inner product."""
    kept = np.ones(len(x), dtype=bool)
    for members in (np.flatnonzero(classes == name) for name in np.unique(classes)):
        similarity = (x[members] * (x[members].sum(axis=0) - x[members])).sum(axis=1)
        kept[members[np.argsort(similarity)[: int(SINGULAR_SHARE * len(members))]]] = False
    return kept


def cross_domain(
    source: tuple[np.ndarray, np.ndarray], target: tuple[np.ndarray, np.ndarray], strength: float, from_identity: bool
) -> np.ndarray:
    """Fit the transform W, such that [q, 1] W maps a target window q among the source's (Kulis et al. 2011).

    W is (dimensions + 1, dimensions). `source` and `target` are each (windows, classes). It minimises |W - W0|^2 / 2 +
    strength * the mean squared hinge loss. That loss is how far an inner product of like windows lies below the
    source's own mean for like pairs, or one of unlike windows above its mean for unlike pairs.
    """
    from scipy.optimize import minimize

    (p, p_classes), (q, q_classes) = source, target
    q, same_class, products = np.c_[q, np.ones(len(q))], q_classes[:, None] == p_classes, p @ p.T
    same_in_source = p_classes[:, None] == p_classes
    bounds = np.where(
        same_class, products[same_in_source].mean(), products[~same_in_source].mean() if not same_in_source.all() else 0
    )
    start = np.eye(q.shape[1], p.shape[1]) * from_identity

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        transform = flat.reshape(start.shape)
        excess = q @ transform @ p.T - bounds
        excess = np.where(same_class, np.minimum(excess, 0), np.maximum(excess, 0))
        gradient = transform - start + 2 * strength * q.T @ excess @ p / excess.size
        return np.square(transform - start).sum() / 2 + strength * np.square(excess).mean(), gradient.ravel()

    return np.reshape(minimize(cost, start.ravel(), jac=True, method="L-BFGS-B").x, start.shape)


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return svr.predict(weights, (x @ weights["map"] + weights["offset"]).clip(-CLIP, CLIP))


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    mapped = builder.dense(x, weights["map"], weights["offset"], "mapping")
    return svr.graph(builder, weights, builder.apply("Clip", mapped, -CLIP, CLIP))


MFA_TRANSFER = Model(
    "mfa-transfer",
    "Marginal Fisher analysis, a cross-domain transform and an SVM; uses the driver's own labels",
    fit,
    predict,
    graph,
    settings={"dimensions": 8, "neighbours": 5, "transfer": "identity", "strength": 1.0, "c": 1.0, "gamma": 0.3},
    choices={"transfer": ("identity", "zero", "off")},
    takes=("features", "waveform"),
    adapts=True,
)
