import json

import pytest

from edge.records import Alert, Estimate, Event
from edge.service._recovery import recover_logs
from edge.service.logs import LogSettings, RecordLog
from edge.summary import Summary
from firmware_bridge.outputs.update import State, Update

RECORDS = [
    Estimate(8, 0.1),
    Alert(10, "advisory", "", cause="check"),
    Alert(11, "none", "", cause="answered"),
    Estimate(16, 0.5),
    Event("closure", 17, 18.1, 0, 0, tracked=True),
    Alert(18.1, "warning", "", cause="microsleep"),
    Event("sleep", 17, 20, 0, 0, tracked=True),
    Alert(20, "critical", "", cause="eyes_shut"),
    Event("reopening", 17, 22.5, 0, 0, tracked=True),
    Alert(23, "warning", "", cause="eyes_were_shut"),
    Estimate(24, 0.9),
    Alert(25, "warning", "", acknowledged=True),
    Alert(30, "warning", ""),
    Alert(31, "advisory", "", cause="tired"),
    Estimate(32, None),
    Alert(32, "fault", "", cause="signal"),
]
EXPECTED = {
    "seconds": 32,
    "monitored": 0.75,
    "state_seconds": {"awake": 8, "tired": 8, "drowsy": 8, "unknown": 8},
    "closures": 1,
    "longest_closure": 5.5,
    "sounded": 2,
    "sounded_at": [18.1, 30],
    "checks": 1,
    "advisories": 1,
    "faults": 1,
}


def summed(records):
    summary = Summary()
    for record in records:
        summary.add(record.to_dict())
    return summary.record()


def write_log(folder, drive, records=RECORDS, simulated=False, max_mib=50):
    log = RecordLog(LogSettings(folder, max_mib))
    for record in records:
        log.send(Update(State(t=getattr(record, "t", 0), drive=drive, simulated=simulated), record.to_dict()))
    log.close()


def recovered(folder):
    recover_logs(folder, "present", (found := []).append)
    return found


def test_one_doze_is_one_loud_alert_and_only_a_step_down_that_sounds_is_counted():
    assert EXPECTED.items() <= summed(RECORDS).items()


def test_a_long_drive_takes_no_more_memory():
    summary = Summary()
    for t in range(1000):
        summary.add(Alert(t, "warning" if t % 2 else "none", "").to_dict())
    assert (summary.record()["sounded"], len(summary.record()["sounded_at"]), len(summary.sounds)) == (500, 100, 1)


def test_a_sleep_that_never_ends_lasts_to_the_end():
    assert summed([*RECORDS[:8], Estimate(24, 1.0), Estimate(32, 1.0)])["longest_closure"] == 15


def test_a_drive_with_no_window_was_not_monitored():
    assert (summed([])["monitored"], summed([])["longest_closure"]) == (0, None)


@pytest.mark.parametrize("tail", [b"", b'{"type": "estim', bytes(4096), b'{"type": "alert"}\n[1]\n'])
def test_the_next_start_sums_a_cut_drive_up_once(tmp_path, tail):
    write_log(tmp_path, "cut")
    with (path := tmp_path / "records-000001.jsonl").open("ab") as file:
        file.write(tail)
    write_log(tmp_path, "demo", simulated=True)
    write_log(tmp_path, "present")
    (summary,) = recovered(tmp_path)
    assert (EXPECTED | {"drive": "cut", "id": "cut-summary", "recovered": True}).items() <= summary.items()
    assert (list(map(json.loads, path.read_text().splitlines()))[-1], recovered(tmp_path)) == (summary, [])


def test_a_drive_that_outgrew_its_log_is_summed_up_from_what_is_left(tmp_path):
    write_log(tmp_path, "long", [Estimate(8 * n, 0.1) for n in range(1, 1001)], max_mib=0.02)
    (summary,) = recovered(tmp_path)
    assert (summary["t"], summary["state_seconds"]["awake"]) == (8000, summary["seconds"])
    assert 1000 < summary["seconds"] < 4000
