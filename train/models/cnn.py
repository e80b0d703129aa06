"""Registry entries of the convolutional networks and their decomposition ensembles. Listing them needs no torch.

Li, Gao and Suganthan, "A decomposition-based hybrid ensemble CNN framework for driver fatigue recognition", Information
Sciences 624, doi:10.1016/j.ins.2022.12.088. train/networks/backbones.py gives each network's layers.

An ensemble splits each channel into `components`, and gives each its own network (`backbone`). The defaults are the
counts with which the paper did best: 5 for DWT, 4 for EMD, 9 for EWT and 5 for VMD. With `mode=e1` the networks' logits
are averaged, and they are trained together. With `mode=e2`, the default, each has its own loss and their probabilities
are averaged. Networks that learn little then pull the estimate toward the average, which matters when the label is
PERCLOS. `seed` fixes the result for a given machine and number of threads.

Departures from the paper:

- It trains for 50 passes, in batches of 50 at a rate of 0.001, which is very few steps on a small data set. Here Adam
  gets a budget of 600 `steps`, with a `batch` of 32 and a `learning_rate` of 0.01. Any `epochs` but 0 sets the budget
  in passes.
- `whitening`, `augmentation` and early `stopping` are our additions, and each can be set to `off`.
- Its batch normalisation uses all of the test person's windows (`statistics=batch`), which looks ahead. Ours keeps the
  training statistics (`frozen`), or adapts to the start of the drive (`driver`).
- Its epochs last 3 s. A longer window is trained on in random crops of 3 s, and the dense layer slides along it.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Model, Weights, named, part_of

if TYPE_CHECKING:
    from train.networks.network import Network

BACKBONES = {"icnn": "InterpretableCNN", "eegnet": "EEGNet-8,2", "shallowcnn": "ShallowConvNet"}
DECOMPOSITIONS = {
    "dwt": ("discrete wavelet", 5),
    "emd": ("empirical mode", 4),
    "ewt": ("empirical wavelet", 9),
    "vmd": ("variational mode", 5),
}
"""Each decomposition's name in words, and its default number of components."""
_OPTIMISER_SETTINGS: dict[str, Any] = {
    "statistics": "frozen",
    "steps": 600,
    "epochs": 0,
    "batch": 32,
    "learning_rate": 0.01,
    "seed": 0,
}
_SWITCHES = ("whitening", "augmentation", "stopping")
"""Our additions to the papers' training. `whitening` has shaped the front end before `fit` is called."""
_TRAINING: dict[str, Any] = _OPTIMISER_SETTINGS | dict.fromkeys(_SWITCHES, "on")
_CHOICES = {"statistics": ("frozen", "driver", "batch")} | dict.fromkeys(_SWITCHES, ("on", "off"))


def _train(x: np.ndarray, y: np.ndarray, *, backbone: str, mode: str = "e2", **settings: Any) -> Weights:
    from train.networks.training import train_network

    settings = _TRAINING | settings
    # The first inner fold is a quarter of the people, or of each drive where there are few people.
    held_out = settings["folds"] == 0 if settings["stopping"] == "on" and "folds" in settings else None
    chosen = {name: settings[name] for name in _OPTIMISER_SETTINGS}
    augment = settings["augmentation"] == "on"
    return train_network(x, y, backbone=backbone, mode=mode, augment=augment, held_out=held_out, **chosen).to_weights()


def _network(weights: Weights) -> "Network":
    from train.networks.network import Network

    return Network.from_weights(weights)


def predict(weights: Weights, x: np.ndarray) -> np.ndarray:
    return _network(weights).run(x)


def graph(builder: GraphBuilder, weights: Weights, x: str, *, features: bool = False) -> str:
    from train.networks.graph import network_graph

    return network_graph(builder, _network(weights), x, features=features)


def _entry(name: str, description: str, settings: dict[str, Any], **fields: Any) -> Model:
    def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, **chosen: Any) -> Weights:
        return _train(x, y, **{"backbone": name, **chosen})

    settings = _TRAINING | settings
    return Model(name, description, fit, predict, graph, settings, takes=("waveform",), searches_grid=True, **fields)


CNNS = [_entry(name, f"{title}, on the signal itself", {}, choices=_CHOICES) for name, title in BACKBONES.items()]
ENSEMBLES = [
    _entry(
        f"ensemble-{name}",
        f"A network for each {title} component of the signal",
        {"backbone": "icnn", "mode": "e2", "components": components},
        choices=_CHOICES | {"backbone": tuple(BACKBONES), "mode": ("e1", "e2")},
        decomposition=name,
    )
    for name, (title, components) in DECOMPOSITIONS.items()
]


def on_icnn_features(head: Model) -> Model:
    """Let a model of features take a waveform too: an ICNN is trained first, and `head` replaces its dense layer."""

    def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, **settings: Any) -> Weights:
        head_settings = {
            name: value for name, value in settings.items() if name in head.settings or name not in _TRAINING
        }
        if x.ndim == 2:
            return head.fit(x, y, modality, **head_settings)
        icnn = _train(x, y, backbone="icnn", **settings)
        network = _network(icnn)
        network.design = replace(network.design, statistics="frozen")  # These windows are not one driver's.
        features = network.run(x, features=True)
        return named("icnn", icnn) | head.fit(features, y, np.ones(features.shape[1], dtype=int), **head_settings)

    def predict_both(weights: Weights, x: np.ndarray) -> np.ndarray:
        icnn = part_of(weights, "icnn")
        return head.predict(weights, _network(icnn).run(x, features=True) if icnn else x)

    def graph_both(builder: GraphBuilder, weights: Weights, x: str) -> str:
        icnn = part_of(weights, "icnn")
        return head.graph(builder, weights, graph(builder, icnn, x, features=True) if icnn else x)

    return replace(
        head,
        fit=fit,
        predict=predict_both,
        graph=graph_both,
        settings={**head.settings, **_TRAINING},
        choices={**head.choices, **_CHOICES},
        takes=("waveform", "features"),
    )
