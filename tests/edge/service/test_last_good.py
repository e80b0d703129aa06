from dataclasses import replace

import pytest

from deploy.dist import REPOSITORY
from deploy.tools import DeployError, run
from edge.bundle import read_bundle, write_bundle
from edge.errors import CheckError, InputError
from edge.service.config import Config
from edge.service.last_good import LAST_GOOD, PREVIOUS
from edge.service.setup import find_source, verified_pipeline


def start(folder, state_dir, channels=("1", "2", "3", "4")):
    config = Config("cyton", serial_port="unused", channels=channels, model=folder / "m.vigil")
    return verified_pipeline(config, find_source(config), state_dir)[1]


def spoil(path, how, trained):
    bundle = trained("dnnsn").bundle
    write_bundle(replace(bundle, reference_outputs=1 - bundle.reference_outputs), path)
    if how == "half copied":
        path.write_bytes(path.read_bytes()[:9000])
    elif how == "deleted":
        path.unlink()
    elif how == "another montage":
        write_bundle(replace(bundle, montages=("muse",)), path)


@pytest.mark.parametrize("how", ["wrong outputs", "half copied", "deleted", "another montage"])
def test_a_bad_replacement_is_rejected_and_the_last_good_model_runs(trained, tmp_path, caplog, how):
    write_bundle(trained("ridge").bundle, tmp_path / "m.vigil")
    assert start(tmp_path, tmp_path / "state") == ""
    spoil(tmp_path / "m.vigil", how, trained)
    assert "last good" in start(tmp_path, tmp_path / "state")
    assert "m.vigil is rejected" in caplog.text
    assert read_bundle(tmp_path / "state" / LAST_GOOD).model == "ridge"

    write_bundle(trained("elm").bundle, tmp_path / "m.vigil")
    assert start(tmp_path, tmp_path / "state") == ""
    assert read_bundle(tmp_path / "state" / LAST_GOOD).model == "elm"


def test_one_command_goes_back_to_the_bundle_before_until_a_new_one_comes(trained, tmp_path):
    def running(model=None):
        if model:
            write_bundle(trained(model).bundle, tmp_path / "m.vigil")
        config = Config("cyton", serial_port="unused", channels=("1", "2", "3", "4"), model=tmp_path / "m.vigil")
        pipeline, note = verified_pipeline(config, find_source(config), tmp_path / "state")
        return pipeline.settings.model.model, note

    def roll_back():
        run(REPOSITORY / "deploy/files/rollback.sh", "model", DESTDIR=str(tmp_path), STATE_DIR=str(tmp_path / "state"))

    assert running("ridge") == running() == ("ridge", "")
    with pytest.raises(DeployError, match="no earlier bundle"):
        roll_back()
    assert running("elm") == running() == ("elm", "")
    roll_back()
    assert running() == running() == ("ridge", "model rolled back, running the previous one")
    roll_back()
    assert running() == ("elm", "")
    roll_back()
    assert running("dnnsn") == ("dnnsn", "")
    roll_back()
    assert running()[0] == "ridge"


def test_a_cut_between_keeping_the_old_bundle_and_the_new_one_loses_neither(trained, tmp_path):
    write_bundle(trained("ridge").bundle, tmp_path / PREVIOUS)
    write_bundle(trained("elm").bundle, tmp_path / "m.vigil")
    assert start(tmp_path, tmp_path) == ""
    assert [read_bundle(tmp_path / name).model for name in (PREVIOUS, LAST_GOOD)] == ["ridge", "elm"]


def test_with_no_good_one_before_it_the_shipped_model_runs(trained, tmp_path):
    spoil(tmp_path / "m.vigil", "wrong outputs", trained)
    (tmp_path / LAST_GOOD).write_text("damaged")
    assert "shipped" in start(tmp_path, tmp_path)


@pytest.mark.parametrize(("how", "error"), [("wrong outputs", CheckError), ("deleted", InputError)])
def test_with_no_state_folder_it_does_not_start(trained, tmp_path, how, error):
    spoil(tmp_path / "m.vigil", how, trained)
    with pytest.raises(error, match="model"):
        start(tmp_path, None)


def test_a_copy_that_cannot_be_kept_does_not_stop_it(shipped, tmp_path, caplog):
    write_bundle(shipped, tmp_path / "m.vigil")
    assert start(tmp_path, tmp_path / "m.vigil" / "state") == ""
    assert "No copy" in caplog.text
