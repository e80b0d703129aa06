"""Training, scoring and export of an eyelid tracker from a user's own marked recordings, all simulated."""

import numpy as np
import pytest

from edge.bundle import read_bundle
from export.tracker import float_tracker, weights_in
from tests.support.command import records, refusal, result
from tests.support.driver import driver, write_marked
from train._eyelids.network import TrackerNetwork
from train._eyelids.user_data import load_labelled, user_training_data
from train.data.manifest import Manifest
from vigil import _tracker
from vigil.cli import main

EYELIDS = ("--model", "eyelids")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """Manifest of three people, the second with inverted polarity. Its last line has no line end."""
    folder = tmp_path_factory.mktemp("own")
    for number, sign in enumerate((1, -1, 1)):
        samples, closures = driver(montage="row", seed=number)
        write_marked(folder / f"{number}.edf", sign * samples, closures)
    (folder / "manifest.csv").write_text("file,subject,label\n0.edf,a,\n1.edf,b,0\n2.edf,c,")
    return folder / "manifest.csv"


def test_the_shipped_weights_come_back_out_of_their_graph_exactly(shipped):
    again = float_tracker(TrackerNetwork.from_weights(weights_in(shipped.tracker)))
    assert again.graph("onnx", "float").content == shipped.tracker.graph("onnx", "float").content


def test_each_persons_material_is_turned_upright_and_has_no_closure_among_its_open_eyes(own):
    recordings = load_labelled(Manifest(own))
    people, edges = user_training_data(recordings)
    assert [marked.sign for marked in recordings] == [1, -1, 1]
    for person in people:
        assert (person.montage.vertical @ person.blink, person.high_pass) == (pytest.approx(190, rel=0.25), np.inf)
        assert 90 < person.opened.shape[1] / 62.5 < 135
        assert 45 < person.closed.shape[1] / 62.5 < 65
    assert min(len(edges.closings), len(edges.reopenings)) > 20


@pytest.mark.slow
def test_a_bundle_that_is_wholly_ones_own_sounds_a_new_drivers_closures(own, tmp_path):
    lids, drift, bundle = tmp_path / "lids.ckpt", tmp_path / "drift.ckpt", tmp_path / "my.vigil"
    result("train", own, *EYELIDS, "--set", "start=random", "--set", "steps=200", "--terms", "Mine", "--out", lids)
    result("train", own, "--model", "ridge", "--terms", "Mine", "--out", drift)
    assert [check["passed"] for check in result("export", drift, "--tracker", lids, "--out", bundle)["tracker"]] == [
        True
    ] * 4
    for training in ((made := read_bundle(bundle)).training, made.tracker.training):
        assert (training["terms"], "also_trained_on" in training) == ("Mine", False)
    new = write_marked(tmp_path / "new.edf", *driver(montage="row", seed=9))
    alerts = result("validate", bundle, "--data", new)["alerts"]
    assert (alerts["closures_caught"] >= 8, alerts["false_alerts"]) == (True, 0)


@pytest.mark.slow
def test_on_top_of_the_shipped_weights_it_stays_near_them_and_names_their_terms(own, shipped, tmp_path):
    lids, bundle = tmp_path / "lids.ckpt", tmp_path / "my.vigil"
    assert "research only" in result("train", own, *EYELIDS, "--set", "steps=10", "--out", lids)["also_trained_on"]
    assert "give it as --tracker" in refusal("export", lids, "--out", bundle)
    result("export", "--tracker", lids, "--out", bundle)
    made, before = read_bundle(bundle), weights_in(shipped.tracker)
    assert made.fingerprint == shipped.fingerprint
    assert 0 < max(np.abs(array - before[name]).max() for name, array in weights_in(made.tracker).items()) < 0.02
    assert sum(line.get("kind") == "closure" for line in records("score", own.parent / "1.edf", "--model", bundle)) >= 9


@pytest.mark.slow
def test_evaluate_scores_each_person_with_a_tracker_that_never_saw_them(own, tmp_path, monkeypatch, capsys):
    train, seen = _tracker.train_on_user_data, []

    def watched(*arguments):
        network, examples = train(*arguments)
        seen.append(set(examples.people))
        return network, examples

    monkeypatch.setattr(_tracker, "train_on_user_data", watched)
    outputs = (f"--predictions={tmp_path}/p.csv", f"--report={tmp_path}/r.html")
    assert main(["evaluate", str(own), *EYELIDS, "--protocol=cross-subject", "--set=steps=5", *outputs]) == 0
    assert seen == [{"b", "c"}, {"a", "c"}, {"a", "b"}]
    assert "of 33, after a median" in capsys.readouterr().out
    assert (tmp_path / "p.csv").read_text().count("\n") > 60
    assert "Shipped tracker" in (tmp_path / "r.html").read_text()


def test_refusals(own, manifest, mock_seed_vig, tmp_path, capsys):
    def refusal(*arguments):  # In this process, which has torch already.
        assert main(list(map(str, arguments))) == 2
        return capsys.readouterr().err

    out = ("--out", tmp_path / "a.ckpt")
    assert "needs closures" in refusal("train", manifest, *EYELIDS, *out)
    assert "give a manifest" in refusal("train", mock_seed_vig, *EYELIDS, *out)
    assert "shipped or random" in refusal("train", own, *EYELIDS, "--set", "start=old", *out)
    assert "cross-subject" in refusal("evaluate", own, *EYELIDS, "--protocol", "within")
    (one := tmp_path / "one.csv").write_text(f"file,subject,label\n{own.parent}/0.edf,a,\n")
    assert "at least two" in refusal("evaluate", one, *EYELIDS, "--protocol", "cross-subject")
    assert "give a checkpoint" in refusal("export", "--out", tmp_path / "a.vigil")
    assert "not a Vigil tracker" in refusal("export", "--tracker", one, "--out", tmp_path / "a.vigil")
