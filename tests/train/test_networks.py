import logging
import re
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.nn.functional import conv2d

from edge.features.recipe import Recipe
from edge.metrics import cor
from edge.monitor import Monitor
from edge.records import Estimate
from edge.waveform.spec import Waveform
from tests.support.data_sets import epoch_variables
from tests.support.signals import electrodes, only
from train.data.drive import Drive
from train.fitting import fit
from train.models.registry import MODELS
from train.networks import training
from train.networks.backbones import make_trunk
from train.networks.layers import Norm, SpatialThenTemporal, TemporalThenSpatial
from train.networks.network import Network
from train.networks.training import augment_batch, train_network

pytestmark = pytest.mark.slow
EPOCHS = epoch_variables(channels=2)
X, Y = EPOCHS["EEGsample"][:, None], EPOCHS["substate"][:, 0]


def train(x=X[:32], **changes):
    settings = {"backbone": "icnn", "mode": "e2", "statistics": "frozen", "epochs": 8, "batch": 8}
    return train_network(x, Y[:32], **{**settings, "learning_rate": 0.01, "seed": 0, **changes})


@pytest.mark.parametrize("backbone", ["icnn", "eegnet", "shallowcnn"])
def test_each_backbone_learns_two_classes_and_perclos(trained, backbone):
    assert ((train(backbone=backbone).run(X[32:]) > 0.5) == Y[32:]).all()
    assert cor(trained(backbone).labels, trained(backbone).expected) > 0.8


@pytest.mark.parametrize(
    ("backbone", "count"),
    [
        ("icnn", 16 * 30 + 32 * 65 + 2 * 32 + 33),
        ("eegnet", 8 * 64 + 2 * 8 + 16 * 30 + 2 * 16 + 16 * 16 + 16 * 16 + 2 * 16 + 16 * 12 + 1),
        ("shallowcnn", 40 * 13 + 40 * 40 * 30 + 2 * 40 + 40 * 49 + 1),
    ],
)
def test_backbones_have_their_published_sizes(backbone, count):
    assert sum(weights.numel() for weights in make_trunk(backbone, 30, 384).parameters()) == count


@torch.no_grad()
def test_merged_filters_equal_the_two_convolutions():
    x = torch.randn(3, 1, 5, 200, generator=torch.Generator().manual_seed(0))
    a, b = SpatialThenTemporal(5, 4, 2, 64), TemporalThenSpatial(5, 6, 13)
    mixed = conv2d(x, a.spatial.weight[:, None])
    torch.testing.assert_close(a(x), conv2d(mixed, a.temporal.weight[:, None], a.temporal.bias, groups=4))
    torch.testing.assert_close(b(x), conv2d(conv2d(x, b.temporal.weight[:, None]), b.spatial.weight[..., None]))


def test_the_seed_fixes_the_result_and_progress_is_shown(caplog):
    with caplog.at_level(logging.INFO):
        first, again, other = (train(epochs=2, seed=seed).run(X) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.allclose(first, other)
    assert re.search(r"step 8 of 8: loss .*, up to 0 s left", caplog.text)


def steps_taken(caplog, labels, held_out):
    with caplog.at_level(logging.INFO):
        settings = {"backbone": "icnn", "mode": "e2", "statistics": "frozen", "batch": 8, "learning_rate": 0.01}
        train_network(X, labels, **settings, epochs=0, steps=64, seed=0, augment=True, held_out=held_out)
    return int(re.findall(r"step (\d+) of", caplog.text)[-1])


def test_training_stops_early_only_if_the_people_held_out_gain_nothing(caplog):
    held_out = np.arange(len(Y)) >= 32
    assert steps_taken(caplog, Y, None) == 64
    assert steps_taken(caplog, Y, held_out) > 64
    assert steps_taken(caplog, np.where(held_out, 1 - Y, Y), held_out) < 48


def test_whole_people_are_held_out_for_stopping(monkeypatch):
    seen = []
    monkeypatch.setattr(training, "train_network", lambda *_, held_out, **__: seen.append(held_out) or train(epochs=1))
    drives = [Drive(f"{k}", f"p{k // 2}", np.arange(6), X[6 * k : 6 * k + 6], Y[:6]) for k in range(8)]
    for stopping in ("on", "off"):
        fit(MODELS["icnn"], Recipe((), waveform=Waveform(2, 384)), drives, {"stopping": stopping})
    assert (np.flatnonzero(seen[0]).tolist(), seen[1]) == ([*range(12)], None)


def test_augmenting_swaps_a_pair_and_changes_sign_and_gain():
    torch.manual_seed(0)
    windows = torch.tensor([1.0, 10.0]).reshape(1, 1, 2, 1).expand(400, 1, 2, 50)
    changed = augment_batch(windows, torch.ones(1, 2, 1))[:, 0]
    levels = changed.mean(dim=2)
    assert 0.4 < (levels[:, 0].abs() > 5).float().mean() < 0.6
    assert 0.1 < (levels[:, 0] < 0).float().mean() < 0.3
    assert 0.5 < levels.abs().max(dim=1).values.std() < 1.5
    assert 0.05 < changed.std(dim=2).mean() < 0.15


@pytest.mark.parametrize("name", ["icnn", "ensemble-vmd"])
def test_an_amplifiers_sign_and_gain_change_no_estimate(trained, drive, name):
    def estimates(factor):
        return [e.perclos for e in only(Estimate, Monitor(bundle, 250, electrodes()).push(factor * drive))]

    bundle = replace(trained(name).bundle, tracker=None)
    assert np.ptp(estimates(1)) > 0.05
    for factor in (-1, 0.5, -2):
        np.testing.assert_allclose(estimates(factor), estimates(1), atol=0.002)


@torch.no_grad()
@pytest.mark.parametrize("channels", [2, 30])
def test_skipping_positions_in_training_gives_those_that_are_left(channels):
    layer, x = SpatialThenTemporal(channels, 4, 2, 64), torch.randn(3, 1, channels, 200)
    layer._training_stride = 8
    torch.testing.assert_close(layer.train()(x), layer.eval()(x)[..., ::8], atol=1e-5, rtol=0)


@pytest.mark.parametrize(("mode", "together"), [("e1", True), ("e2", False)])
def test_only_in_mode_e1_does_one_trunk_learn_from_another(mode, together):
    first, second = (train(np.hstack([X[:32], other]), mode=mode, epochs=2) for other in (X[:32], X[16:]))
    same = torch.allclose(first.trunks[0][0].kernel(), second.trunks[0][0].kernel(), atol=1e-6)
    assert same != together


@torch.no_grad()
def test_driver_statistics_pool_the_training_ones_with_earlier_windows_and_then_stop():
    x = 3 + 2 * torch.randn(8, 1, 1, 50, generator=torch.Generator().manual_seed(0))
    norm = Norm(1).eval()
    norm.start_drive(prior=2, learn_for=4)
    found = torch.cat([norm(x[:3]), norm(x[3:])])
    training = torch.tensor([-1.0, 1.0]).repeat(50)  # Two windows of mean 0 and variance 1.
    for t in range(8):
        pooled = torch.cat([training, x[: min(t, 4)].ravel()])
        torch.testing.assert_close(found[t], (x[t] - pooled.mean()) / pooled.std(correction=0), atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    ("statistics", "earlier", "later"), [("frozen", False, False), ("driver", True, False), ("batch", True, True)]
)
def test_which_other_windows_an_estimate_depends_on(statistics, earlier, later):
    network = Network.from_weights(train(backbone="eegnet", epochs=1).to_weights())
    network.design = replace(network.design, statistics=statistics)

    def moved_by(window):
        louder = X[:10].copy()
        louder[window] *= 3
        return abs(network.run(louder)[5] - network.run(X[:10])[5]) > 1e-6

    assert (moved_by(2), moved_by(8)) == (earlier, later)
