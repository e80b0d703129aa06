import numpy as np
import pytest

from edge.errors import InputError
from edge.features.recipe import Recipe
from edge.validation import check_bundle
from edge.waveform.spec import Waveform
from tests.support.data_sets import epoch_variables, write_epochs
from tests.support.models import train_briefly
from train.data.loading import load_drives, open_data
from train.inputs import build_recipe
from train.portable import PORTABLE

pytestmark = pytest.mark.slow
GOOD = epoch_variables()


def test_each_person_is_a_drive_of_the_files_own_samples(tmp_path):
    variables = epoch_variables()
    variables["EEGsample"][3, 0, 0] = np.nan
    variables["substate"] = variables["substate"].T
    data = open_data(write_epochs(tmp_path / "a.MAT", **variables))
    drives = load_drives(data, build_recipe(data, "waveform"))
    assert [(drive.subject, drive.left_out) for drive in drives] == [("1", 1), ("2", 0), ("10", 0)]
    epoch = GOOD["EEGsample"][17]
    np.testing.assert_allclose(drives[1].inputs[1].reshape(6, 384), epoch - epoch.mean(axis=1)[:, None], atol=1e-5)
    assert drives[1].labels.tolist() == [0, 1] * 8


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"EEGsample": GOOD["EEGsample"].swapaxes(1, 2)}, "epochs by channels"),
        ({"EEGsample": GOOD["EEGsample"][:, 0]}, "epochs by channels"),
        ({"EEGsample": "text"}, "array of numbers"),
        ({"substate": GOOD["substate"][1:]}, "substate should hold one number for each of 48"),
        ({"substate": GOOD["substate"] + 1}, "from 0 .alert. to 1"),
        ({"subindex": GOOD["subindex"] * np.nan}, "subindex"),
        ({"subindex": None}, "no variable subindex"),
    ],
)
def test_a_wrong_file_is_refused_with_the_cause(tmp_path, changes, message):
    variables = {name: value for name, value in (GOOD | changes).items() if value is not None}
    with pytest.raises(InputError, match=message):
        open_data(write_epochs(tmp_path / "a.mat", **variables))


@pytest.mark.parametrize(
    "recipe", [Recipe(PORTABLE), Recipe((), waveform=Waveform(2, 384)), Recipe((), waveform=Waveform(6))]
)
def test_a_model_of_other_inputs_is_refused(tmp_path, recipe):
    with pytest.raises(InputError, match="mismatched features"):
        load_drives(open_data(write_epochs(tmp_path / "a.mat")), recipe)


@pytest.mark.parametrize("channels", [1, 30])
@pytest.mark.parametrize("name", ["icnn", "eegnet", "shallowcnn", "ensemble-dwt", "fglowd-edrvfl", "bls", "cnbls"])
def test_two_classes_are_learnt_and_exported_on_any_channel_count(tmp_path, name, channels):
    path = write_epochs(tmp_path / "a.mat", **epoch_variables(channels, samples=256))
    made = train_briefly(path, name)
    assert np.mean((made.expected > 0.5) == made.labels) >= 0.75
    assert all(check.passed for check in check_bundle(made.bundle))


@pytest.mark.parametrize(("channels", "edges"), [(1, 10), (2, 45), (3, 105), (4, 190), (30, 435)])
def test_cnbls_as_it_comes_has_a_network_to_learn_from(tmp_path, channels, edges):
    path = write_epochs(tmp_path / "a.mat", **epoch_variables(channels, samples=128))
    assert train_briefly(path, "cnbls").checkpoint.recipe.width == edges


def test_a_network_of_one_edge_is_warned_of_and_inputs_that_never_change_are_refused(tmp_path, caplog):
    variables = epoch_variables(1, samples=256)
    path = write_epochs(tmp_path / "a.mat", **{**variables, "EEGsample": variables["EEGsample"].repeat(2, axis=1)})
    with pytest.raises(InputError, match="every window gives cnbls the same inputs"):
        train_briefly(path, "cnbls", "components=1")
    assert "a network of one edge" in caplog.text
