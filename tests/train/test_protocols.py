from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from edge.errors import InputError
from train.data.drive import Drive
from train.data.loading import load_drives, open_data
from train.fitting import fit
from train.inputs import build_recipe
from train.models.registry import MODELS
from train.protocols import cross_subject, held_out_predictions, within
from train.scores import predictions_csv, score

pytestmark = pytest.mark.slow


def plain(name, subject, labels):
    return Drive(name, subject, np.arange(len(labels)), np.zeros((len(labels), 1)), np.array(labels, dtype=float))


def test_within_is_five_contiguous_blocks_of_177():
    for number, ((train,), (test,)) in enumerate(within([plain("a", "1", np.linspace(0, 1, 885))])):
        assert test.index.tolist() == list(range(177 * number, 177 * (number + 1)))
        assert sorted([*train.index, *test.index]) == list(range(885))
    assert number == 4


def test_cross_subject_keeps_a_persons_drives_together():
    drives = [plain(name, name[0], [0, 1]) for name in ("1a", "2a", "2b", "3a")]
    splits = [([d.name for d in train], [d.name for d in test]) for train, test in cross_subject(drives)]
    assert splits == [(["2a", "2b", "3a"], ["1a"]), (["1a", "3a"], ["2a", "2b"]), (["1a", "2a", "2b"], ["3a"])]


@pytest.mark.parametrize("model", ["dnnsn", "default"])
@pytest.mark.parametrize(("protocol", "held"), [("within", slice(12, 18)), ("cross-subject", slice(None))])
def test_held_out_labels_cannot_change_their_own_predictions(mock_seed_vig, model, protocol, held):
    data = open_data(mock_seed_vig)
    recipe = build_recipe(data, MODELS[model].inputs or "relative")
    first, *others = load_drives(data, recipe)
    labels = first.labels.copy()
    labels[held] = 1 - labels[held]
    before, after = (
        held_out_predictions([drive, *others], protocol, partial(fit, MODELS[model], recipe))
        for drive in (first, replace(first, labels=labels))
    )
    np.testing.assert_array_equal(before[0][held], after[0][held])
    assert not np.array_equal(np.concatenate(before), np.concatenate(after))


def test_too_little_to_split_is_refused():
    with pytest.raises(InputError, match="two subjects"):
        list(cross_subject([plain("a", "1", [0, 1])]))
    with pytest.raises(InputError, match="never vary"):
        list(within([plain("a", "1", [1] * 20)]))


def test_scores_are_per_drive_then_the_mean():
    drives = [plain("a", "1", [0.2, 0.4]), plain("b", "1", [0.2, 0.4, 0.6, 0.8])]
    scores = score(drives, [np.array([0.4, 0.2]), drives[1].labels])
    assert (scores["rmse"], scores["cor"]) == pytest.approx((0.1, 0))


def test_two_class_scores_are_per_person_then_the_mean():
    drives = [plain("a", "1", [0, 0, 0]), plain("b", "1", [1]), plain("c", "2", [1])]
    assert score(drives, [np.zeros(3), np.zeros(1), np.ones(1)])["accuracy"] == (0.75 + 1) / 2


def test_a_name_stays_text_in_the_predictions():
    text = predictions_csv([plain("=SUM(1,2)", "1", [0.5])], [np.array([0.25])])
    assert text == 'drive,index,label,prediction\n"\'=SUM(1,2)",0,0.5,0.25\n'
