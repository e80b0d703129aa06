"""The double-layered neural network with subnetwork nodes (DNNSN).

Wu et al., "A regression method with subnetwork neurons for vigilance estimation using EOG and EEG", IEEE TCDS 13(1),
doi:10.1109/TCDS.2018.2889223. docs/models.md has its scores.

    entrance  H_m = sigmoid(x W_m + b_m): for each modality m, subnetwork nodes of `width` hidden nodes each
    fusion    H = max over m of H_m
    exit      y = sum over j of scale_j sigmoid(H w_j + c_j) + offset

Every step is a ridge regression, so there is no gradient descent. L maps values onto the range from 0.15 to 0.85.

1. The first target is logit(L(y)).
2. A subnetwork has 32 sigmoid nodes (`width`), H = sigmoid(x W + b), and starts with random orthogonal weights.
3. A ridge readout of H fits the target. Its error, pulled back through its pseudo-inverse, is the feedback P.
4. Ridge regression fits new input weights that bring H nearer to H + P, and W moves eta = 0.8 of the way to them
   (`learning_rate`). Steps 3 and 4 are done once (`rounds`).
5. Three tenths of what the subnetwork explains is taken off the target, and the next one learns from the rest. There
   are 8 (`subnetworks`).
6. An exit node fits logit(L(y)) on all the subnetworks side by side. Any further one (`output_nodes`) fits what is
   left.

The paper's printed equations do not agree with each other, so any program has to choose a reading. Ours departs thus:

- Every subnetwork sees all the inputs, so that it can weigh the eyes against the EEG. `fusion=pooled` gives each
  modality its own subnetworks and takes the larger of each pair of nodes, as the paper does.
- P passes through each node's slope at half its size, and W becomes (1 - eta) W + eta W_new, so that each node moves
  its own way and stays nonlinear. `update=printed` fits logit(L(H + P)) and sets W to (1 + eta) W_new, where eta only
  scales the new weights.
- In both forms, the numbers of nodes and step 5 are our choices. Each bias is fitted by ridge regression, where the
  paper prints a root mean square error. The error is pulled back as it is, since it is already in logit units, where
  the paper passes it through logit(L(e)).

In the linear reading, `subnetwork_target=label`, every subnetwork fits the label itself, and all are max-pooled. With
one output, all the nodes of a subnetwork learn the same thing, so the model is little more than ridge regression behind
a sigmoid. The shipped recipe uses this reading, because it must carry over from SEED-VIG's tables to other signal,
where no nonlinearity could be verified.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from edge.errors import InputError
from train.graph import GraphBuilder
from train.models.base import Model, Weights
from train.models.maths import RidgeSolver, logit, sigmoid

__all__ = [
    "DNNSN",
    "FEEDBACK_PENALTY",
    "INITIAL_GAIN",
    "LINEAR_SETTINGS",
    "MARGIN",
    "OUTPUT_PENALTY",
    "SHARING_PENALTY",
    "fit",
    "graph",
    "predict",
]

MARGIN = 0.15
"""Margin of the normalisation L, which maps onto [MARGIN, 1 - MARGIN], where the logit is finite and not steep."""

_STEP_INITIAL_GAIN = 1.5
"""Gain of the starting weights under `update=step`, so that the nodes reach the bends of the sigmoid."""
_FEEDBACK_SHARE = 0.5
_READOUT_PENALTY = 3e-3
_RESIDUAL_SHARE = 0.3
"""Share of its own fit that a subnetwork takes off the target. With all of it, the later ones would learn noise."""

INITIAL_GAIN = 0.25
"""Gain of the starting weights in the linear reading. It keeps nodes mid-range, where each can win the max-pooling."""
FEEDBACK_PENALTY = 1.0
SHARING_PENALTY = 1e-3

OUTPUT_PENALTY = 1e-2


def fit(
    x: np.ndarray,
    y: np.ndarray,
    modality: np.ndarray,
    *,
    penalty: float,
    subnetworks: int,
    width: int,
    rounds: int,
    learning_rate: float,
    output_nodes: int,
    update: str,
    fusion: str,
    seed: int,
    subnetwork_target: str = "label",
) -> Weights:
    if update not in ("step", "printed") or fusion not in ("pooled", "joint"):
        raise InputError("DNNSN's update is step or printed, and its fusion is pooled or joint")
    settings = _EntranceSettings(penalty, subnetworks, width, rounds, learning_rate, update)
    fit_entrance = _fit_linear_entrance if subnetwork_target == "label" else _fit_residual_entrance
    groups = modality if fusion == "pooled" else np.zeros_like(modality)
    weights, bias = fit_entrance(x, y, groups, np.random.default_rng(seed), settings)
    entrance = {"entrance": weights, "entrance_bias": bias}
    return entrance | _fit_exit(_fused(entrance, x), y, output_nodes)


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    fused = _fused(weights, x)
    return (sigmoid(fused @ weights["exit"] + weights["exit_bias"]) @ weights["scale"] + weights["offset"])[:, 0]


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    nodes = [
        builder.apply("Sigmoid", builder.dense(x, block, bias, "entrance"))
        for block, bias in zip(weights["entrance"], weights["entrance_bias"], strict=True)
    ]
    fused = builder.apply("Max", *nodes)
    outputs = builder.apply("Sigmoid", builder.dense(fused, weights["exit"], weights["exit_bias"], "exit"))
    return builder.dense(outputs, weights["scale"], weights["offset"], "sum")


def _fused(weights: Weights, x: np.ndarray) -> np.ndarray:
    return sigmoid((x @ weights["entrance"] + weights["entrance_bias"][:, None]).max(axis=0))


def _fit_exit(fused: np.ndarray, y: np.ndarray, count: int) -> Weights:
    """Fit `count` exit nodes in turn, each to logit(L(residual)) by ridge, and scale each by least squares."""
    solve, residual, nodes = RidgeSolver(fused, OUTPUT_PENALTY), y, []
    for _ in range(count):
        target, scale, offset = _normalise(residual)
        weights, bias = solve(logit(target))
        output = scale * sigmoid(fused @ weights + bias) + offset
        share = residual @ output / max(output @ output, 1e-18)
        residual = residual - share * output
        nodes.append((weights, bias, share * scale, share * offset))
    all_weights, biases, scales, offsets = (np.array(part) for part in zip(*nodes, strict=True))
    return {"exit": all_weights.T, "exit_bias": biases, "scale": scales[:, None], "offset": offsets.sum(keepdims=True)}


class _EntranceSettings(NamedTuple):
    """The model's settings that the entrance layer uses."""

    penalty: float
    subnetworks: int
    width: int
    rounds: int
    learning_rate: float
    update: str

    @property
    def update_shares(self) -> tuple[float, float]:
        """Factors by which an update multiplies a node's old weights and its new ones."""
        return (1 - self.learning_rate, self.learning_rate) if self.update == "step" else (0, 1 + self.learning_rate)


def _normalise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Apply L to each column, and return the result with the `scale` and `offset` that undo it."""
    scale = np.maximum(np.ptp(values, axis=0), 1e-9) / (1 - 2 * MARGIN)
    offset = values.min(axis=0) - MARGIN * scale
    return (values - offset) / scale, scale, offset


def _random_orthogonal(inputs: int, width: int, rng: np.random.Generator) -> np.ndarray:
    """Draw a random matrix (inputs, width) with orthonormal rows or columns."""
    left, _, right = np.linalg.svd(rng.standard_normal((inputs, width)), full_matrices=False)
    return np.asarray(left @ right)


def _pull_back(error: np.ndarray, readout: np.ndarray) -> np.ndarray:
    """Return the feedback P (n, width): the least change in the nodes that cancels their readout's `error` (n,)."""
    return np.outer(error, readout / max(readout @ readout, 1e-18))


def _fit_residual_entrance(
    x: np.ndarray, y: np.ndarray, modality: np.ndarray, rng: np.random.Generator, settings: _EntranceSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the entrance layer so that each subnetwork learns from the residual of those before it.

    Return weights (modalities, features, nodes) and biases (modalities, nodes), with the subnetworks side by side.
    """
    columns = [modality == each for each in np.unique(modality)]
    solvers = [RidgeSolver(x[:, mask], settings.penalty) for mask in columns]
    target, layers = logit(_normalise(y)[0]), []
    is_step = settings.update == "step"
    gain, target_sums = (_STEP_INITIAL_GAIN, _slope_target) if is_step else (1, _printed_target)
    (old_share, new_share), width = settings.update_shares, settings.width
    for _ in range(settings.subnetworks):
        weights = gain * np.array([_initial_weights(mask, width, rng) for mask in columns])
        bias = rng.standard_normal((len(columns), width))
        for _ in range(settings.rounds):
            sums = x @ weights + bias[:, None]
            readout, fitted = _fit_readout(sums, target)
            feedback = _pull_back(target - fitted, readout)
            for k, (mask, solve) in enumerate(zip(columns, solvers, strict=True)):
                new_weights, new_bias = solve(target_sums(sums[k], feedback))
                weights[k, mask] = old_share * weights[k, mask] + new_share * new_weights
                bias[k] = old_share * bias[k] + (1 - old_share) * new_bias
        target = target - _RESIDUAL_SHARE * _fit_readout(x @ weights + bias[:, None], target)[1]
        layers.append((weights, bias))
    all_weights, biases = zip(*layers, strict=True)
    return np.concatenate(all_weights, axis=-1), np.concatenate(biases, axis=-1)


def _printed_target(sums: np.ndarray, feedback: np.ndarray) -> np.ndarray:
    """Return the paper's target for the nodes' pre-activations (n, width): logit(L(H + P))."""
    return logit(_normalise(sigmoid(sums) + feedback)[0])


def _slope_target(sums: np.ndarray, feedback: np.ndarray) -> np.ndarray:
    """Return our target for the nodes' pre-activations (n, width), with P passed through each node's slope.

    A window moves a node only where that node responds, so each goes its own way.
    """
    slope = (hidden := sigmoid(sums)) * (1 - hidden)
    return sums + _FEEDBACK_SHARE * feedback * slope / np.maximum((slope**2).mean(axis=0), 1e-12)


def _initial_weights(columns: np.ndarray, width: int, rng: np.random.Generator) -> np.ndarray:
    """Draw orthogonal weights (features, width) of unit length for each node, and zero outside the mask `columns`."""
    weights = np.zeros((len(columns), width))
    weights[columns] = _random_orthogonal(columns.sum(), width, rng)
    return weights / np.linalg.norm(weights, axis=0)


def _fit_readout(sums: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a ridge readout to the max-pooled `sums` (modalities, n, width). Return its weights (width,) and fit (n,)."""
    fused = sigmoid(sums.max(axis=0))
    readout, offset = RidgeSolver(fused, _READOUT_PENALTY)(target)
    return readout, fused @ readout + offset


@dataclass
class _Subnetwork:
    """Subnetwork of the linear reading. `columns` masks its modality's inputs, and `weights` is (columns, width)."""

    modality: int
    columns: np.ndarray
    weights: np.ndarray
    bias: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return sigmoid(x[:, self.columns] @ self.weights + self.bias)


def _fit_linear_entrance(
    x: np.ndarray, y: np.ndarray, modality: np.ndarray, rng: np.random.Generator, settings: _EntranceSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Fit the entrance layer so that every subnetwork learns the label.

    Return weights (subnetworks of all modalities, features, width) and their biases, to be max-pooled all together.
    """
    (old_share, new_share), width = settings.update_shares, settings.width
    solvers = {m: RidgeSolver(x[:, modality == m], settings.penalty) for m in np.unique(modality)}
    nodes = [_initial_subnetwork(m, modality == m, width, rng) for m in solvers for _ in range(settings.subnetworks)]

    target = logit(_normalise(y)[0])
    hidden = [node(x) for node in nodes]
    for round_ in range(settings.rounds):
        for k, node in enumerate(nodes):
            others = [h for h, other in zip(hidden, nodes, strict=True) if other.modality != node.modality]
            # In the first round the other modalities are still random, and explain nothing.
            own_target = _partial_residual(target, hidden[k], np.mean(others, axis=0)) if others and round_ else target
            weights, _ = solvers[node.modality](_feedback_target(node, x, own_target))
            # Inputs are centred, so without a bias all nodes sit mid-range, where each can win the pooling.
            node.weights, node.bias = old_share * node.weights + new_share * weights, old_share * node.bias
            hidden[k] = node(x)

    entrance = np.zeros((len(nodes), x.shape[1], width))
    for block, node in zip(entrance, nodes, strict=True):
        block[node.columns] = node.weights
    return entrance, np.array([node.bias for node in nodes])


def _initial_subnetwork(modality: int, columns: np.ndarray, width: int, rng: np.random.Generator) -> _Subnetwork:
    weights, bias = _random_orthogonal(columns.sum(), width, rng), rng.standard_normal(width)
    return _Subnetwork(modality, columns, INITIAL_GAIN * weights, INITIAL_GAIN * bias / np.linalg.norm(bias))


def _partial_residual(target: np.ndarray, own: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Return the target (n,) less what the other modalities contribute to a readout of them all."""
    readout, _ = RidgeSolver(np.hstack([own, others]), SHARING_PENALTY)(target)
    return target - others @ readout[own.shape[1] :]


def _feedback_target(node: _Subnetwork, x: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Return the target logit(L(H + P)) for a subnetwork's pre-activations (n, width), and mirror its nodes in place.

    P is its error, pulled back through its readout. The mirroring makes even nodes rise with the target and odd ones
    fall. A maximum is only meaningful among nodes that point the same way, and this way it keeps both the highest and
    the lowest activation.
    """
    hidden = node(x)
    readout, offset = RidgeSolver(hidden, FEEDBACK_PENALTY)(target)
    error = target - hidden @ readout - offset
    mirror = np.where(readout < 0, -1, 1) * (-1) ** np.arange(len(readout))
    node.weights, node.bias = node.weights * mirror, node.bias * mirror
    return logit(_normalise(0.5 + mirror * (hidden - 0.5) + _pull_back(error, mirror * readout))[0])


DNNSN = Model(
    "dnnsn",
    "Double-layered neural network with subnetwork nodes",
    fit,
    predict,
    graph,
    settings={
        "subnetworks": 8,
        "width": 32,
        "rounds": 1,
        "learning_rate": 0.8,
        "output_nodes": 1,
        "update": "step",
        "fusion": "joint",
        "seed": 0,
        "subnetwork_target": "residual",
    },
    grid={"penalty": (0.03, 0.1, 0.3)},
    choices={"subnetwork_target": ("residual", "label")},
)
LINEAR_SETTINGS = {
    **DNNSN.settings,
    **{"subnetwork_target": "label", "subnetworks": 2, "width": 16, "rounds": 3, "output_nodes": 2},
}
"""Settings of the linear reading, in which every subnetwork fits the label."""
