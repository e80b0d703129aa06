import csv

import pytest

from tests.support.command import refusal, result, vigil

pytestmark = pytest.mark.slow


def test_evaluate_says_that_it_uses_the_drivers_labels_and_tests_none_of_them(manifest, tmp_path):
    flags = "--model=mfa-transfer", "--protocol=cross-subject", "--predictions", tmp_path / "p.csv"
    scores = result("evaluate", manifest, *flags, "--report", tmp_path / "r.html")
    assert (scores["uses_target_labels"], scores["windows"]) == (True, 4 * 19)
    assert min(int(row["index"]) for row in csv.DictReader((tmp_path / "p.csv").read_text().splitlines())) == 11
    assert "labelled windows from the target driver" in (tmp_path / "r.html").read_text()
    assert "labelled windows from the target driver" in vigil("evaluate", manifest, *flags).stdout


def test_train_takes_the_driver_that_it_is_for(manifest, tmp_path):
    train = "train", manifest, "--out", tmp_path / "ckpt"
    result(*train, "--model=mfa-transfer", "--target=S1")
    assert len(result("export", tmp_path / "ckpt", "--out", tmp_path / "m.vigil")["graphs"]) == 4
    assert "s0, s1, s2, s3" in refusal(*train, "--model=mfa-transfer", "--target=nobody")
    assert "does not adapt" in refusal(*train, "--model=ridge", "--target=s1")
