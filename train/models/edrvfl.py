"""The ensemble deep random vector functional link network (edRVFL), with its four enhancements (FGloWD).

Li et al., "An enhanced ensemble deep random vector functional link network for driver fatigue recognition", Engineering
Applications of Artificial Intelligence, 2023.

    layer l   D_l = [tanh(D_(l-1) W_l + b_l), x], with W_l and b_l random and D_0 = x
    estimate  a ridge readout of D_l

There are 4 `layers` of 512 random nodes (`width`), fitted to up to 5,000 evenly spaced windows. On a waveform, x is the
32 features of an ICNN that is trained first. `edrvfl` averages the estimates. `fglowd-edrvfl` turns on these four
settings, each of which is `on` or `off`:

- `selection`: a random forest picks the 100 columns (`selected`) that each readout sees.
- `weighting`: windows that the previous layer got wrong weigh 1.5 (`hard_weight`).
- `global_layer`: one more readout sees the columns of all layers.
- `dynamic`: for each window, the 3 estimates (`voters`) of least entropy are averaged, weighted by 1 - entropy.

Departures from the paper:

- Our weighting is weighted least squares. As printed it scales the features but not the labels, which
  `weighting=printed` gives.
- Features are standardised, where the paper scales them by their range, which a single artefact would set.
- The paper searches over all these numbers, and we search only the penalties. The ICNN and the forest have seen all the
  training windows by the time a penalty is picked among them.
- For PERCLOS, the forest lowers the variance, "wrong" means another of the three states, and the entropy reads an
  estimate as a probability.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from edge.errors import InputError
from train.graph import GraphBuilder
from train.models.base import Model, Weights
from train.models.maths import is_two_class, states, subsample
from train.models.readout import pick_penalty, ridge_readouts

TREES, TREE_DEPTH, TREE_WINDOWS = 50, 6, 1000
SURE = 1e-3
"""Distance from 0 and 1 at which estimates are clipped in the entropy, so that the logarithm is finite."""


def fit(
    x: np.ndarray,
    y: np.ndarray,
    modality: np.ndarray,
    *,
    folds: np.ndarray,
    penalty: Sequence[float],
    layers: int,
    width: int,
    selection: str,
    selected: int,
    weighting: str,
    hard_weight: float,
    global_layer: str,
    dynamic: str,
    voters: int,
    seed: int,
) -> Weights:
    if hard_weight > 2:
        raise InputError(f"the setting hard_weight is at most 2, not {hard_weight:g}")
    x, y, folds = subsample(x, y, folds)
    rng = np.random.default_rng(seed)
    weights: Weights = {}
    state, row_weights, layer_features, penalties = x, np.ones(len(y)), [], []

    def add_estimate(name: str, features: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        penalties.append(pick_penalty(features, y, penalty, folds))
        if weighting == "printed":
            readout, bias = ridge_readouts(row_weights[:, None] * features, y, penalties[-1:])
        else:
            readout, bias = ridge_readouts(features, y, penalties[-1:], row_weights)
        weights.update({f"{name}.readout": readout, f"{name}.offset": bias})
        return (features @ readout + bias)[:, 0]

    for layer in range(layers):
        weights[f"{layer}.hidden"] = rng.uniform(-1, 1, (state.shape[1], width)) * np.sqrt(3 / state.shape[1])
        weights[f"{layer}.bias"] = rng.uniform(-1, 1, width)
        state = _next_state(weights, layer, state, x)
        columns = most_important(state, y, selected, seed) if selection == "on" else np.arange(state.shape[1])
        weights[f"{layer}.columns"] = columns
        layer_features.append(state[:, columns])
        estimate = add_estimate(str(layer), layer_features[-1], row_weights)
        if weighting != "off":
            row_weights = sample_weights(_misclassified(estimate, y), hard_weight)
    if global_layer == "on":
        add_estimate("global", np.hstack(layer_features), np.ones(len(y)))
    voting = min(voters, len(penalties)) if dynamic == "on" else 0
    return weights | {"layers": np.array(layers), "voters": np.array(voting), "penalties": np.array(penalties)}


def _next_state(weights: Weights, layer: int, state: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.hstack([np.tanh(state @ weights[f"{layer}.hidden"] + weights[f"{layer}.bias"]), x])


def most_important(features: np.ndarray, y: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The columns that most lower a random forest's impurity: Gini's for two classes, the variance for PERCLOS."""
    from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

    forest = (RandomForestClassifier if is_two_class(y) else RandomForestRegressor)(
        TREES,
        max_depth=TREE_DEPTH,
        max_features="sqrt",
        max_samples=min(len(y), TREE_WINDOWS),
        random_state=seed % 2**32,
    )
    return np.sort(np.argsort(-forest.fit(features, y).feature_importances_, kind="stable")[:count])


def _misclassified(estimate: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return a mask (n,) of the estimates that are in the wrong class, or for PERCLOS in the wrong state."""
    return (estimate > 0.5) != (y > 0.5) if is_two_class(y) else states(estimate) != states(y)


def sample_weights(wrong: np.ndarray, hard_weight: float) -> np.ndarray:
    """Return weights (n,) of `hard_weight` for the `wrong` windows and a mean of 1, or all 1 if that cannot be."""
    left = len(wrong) - hard_weight * wrong.sum()
    return np.ones(len(wrong)) if wrong.all() or left <= 0 else np.where(wrong, hard_weight, left / (~wrong).sum())


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    state, layer_features = x, {}
    for layer in range(int(weights["layers"])):
        state = _next_state(weights, layer, state, x)
        layer_features[str(layer)] = state[:, weights[f"{layer}.columns"]]
    if "global.readout" in weights:
        layer_features["global"] = np.hstack(list(layer_features.values()))
    estimates = np.hstack(
        [features @ weights[f"{n}.readout"] + weights[f"{n}.offset"] for n, features in layer_features.items()]
    )
    return dynamic_ensemble(estimates, int(weights["voters"])) if weights["voters"] else estimates.mean(axis=1)


def dynamic_ensemble(opinions: np.ndarray, voters: int) -> np.ndarray:
    """Combine the layers' estimates (n, layers) into (n,), from the `voters` furthest from 0.5, by 1 - entropy."""
    surest = np.take_along_axis(opinions, np.argsort(-np.abs(opinions - 0.5), axis=1)[:, :voters], axis=1)
    p = surest.clip(SURE, 1 - SURE)
    competence = 1 + p * np.log(p) + (1 - p) * np.log(1 - p)
    return (competence * p).sum(axis=1) / competence.sum(axis=1)


def graph(builder: GraphBuilder, weights: Weights, x: str) -> str:
    state, layer_features = x, {}
    for layer in range(int(weights["layers"])):
        hidden = builder.dense(state, weights[f"{layer}.hidden"], weights[f"{layer}.bias"], "hidden")
        state = builder.joined(builder.apply("Tanh", hidden), x)
        layer_features[str(layer)] = builder.columns(state, weights[f"{layer}.columns"])
    if "global.readout" in weights:
        layer_features["global"] = builder.joined(*layer_features.values())
    estimates = builder.joined(
        *(
            builder.dense(features, weights[f"{n}.readout"], weights[f"{n}.offset"], "readout")
            for n, features in layer_features.items()
        )
    )
    if not weights["voters"]:
        return builder.mean(estimates, 1)
    return _dynamic_graph(builder, estimates, len(layer_features), int(weights["voters"]))


def _dynamic_graph(builder: GraphBuilder, estimates: str, count: int, voters: int) -> str:
    apply = builder.apply
    # An estimate's rank is how many are surer. A tie, as with itself, counts half: equals share a place.
    confidence = apply("Abs", apply("Sub", estimates, 0.5))
    lead = apply("Sub", apply("Reshape", confidence, (-1, count, 1)), apply("Reshape", confidence, (-1, 1, count)))
    surer = apply("Clip", apply("Add", apply("Mul", lead, 1e9), 0.5), 0.0, 1.0)
    rank = apply("Mul", apply("Reshape", builder.mean(surer, 1), (-1, count)), count)
    chosen = apply("Clip", apply("Sub", voters + 0.5, rank), 0.0, 1.0)

    p = apply("Clip", estimates, SURE, 1 - SURE)
    terms = (apply("Mul", share, apply("Log", share)) for share in (p, apply("Sub", 1.0, p)))
    votes = apply("Mul", chosen, apply("Add", apply("Add", *terms), 1.0))
    return apply("Div", builder.mean(apply("Mul", votes, p), 1), builder.mean(votes, 1))


_SWITCHES = ("selection", "weighting", "global_layer", "dynamic")
EDRVFL = Model(
    "edrvfl",
    "Ensemble deep random vector functional link network",
    fit,
    predict,
    graph,
    settings={"layers": 4, "width": 512, "selected": 100, "hard_weight": 1.5, "voters": 3, "seed": 0}
    | dict.fromkeys(_SWITCHES, "off"),
    grid={"penalty": (0.001, 0.01, 0.1, 1.0, 10.0)},
    choices=dict.fromkeys(_SWITCHES, ("on", "off")) | {"weighting": ("on", "off", "printed")},
    searches_grid=True,
)
FGLOWD_EDRVFL = replace(
    EDRVFL,
    name="fglowd-edrvfl",
    description="edRVFL with feature selection, a global layer, weighting and a dynamic ensemble",
    settings={**EDRVFL.settings, **dict.fromkeys(_SWITCHES, "on")},
)
