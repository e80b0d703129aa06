"""From recordings to gated graphs, on a simulated person and for a few steps."""

from pathlib import Path

import numpy as np
import pytest
import torch

from edge._eyelids.inputs import INPUTS
from edge.signal.montage import MONTAGES
from edge.simulation import simulate
from export.tracker import export_tracker
from train._eyelids.checkpoint import TrackerCheckpoint, gate_drives
from train._eyelids.examples import make_examples
from train._eyelids.material import AWAKE, Edges, Person, at_rate, changes_of, load_edges
from train._eyelids.movements import high_passed
from train._eyelids.training import train_network

RAMP = np.tanh(np.linspace(-5, 5, 62))[None] / 2 + 0.5
EDGES = Edges(RAMP, RAMP, [], np.sin(np.arange(62)))


def person(name):
    opened = at_rate(simulate(np.zeros(90), 250, ord(name)), 250)
    return Person(name, Path(), MONTAGES["paper"], opened, None, np.array([200, 100, 100, 80]), [], np.inf, 0.5)


def test_an_amplifiers_high_pass_can_be_taken_away_and_put_back():
    samples = np.random.default_rng(0).normal(size=(2, 501))
    again = high_passed(changes_of(samples + 4000, 1.0), 1.0)
    np.testing.assert_allclose(
        again[:, -50:], (samples - np.median(samples, axis=1, keepdims=True))[:, -50:], atol=0.01
    )


def test_a_staged_closure_rises_before_its_label_starts_and_falls_where_it_ends():
    examples = make_examples([person("a")], EDGES, 30)
    level, changes = examples.inputs[:, INPUTS.index("vertical_over_1.5s")], np.diff(examples.labels[:, 0])
    drives, frames = (changes[:, :-3] < 0).nonzero()
    assert len(frames) > 50
    assert np.mean(level[changes.nonzero()[0], changes.nonzero()[1]][changes[changes.nonzero()] > 0] > 0.3) > 0.75
    assert np.mean(level[drives, frames + 3] < level[drives, frames - 2]) > 0.85


@pytest.mark.slow
def test_it_learns_for_a_person_left_out_and_passes_the_gate():
    seen, unseen = (make_examples([person(name)], EDGES, drives) for name, drives in (("a", 150), ("b", 20)))
    network = train_network(seen, 250)
    shut = network(torch.from_numpy(unseen.inputs).float().permute(2, 0, 1))[..., 0].sigmoid().detach().numpy().T
    assert shut[unseen.labels[:, 0] == 1].mean() > shut[unseen.labels[:, 0] == 0].mean() + 0.2
    gate = export_tracker(TrackerCheckpoint(network, gate_drives(seen.inputs), {})).training["gate"]
    assert [check["passed"] for check in gate] == [True] * 4


def test_no_recording_with_labelled_closures_is_trained_on(data):
    trained = {path.stem for each in AWAKE for path in data.glob(each.pattern)}
    labelled = {"eye-state", *(path.stem.removeprefix("doze-") for path in data.glob("closings/*.edf"))}
    assert len(labelled) > 8
    assert not trained & labelled
    edges = load_edges(data)
    assert min(len(edges.closings), len(edges.reopenings), len(edges.pulses)) > 100
