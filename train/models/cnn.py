"""The convolutional networks and their ensembles, as registry entries. Listing them needs no torch."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from train.graph import GraphBuilder
from train.models.base import Model, Weights, named, part_of

if TYPE_CHECKING:
    from train.networks.network import Network

BACKBONES = {"icnn": "InterpretableCNN", "eegnet": "EEGNet-8,2", "shallowcnn": "ShallowConvNet"}
# The numbers of components with which the paper did best.
DECOMPOSITIONS = {
    "dwt": ("discrete wavelet", 5),
    "emd": ("empirical mode", 4),
    "ewt": ("empirical wavelet", 9),
    "vmd": ("variational mode", 5),
}
_DESCENT: dict[str, Any] = {
    "statistics": "frozen",
    "steps": 600,
    "epochs": 0,
    "batch": 32,
    "learning_rate": 0.01,
    "seed": 0,
}
_SWITCHES = ("whitening", "augmentation", "stopping")
"""Our additions to the papers' training. The first has shaped the front end before `fit` is called."""
_TRAINING: dict[str, Any] = _DESCENT | dict.fromkeys(_SWITCHES, "on")
_CHOICES = {"statistics": ("frozen", "driver", "batch")} | dict.fromkeys(_SWITCHES, ("on", "off"))


def _train(x: np.ndarray, y: np.ndarray, *, backbone: str, mode: str = "e2", **settings: Any) -> Weights:
    from train.networks.training import train_network

    settings = _TRAINING | settings
    # The first inner fold is a quarter of the people, or of each drive where there are few people.
    held_out = settings["folds"] == 0 if settings["stopping"] == "on" and "folds" in settings else None
    chosen = {name: settings[name] for name in _DESCENT}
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


def _entry(name: str, description: str, settings: dict[str, Any], **more: Any) -> Model:
    def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, **chosen: Any) -> Weights:
        return _train(x, y, **{"backbone": name, **chosen})

    settings = _TRAINING | settings
    return Model(name, description, fit, predict, graph, settings, takes=("waveform",), searches_grid=True, **more)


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
    """`head`, which also takes a waveform: an ICNN is then trained first, and `head` replaces its dense layer."""

    def fit(x: np.ndarray, y: np.ndarray, modality: np.ndarray, **settings: Any) -> Weights:
        own = {name: value for name, value in settings.items() if name in head.settings or name not in _TRAINING}
        if x.ndim == 2:
            return head.fit(x, y, modality, **own)
        icnn = _train(x, y, backbone="icnn", **settings)
        network = _network(icnn)
        network.design = replace(network.design, statistics="frozen")  # These windows are not one driver's.
        features = network.run(x, features=True)
        return named("icnn", icnn) | head.fit(features, y, np.ones(features.shape[1], dtype=int), **own)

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
