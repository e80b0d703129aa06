"""From recordings to gated graphs, on a simulated person and for a few steps."""

from pathlib import Path

import numpy as np
import pytest
import torch

from edge._eyelids.network import shut_probabilities
from edge.signal.montage import MONTAGES
from edge.simulation import simulate
from export._tracker import export_tracker
from train._eyelids.background import Background
from train._eyelids.examples import make_examples
from train._eyelids.material import AWAKE, RATE, Edges, Person, load_edges
from train._eyelids.network import shut_probability, train_network
from train._eyelids.staging import stage

RAMP = np.tanh(np.linspace(-5, 5, RATE))[None] / 2 + 0.5
EDGES = Edges(RAMP, RAMP, [], np.sin(np.arange(RATE) / 2), np.array([2.0, 4.0]))


def person(name):
    return Person(name, Path(), MONTAGES["paper"], simulate(np.zeros(90), RATE, ord(name)), None, 120, 0.5)


def test_training_and_the_device_follow_the_eyelids_by_the_same_rule():
    logits = torch.from_numpy(np.random.default_rng(0).normal(-3, 4, (1, 500, 2)))
    np.testing.assert_allclose(shut_probability(logits)[0], shut_probabilities(logits[0].sigmoid().tolist()), atol=1e-9)


def test_a_staged_closure_has_its_edges_where_it_is_marked():
    background, rng, ratios = Background(person("a")), np.random.default_rng(0), []
    for drive in (stage(background, EDGES, 60 * RATE, rng) for _ in range(20)):
        vertical = drive.samples.mean(axis=0)
        for closure in (c for c in drive.closures if c.end - c.start > 1 and 1 < c.start < c.end < 59):
            closing, opening = (
                vertical[round((t + 0.15) * RATE)] - vertical[round((t - 0.15) * RATE)]
                for t in (closure.start, closure.end)
            )
            ratios.append(-closing * opening / background.blink_uv**2)
    assert len(ratios) > 20
    assert np.mean(np.array(ratios) > 0.2) > 0.8


@pytest.mark.slow
def test_it_learns_for_a_person_left_out_and_passes_the_gate():
    examples = make_examples([person("a"), person("b")], EDGES, 24)
    seen, unseen = examples.without(["b"]), examples.without(["a"])
    assert (set(seen.people), set(unseen.people)) == ({"a"}, {"b"})
    network = train_network(seen, 200)
    inputs = torch.nn.functional.pad(torch.from_numpy(unseen.inputs).float().transpose(1, 2), (0, 0, 62, 0))
    shut = shut_probability(network(inputs)).detach().numpy()
    assert shut[unseen.shut == 1].mean() > shut[unseen.shut == 0].mean() + 0.3
    gate = export_tracker(network, seen, {}).training["gate"]
    assert [check["passed"] for check in gate] == [True] * 4


def test_the_only_recording_with_labelled_closures_is_kept_out_of_training(data):
    assert data / "closures/eye-state.edf" not in [path for pattern in AWAKE for path in data.glob(pattern)]
    edges = load_edges(data)
    assert min(len(edges.closings), len(edges.reopenings), len(edges.pulses)) > 100
