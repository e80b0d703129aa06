import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from edge.pipeline import Pipeline, PipelineSettings
from edge.records import Alert, Estimate, Event
from edge.service import _recovery
from edge.simulation import simulate
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually, write_config
from tests.support.signals import background, dozing, electrodes, only

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def pipeline(shipped):
    return lambda montage="paper": Pipeline(PipelineSettings(shipped), 250, electrodes(montage))


@pytest.fixture
def asleep(pipeline, tmp_path):
    """A state folder that was saved just now, during a critical alert."""
    before = pipeline()
    before.push(simulate(np.zeros(40)))
    before.report(Event("closure", 39, 40, 100, 1000))
    _recovery.save_drive_state(tmp_path, before.memory())
    return tmp_path


def resumed(pipeline, folder):
    _recovery.restore_drive_state(folder, pipeline.resume)
    return pipeline


def test_the_baseline_survives_so_a_tired_driver_is_not_taken_as_normal(pipeline, tmp_path):
    before, tired = pipeline(), simulate(np.full(160, 0.5), seed=1)
    before.push(simulate(np.zeros(128)))
    _recovery.save_drive_state(tmp_path, before.memory())
    after = resumed(pipeline(), tmp_path)
    assert after.memory() == before.memory()
    unbroken, restarted, fresh = (only(Estimate, p.push(tired))[-1].perclos for p in (before, after, pipeline()))
    assert abs(restarted - unbroken) < 0.05 < abs(fresh - unbroken)


def test_a_critical_alert_goes_on_until_the_eyes_are_seen_open(pipeline, asleep):
    after = resumed(pipeline(), asleep)
    assert after.state.level == "critical"
    after.push(simulate(np.zeros(8)))
    assert after.state.level == "warning"


def test_the_baseline_waits_for_a_stream_to_say_what_its_electrodes_are(pipeline, asleep):
    waiting, expected = pipeline("single"), resumed(pipeline(), asleep).memory()
    waiting.awaits_source = True
    assert resumed(waiting, asleep).memory() == expected
    waiting.set_source(250, electrodes())
    assert waiting.memory() == expected


def test_other_electrodes_keep_the_alert_but_not_the_baseline(pipeline, asleep):
    after = resumed(pipeline("row"), asleep)
    assert (after.state.level, after.memory()["baseline"]) == ("critical", pipeline("row").memory()["baseline"])


@pytest.mark.parametrize(("key", "change"), [("boot", "another"), ("uptime", -61), ("uptime", 30)])
def test_a_cold_boot_or_a_long_break_starts_fresh(pipeline, asleep, key, change):
    stored = json.loads((asleep / "drive.json").read_text())
    (asleep / "drive.json").write_text(json.dumps(stored | {key: stored[key] + change}))
    assert resumed(pipeline(), asleep).memory() == pipeline().memory()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{", "["),
        ('"critical"', '"loud"'),
        ('"format_version": 4', '"format_version": 5'),
        ('gn": ', 'gn": 7'),
        ('"open"', '"ajar"'),
        ('"signs": [', '"signs": ["now", '),
        ('"blink_uv": [', '"blink_uv": [1, '),
        ('"recent": [[', '"recent": [[1, '),
        ('"faults": []', '"faults": [7]'),
    ],
)
def test_a_damaged_file_is_named_and_stops_nothing(pipeline, asleep, caplog, old, new):
    (asleep / "drive.json").write_text((asleep / "drive.json").read_text().replace(old, new))
    assert resumed(pipeline(), asleep).state.level == "none"
    assert "drive.json cannot be used" in caplog.text


def released(version, folder, monkeypatch, old="", new=""):
    (folder / "drive.json").write_text(text := (STORED / f"v{version}-drive.json").read_text().replace(old, new))
    stored = json.loads(text)
    monkeypatch.setattr(_recovery, "_boot_id", lambda: stored["boot"])
    monkeypatch.setattr(_recovery, "_uptime", lambda: stored["uptime"] + 20)
    return stored


@pytest.mark.parametrize(("version", "cause"), [(1, "resumed"), (2, "eyes_shut"), (3, "started"), (4, "awake")])
def test_a_released_file_is_taken_over_whole(pipeline, tmp_path, monkeypatch, version, cause):
    stored, memory = released(version, tmp_path, monkeypatch), resumed(pipeline(), tmp_path).memory()
    baseline, kept = stored["baseline"], memory["baseline"]
    assert memory["alert"] == memory["alert"] | stored["alert"] | {"cause": cause}
    assert kept["features"] == kept["features"] | baseline["features"]
    assert (kept["measures"], kept["eyelids"]) == (
        baseline["measures"],
        baseline["eyelids"] if version > 1 else {"sign": 1},
    )
    assert memory["eyes"] == {"parked": False} | stored.get("eyes", pipeline().memory()["eyes"])


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_sleep_in_a_released_file_stays_critical_through_a_press_until_the_driver_blinks(
    pipeline, tmp_path, monkeypatch, version
):
    released(version, tmp_path, monkeypatch, '"warning"', '"critical"')
    after = resumed(pipeline(), tmp_path)
    records = after.push(background(4, 16)) + after.acknowledge() + after.push(background(4, 8, seed=1))
    assert [(alert.level, alert.t) for alert in only(Alert, records)] == [
        ("warning", 16),
        ("critical", pytest.approx(20, abs=0.4)),
    ]
    after.push(dozing("paper")[:, : 16 * 250])
    assert after.state.cause in ("eyes_were_shut", "answered")


def test_a_press_buys_no_more_quiet_while_the_headset_has_not_come_back(pipeline, tmp_path, monkeypatch):
    released(3, tmp_path, monkeypatch)
    after = resumed(pipeline(), tmp_path)
    alerts = after.acknowledge() + [alert for _ in range(18) for alert in after.idle(0.2)]
    assert [alert.acknowledged for alert in alerts] == [True]
    assert [(alert.level, alert.t) for alert in after.idle(0.6)] == [("critical", 0)]


def test_a_rare_saccade_from_before_the_restart_is_not_taken_to_have_stopped(pipeline):
    samples = dozing("paper")[:, : 32 * 250]
    glance = np.outer((0, 1, -1, 0), 80 * (np.abs(np.arange(32 * 250) / 250 - 6.5) < 0.5))
    before, after = pipeline(), pipeline()
    before.push(samples + glance)
    after.resume(before.memory())
    unbroken, restarted = ([estimate.perclos for estimate in only(Estimate, p.push(samples))] for p in (before, after))
    assert restarted == pytest.approx(unbroken, abs=0.06)


def test_a_killed_service_sounds_its_alert_again_before_the_headset_is_back(tmp_path):
    keen = 'state_dir = "state"\n[alerts]\ndrowsy_above = 0.11\ndrowsy_windows = 1\nescalate_seconds = 600'
    with EmulatedCyton(simulate(np.zeros(120)), speed=20) as board:
        config = write_config(tmp_path, board.port, keen)
        with Live("--config", config) as run:
            run.until(type="alert", level="warning")
            eventually(lambda: any("warning" in path.read_text() for path in tmp_path.glob("state/drive.json")))
    with Live("--config", config) as run:
        assert run.until() == {"type": "alert", "t": 0.0, "level": "warning", "reason": "drowsy", "cause": "drowsy"}


@pytest.mark.parametrize("was_saved_before", [True, False])
def test_on_a_full_disk_the_standing_alert_is_still_kept(tmp_path, needs, monkeypatch, was_saved_before):
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path))
    (disk := tmp_path / "disk").mkdir()
    script = """
import contextlib, json, pathlib, sys
from edge.service._recovery import restore_drive_state, save_drive_state
folder = pathlib.Path(sys.argv[1])
if sys.argv[2] == "True":
    save_drive_state(folder, {"alert": "none"})
with contextlib.suppress(OSError):
    (folder / "filler").write_bytes(bytes(2**20))
save_drive_state(folder, {"alert": "critical", "baseline": [0.123456789] * 400})
restore_drive_state(folder, lambda memory: print(memory["alert"]))
"""
    small_disk = [needs("unshare"), "-rm", "sh", "-c", 'mount -t tmpfs -o size=64k none "$0" && exec "$@"', disk]
    if subprocess.run([*small_disk, "true"], check=False).returncode:
        pytest.skip("this system gives no private mounts")
    line = [*small_disk, sys.executable, "-c", script, disk, str(was_saved_before)]
    assert subprocess.check_output(line, text=True) == "critical\n"
