import csv
import json
import re
import subprocess

import numpy as np
import pytest
from scipy.stats import ttest_rel

from tests.support.command import command_line, refusal, result, vigil, without
from tests.support.live import eventually

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/vigil/folds"


@pytest.mark.parametrize("protocol", ["cross-subject", "within"])
def test_each_model_gets_its_own_score_and_a_paired_difference_from_ridge(manifest, cache, tmp_path, protocol):
    flags = [manifest, "--protocol", protocol]
    outputs = ["--predictions", tmp_path / "p.csv", "--report", tmp_path / "r.html"]
    done = vigil("evaluate", *flags, "--model=elm, mfa-transfer", "--set=seed=3", *outputs, "--json")
    found = {row["model"]: row for row in json.loads(done.stdout)["models"]}
    assert done.stderr.count("measuring 4 recordings") == 1
    assert found["elm"]["drives"] == result("evaluate", *flags, "--model=elm", "--set=seed=3")["drives"]
    assert found["mfa-transfer"]["drives"] == result("evaluate", *flags, "--model=mfa-transfer")["drives"]

    errors = [[drive["rmse"] for drive in found[name]["drives"]] for name in ("elm", "ridge")]
    assert found["elm"]["against_baseline"]["difference"] == pytest.approx(np.subtract(*errors).mean())
    assert found["elm"]["against_baseline"]["interval_95"] == pytest.approx(ttest_rel(*errors).confidence_interval())
    assert {row["model"] for row in csv.DictReader((tmp_path / "p.csv").read_text().splitlines())} == set(found)
    assert "95% interval" in (tmp_path / "r.html").read_text()
    assert not list(cache.iterdir())


def test_it_goes_on_after_being_killed_but_not_with_other_settings(mock_seed_vig, cache):
    arguments = ["evaluate", mock_seed_vig, "--model=dnnsn,edrvfl", "--protocol=within"]
    with subprocess.Popen(command_line(*arguments, "--jobs=1"), stderr=subprocess.PIPE) as process:
        eventually(lambda: len(list(cache.glob("*.npy"))) >= 6, 120)
        process.kill()
        process.communicate(timeout=30)  # Its workers hold the pipe until they have ended too.
    resumed = vigil(*arguments, "--cache", cache)
    assert 6 <= int(re.search(r"(\d+) of 60 folds were done before", resumed.stderr)[1]) < 60
    assert re.search(r"\ndnnsn +personal +yes +0\.\d{3} +-?0\.\d{3} +[-+]0\.\d{3} \([-+].* to .*\)", resumed.stdout)
    changed = vigil(*arguments, "--cache", cache, "--set=rounds=1")
    assert "40 of 60 folds were done before" in changed.stderr


def test_all_leaves_out_what_cannot_take_the_data_and_a_named_model_is_refused(mock_seed_vig, manifest):
    flags = [mock_seed_vig, "--protocol=cross-subject", "--causal"]
    found = result("evaluate", *flags, "--model=all")
    assert {"default", "dnnsn", "edrvfl", "ridge"} <= {row["model"] for row in found["models"]}
    assert "takes the signal itself" in found["left_out"]["icnn"]
    assert "icnn: mismatched features" in refusal("evaluate", *flags, "--model=dnnsn,icnn")
    assert "unknown model 'dnsn'" in refusal("evaluate", *flags, "--model=dnsn,elm")
    assert "has the setting 'depth'" in refusal("evaluate", *flags, "--model=dnnsn,elm", "--set=depth=2")
    assert "[train,torch]" in without(["torch"], "evaluate", manifest, "--protocol=within", "--model=icnn,elm").stderr
