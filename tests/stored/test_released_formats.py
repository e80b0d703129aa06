"""Files that earlier releases wrote, from simulated signal. They must keep opening, whole."""

import json
from pathlib import Path

import numpy as np
import pytest

from edge._fit_test.cues import FIT_TEST, Marks
from edge._fit_test.fit_profile import count_answered
from edge.bundle import read_bundle
from edge.monitor import Monitor
from edge.profile import read_profile
from edge.recordings.reader import open_recording
from edge.records import Estimate, Status
from edge.service._recovery import recover_logs
from edge.service.config import read_config
from edge.summary import Summary
from edge.validation import check_bundle, check_tracker
from edge.web._access import persistent_token
from edge.web.settings import WebSettings
from export.bundling import make_bundle
from export.tracker import export_tracker
from firmware_bridge.outputs._delivery import Outbox
from firmware_bridge.timeline import Chunk
from tests.support.driver import driver
from tests.support.signals import electrodes, only
from train._eyelids.checkpoint import read_tracker
from train.checkpoint import read_checkpoint
from train.data.labels._find import find_labels

HERE = Path(__file__).parent


def test_a_version_1_bundle_validates():
    bundle = read_bundle(HERE / "v1.vigil")
    assert [check.passed for check in check_bundle(bundle)] == [True, True]
    assert bundle.training["terms"] == "Simulated signal"


def test_a_version_1_checkpoint_predicts_and_exports_as_it_did():
    checkpoint, bundle = read_checkpoint(HERE / "v1.ckpt"), read_bundle(HERE / "v1.vigil")
    np.testing.assert_allclose(checkpoint.fitted.predict(bundle.reference_inputs), bundle.reference_outputs, atol=1e-6)
    assert make_bundle(checkpoint).recipe == bundle.recipe


def test_a_version_1_profile_still_fits_its_bundle(drive):
    profile, bundle = read_profile(HERE / "v1-profile.json"), read_bundle(HERE / "v1.vigil")
    assert (profile.blink_uv, profile.baseline) == (120, {"raw.rel.alpha_peak": -0.1})
    assert (profile.correction.model, profile.correction.stretch) == (bundle.fingerprint, 1.2)
    found = only(Estimate, Monitor(bundle, 250, electrodes(), profile=profile).push(drive))
    assert (found[0].state, found[-1].state) == ("awake", "drowsy")


def test_a_version_2_profile_still_knows_its_driver(shipped):
    profile = read_profile(HERE / "v2-profile.json")
    assert (profile.montage, len(profile.closing_uv), profile.blink_uv > 0) == ("paper", 26, True)
    found = Monitor(shipped, 250, electrodes(), profile=profile).push(driver().samples)
    assert (only(Estimate, found)[0].state, [s.profile for s in only(Status, found)]) == ("awake", [None])


def test_a_kept_fit_test_gives_its_montage_and_its_marks():
    recording, marks = open_recording(HERE / "fit-test.edf"), find_labels(HERE / "fit-test.edf").marks
    assert (recording.rate, str(recording.electrodes)) == (100, "A, B, C, D as montage 'row'")
    assert (len(marks.closed), len(marks.glances)) == (1, 1)


def test_a_version_3_profile_still_knows_its_drivers_answer(shipped):
    profile, signal = read_profile(HERE / "v3-profile.json"), driver(answer=(0.6, 0.3), noise=0.7).samples
    monitor, whole = Monitor(shipped, 250, electrodes(), profile=profile), Chunk(signal, np.isnan(signal[0]))
    assert (len(profile.answer_uv), count_answered(monitor, whole, 250, Marks.from_routine(FIT_TEST).checks)) == (20, 4)


def test_a_kept_fit_test_with_checks_gives_those_too():
    marks = find_labels(HERE / "v2-fit-test.edf").marks
    assert (len(marks.closed), marks.checks) == (1, [(11, 15)])


def test_a_version_1_tracker_checkpoint_exports():
    checkpoint = read_tracker(HERE / "v1-tracker.ckpt")
    assert checkpoint.training["terms"] == "Simulated signal"
    assert [check["passed"] for check in export_tracker(checkpoint).training["gate"]] == [True] * 4


@pytest.mark.parametrize(
    "name",
    [
        *(f"v2-{name}" for name in ("ensemble", "edrvfl", "cnbls")),
        *(f"v3-{name}" for name in ("fcm", "mfa", "tqwt", "riemann", "hht")),
        "whitened",  # Checkpoint 4 and bundle 5.
    ],
)
def test_later_checkpoints_and_bundles_still_agree_and_run(drive, name):
    checkpoint, bundle = read_checkpoint(HERE / f"{name}.ckpt"), read_bundle(HERE / f"{name}.vigil")
    assert [check.passed for check in check_bundle(bundle)] == [True] * 4
    np.testing.assert_allclose(checkpoint.fitted.predict(bundle.reference_inputs), bundle.reference_outputs, atol=1e-5)
    assert make_bundle(checkpoint).recipe == bundle.recipe
    assert all(found.perclos is not None for found in only(Estimate, Monitor(bundle, 250, electrodes()).push(drive)))


@pytest.mark.parametrize(("name", "is_replaced"), [("v4", True), ("v5", True), ("v6", False)])
def test_a_bundles_tracker_runs_or_the_shipped_one_does_and_the_log_says_so(drive, caplog, name, is_replaced):
    bundle = read_bundle(HERE / f"{name}.vigil")
    assert (bundle.tracker.graphs == read_bundle().tracker.graphs) == is_replaced
    assert ("the shipped tracker runs in its place" in caplog.text) == is_replaced
    assert [check.passed for check in (*check_bundle(bundle), *check_tracker(bundle))] == [True] * 8
    assert all(found.perclos is not None for found in only(Estimate, Monitor(bundle, 250, electrodes()).push(drive)))


def test_a_version_1_config_keeps_its_settings():
    config = read_config(HERE / "v1.toml")
    assert (config.model, config.channels, config.wait) == (HERE.resolve() / "v1.vigil", ("1", "2", "3", "4"), False)
    assert (config.alerts.drowsy_above, config.gpio.led, config.serial.baud) == (0.6, 27, 9600)
    assert (config.mqtt.topic, config.log.raw_max_mib) == ("fleet/van-7", 100)


def test_a_version_1_recording_gives_its_samples_and_its_gap():
    recording = open_recording(HERE / "v1.vraw")
    ((samples, lost),) = recording.chunks
    assert (recording.rate, recording.electrodes.names, lost.nonzero()[0].tolist()) == (
        100,
        ("Fp1",),
        [*range(150, 200)],
    )
    np.testing.assert_equal(samples[0], np.where(lost, np.nan, (np.arange(900) - 300) / 8))


def test_a_version_2_recording_gives_its_actions_too():
    recording = open_recording(HERE / "v2.vraw")
    ((samples, _),) = recording.chunks
    np.testing.assert_equal(samples[0], np.arange(900) / 8)
    assert list(recording.actions) == [(0, "parked"), (2, "moving"), (4, "press"), (6, "tap"), (8, "pause")]


def test_a_phones_bookmark_still_works(tmp_path):
    (tmp_path / "page-token.json").write_bytes((HERE / "v1-page-token.json").read_bytes())
    assert persistent_token(WebSettings("0.0.0.0"), tmp_path) == "an-example-and-no-secret"


def test_an_alert_that_waited_for_the_broker(tmp_path):
    (tmp_path / "000000000001.json").write_bytes((HERE / "v1-outbox.json").read_bytes())
    assert [(alert["t"], alert["drive"]) for alert in Outbox(tmp_path).oldest(9).values()] == [
        (18.176, "3f0c9a7be1d24c55")
    ]


def test_a_log_from_before_drives_had_ids_is_left_as_it_is(tmp_path):
    (path := tmp_path / "records-000001.jsonl").write_bytes(content := (HERE / "v1-log.jsonl").read_bytes())
    recover_logs(tmp_path, "present", (published := []).append)
    summary = Summary()
    for line in content.splitlines()[1:]:
        summary.add(json.loads(line))
    assert (path.read_bytes(), published, summary.record()["closures"] > 0) == (content, [], True)


def test_the_fingerprints_that_logs_name_stay_the_same():
    assert read_bundle(HERE / "v6.vigil").full_fingerprint == "e19550a25b5968d0"
    assert read_profile(HERE / "v3-profile.json").fingerprint == "6980382da091b84d"
