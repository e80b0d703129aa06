"""Training of the eyelid tracker, from recordings to gated graphs, on a simulated person and for a few steps."""

from itertools import islice
from pathlib import Path

import numpy as np
import pytest
import torch

from edge._eyelids.inputs import INPUTS
from edge.signal.montage import MONTAGES
from edge.simulation import simulate
from export.tracker import export_tracker
from train._eyelids.artefacts import vehicle_artefacts
from train._eyelids.checkpoint import TrackerCheckpoint, gate_drives
from train._eyelids.dataset import make_examples
from train._eyelids.eye_movements import high_pass
from train._eyelids.network import TrackerNetwork
from train._eyelids.training import _batch_rows, distil, train_network
from train._eyelids.training_data import (
    AWAKE,
    RATE,
    Person,
    TransitionClips,
    load_transition_clips,
    resample,
    unfiltered_differences,
)

RAMP = np.tanh(np.linspace(-5, 5, 62))[None] / 2 + 0.5
CLIPS = TransitionClips(RAMP, RAMP, [], np.sin(np.arange(62)))


def person(name):
    opened = resample(simulate(np.zeros(90), 250, ord(name)), 250)
    return Person(name, Path(), MONTAGES["paper"], opened, None, np.array([200, 100, 100, 80]), [], np.inf, 0.5)


def test_an_amplifiers_high_pass_can_be_taken_away_and_put_back():
    samples = np.random.default_rng(0).normal(size=(2, 501))
    again = high_pass(unfiltered_differences(samples + 4000, 1.0), 1.0)
    np.testing.assert_allclose(
        again[:, -50:], (samples - np.median(samples, axis=1, keepdims=True))[:, -50:], atol=0.01
    )


def test_a_synthetic_closure_rises_before_its_label_starts_and_falls_where_it_ends():
    examples = make_examples([person("a")], CLIPS, 30)
    level, changes = examples.inputs[:, INPUTS.index("vertical_over_1.5s")], np.diff(examples.labels[:, 0])
    drives, frames = (changes[:, :-3] < 0).nonzero()
    assert len(frames) > 50
    assert np.mean(level[changes.nonzero()[0], changes.nonzero()[1]][changes[changes.nonzero()] > 0] > 0.3) > 0.75
    assert np.mean(level[drives, frames + 3] < level[drives, frames - 2]) > 0.85


def test_a_long_drive_is_trained_on_in_order_and_keeps_to_one_person():
    examples = make_examples([person("a"), person("b")], CLIPS, 80)
    goes_on = np.flatnonzero(~examples.is_start)
    assert len(goes_on) > 5
    assert (examples.people[goes_on] == examples.people[goes_on - 1]).all()
    assert (examples.inputs[goes_on, INPUTS.index("age")] == 1).all()
    rows = np.array(list(islice(_batch_rows(examples.is_start, np.random.default_rng(0)), 100)))
    assert ((rows[1:] == rows[:-1] + 1) | examples.is_start[rows[1:]]).all()
    assert set(rows.ravel()) == set(range(80))


@pytest.mark.parametrize("montage", MONTAGES)
def test_simulated_vibration_covers_the_lids_band_and_the_wheels_and_spares_many_drives(montage):
    rng, chosen = np.random.default_rng(0), MONTAGES[montage]
    drives = np.array([chosen.vertical @ vehicle_artefacts(chosen, 2000, rng) for _ in range(200)])
    shaken = drives[drives.any(axis=1)]
    hz = np.abs(np.fft.rfft(shaken)).argmax(axis=1) * RATE / 2000
    assert 100 < len(shaken) < 160
    assert np.histogram(hz, (0.4, 1, 2, 4, 10, 15, 31))[0].min() >= 3
    assert 1 < np.median(shaken.std(axis=1)) < 8


@pytest.mark.slow
def test_a_distilled_network_follows_the_mean_of_its_teachers_and_not_the_labels():
    examples, teachers = make_examples([person("a")], CLIPS, 20), [TrackerNetwork().eval() for _ in range(2)]
    for teacher, logit in zip(teachers, (-1, 3), strict=True):
        teacher.readout.weight.data[0], teacher.readout.bias.data[0] = 0, logit
    logits = distil(examples, teachers, 100)(torch.from_numpy(examples.inputs).float().permute(2, 0, 1))[..., 0]
    assert logits.median().item() == pytest.approx(1.4 * 1 + 0.55, abs=0.3)


@pytest.mark.slow
def test_it_learns_for_a_person_left_out_and_passes_the_gate():
    seen, unseen = (make_examples([person(name)], CLIPS, drives) for name, drives in (("a", 150), ("b", 20)))
    network = train_network(seen, 250)
    closed_prob = network(torch.from_numpy(unseen.inputs).float().permute(2, 0, 1))[..., 0].sigmoid().detach().numpy().T
    assert closed_prob[unseen.labels[:, 0] == 1].mean() > closed_prob[unseen.labels[:, 0] == 0].mean() + 0.2
    gate = export_tracker(TrackerCheckpoint(network, gate_drives(seen.inputs), {})).training["gate"]
    assert [check["passed"] for check in gate] == [True] * 4


def test_no_recording_with_labelled_closures_is_trained_on(data):
    trained = {path.stem for each in AWAKE for path in data.glob(each.pattern)}
    labelled = {"eye-state", "onset", *(path.stem.removeprefix("doze-") for path in data.glob("*closings/*.edf"))}
    assert len(labelled) > 8
    assert not trained & labelled
    clips = load_transition_clips(data)
    assert min(len(clips.closings), len(clips.reopenings), len(clips.pulses)) > 100
