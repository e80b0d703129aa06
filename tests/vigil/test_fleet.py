"""A fleet's view of its devices, and of their drives."""

import contextlib
import json
import shutil
import socket
from dataclasses import replace
from pathlib import Path

import pytest

from edge.bundle import SHIPPED, read_bundle, write_bundle
from edge.profile import Correction, Profile, write_profile
from edge.recordings.raw import read_raw_header
from edge.records import Alert
from edge.service._recovery import recover_logs
from edge.service.logs import LogSettings, RecordLog
from edge.simulation import simulated_drive
from firmware_bridge.outputs.mqtt import Mqtt, MqttSettings, Outbox
from firmware_bridge.outputs.update import State, Update
from tests.support.broker import PASSWORD, USER, Broker
from tests.support.command import doctor, estimates, records, refusal, result, vigil
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually, write_config
from vigil import __version__, score_file

STORED = Path(__file__).parents[1] / "stored"


def latest(heard, topic):
    return json.loads(dict(list(heard)).get(topic, "{}"))


def test_of_three_vans_one_rejects_a_cut_off_bundle_and_one_is_denied_its_alerts(trained, tmp_path, needs):
    broker, host = Broker(tmp_path, needs), socket.gethostname().partition(".")[0]
    broker.deny(f"van-2/{host}/alert")
    with broker.running() as heard, contextlib.ExitStack() as vans:
        for van in range(3):
            (folder := tmp_path / str(van)).mkdir()
            write_bundle(trained("ridge").bundle, model := folder / "m.vigil")
            model.write_bytes(model.read_bytes()[: 9000 if van == 1 else None])
            text = (
                f"model = 'm.vigil'\nstate_dir = '.'\n[log]\nfolder = '.'\n{broker.section}topic = 'van-{van}/{{host}}'"
            )
            vans.enter_context(Live("--config", write_config(folder, "/absent", text)))
        topics = [f"van-{van}/{host}/device" for van in range(3)]
        eventually(lambda: all("/absent" in str(latest(heard, topic)) for topic in topics), 60)
        eventually(lambda: "denies" in str(latest(heard, topics[2])["problems"]))
        good, cut, denied = (latest(heard, topic) for topic in topics)
    wanted = result("inspect", tmp_path / "0/m.vigil")["fingerprint"]
    expected = {"version": __version__, "bundle": wanted, "rejected": None, "headset": "cyton", "profile": None}
    assert expected.items() <= good.items()
    assert (good["runtime"] in ("onnx", "tflite"), len(good["problems"]), denied["bundle"]) == (True, 1, wanted)
    assert (cut["bundle"], "m.vigil" in cut["rejected"]) == (result("inspect", SHIPPED)["fingerprint"], True)
    header = json.loads((tmp_path / "1/records-000001.jsonl").read_text().partition("\n")[0])
    assert (cut | {"problems": header["problems"]}).items() <= header.items()
    assert list(tmp_path.glob("2/outbox/*.json"))


def test_a_van_that_cannot_start_says_so(tmp_path, needs):
    broker = Broker(tmp_path, needs)
    config = write_config(tmp_path, "/absent", f"modle = 1\n{broker.section}")
    service = {"NOTIFY_SOCKET": str(tmp_path / "notify")}
    with broker.running() as heard, Live("--config", config, environment=service):
        device = eventually(lambda: latest(heard, "vigil/device"))
    assert (device["bundle"], "cannot start" in device["problems"][0]) == (None, True)


def test_the_fingerprint_covers_the_tracker_and_every_command_gives_the_same(shipped, tmp_path):
    write_bundle(replace(shipped, training={"terms": "\x1b[2JMine"}), tmp_path / "same.vigil")
    write_bundle(replace(shipped, tracker=None), tmp_path / "bare.vigil")
    found = result("inspect", SHIPPED)
    assert (found["model"], found["inputs"]) == (shipped.model, list(shipped.recipe.names))
    assert (found["terms"], found["scores"]) == (shipped.training["terms"], shipped.scores)
    fingerprint, text = found["fingerprint"], vigil("inspect", tmp_path / "same.vigil").stdout
    assert (fingerprint in text, "Mine" in text, "\x1b" in text) == (True, True, False)
    assert result("validate")["fingerprint"] == fingerprint != result("inspect", tmp_path / "bare.vigil")["fingerprint"]
    assert fingerprint in doctor("--offline")["model"]
    (tmp_path / "cut.vigil").write_bytes(SHIPPED.read_bytes()[:9000])
    assert "bundle" in refusal("inspect", tmp_path / "cut.vigil")


@pytest.mark.parametrize("lost", [0, 1, 3])
def test_alerts_that_a_kill_kept_from_the_outbox_are_sent_from_the_log_and_no_others(tmp_path, needs, lost):
    broker, outbox = Broker(tmp_path, needs), Outbox(tmp_path / "outbox")
    settings = MqttSettings("127.0.0.1", broker.port, ca_file=tmp_path / "broker.pem", username=USER, password=PASSWORD)
    alerts = [Alert(0, "fault", "no headset"), Alert(0, "fault", "no headset"), Alert(9, "critical", "eyes shut")]
    updates = [Update(State(drive="killed"), alert.to_dict()) for alert in alerts]
    with contextlib.closing(RecordLog(LogSettings(tmp_path), lambda: {"version": __version__})) as log:
        for update in updates:
            log.send(update)
    with broker.running() as heard:
        with contextlib.closing(Mqtt(settings, outbox)) as output:
            for update in updates[: 3 - lost]:
                output.send(update)
            eventually(lambda: output.send(Update(State())) or not outbox.oldest(1))
        recover_logs(tmp_path, "next", (outbox := Outbox(tmp_path / "outbox")).add, outbox.earlier_ids())
        with contextlib.closing(Mqtt(settings, outbox)) as output:
            eventually(lambda: output.send(Update(State())) or latest(heard, "vigil/summary"))
    sent = [json.loads(payload) for topic, payload in heard if topic == "vigil/alert"]
    assert [alert["level"] for alert in sent] == ["fault", "fault", "critical"]
    assert (len({alert["id"] for alert in sent}), sum("recovered" in alert for alert in sent)) == (3, lost)


@pytest.fixture(scope="module")
def logged(trained, tmp_path_factory):
    """A log's folder from a device with its own bundle, profile and sensitivity, and the records that it gave."""
    folder = tmp_path_factory.mktemp("device")
    write_bundle(bundle := replace(trained("ridge").bundle, tracker=read_bundle().tracker), folder / "mine.vigil")
    write_profile(Profile(correction=Correction(bundle.fingerprint, offset=0.8)), folder / "me.json")
    text = "model = 'mine.vigil'\nprofile = 'me.json'\nduration = 48\n[alerts]\nsensitivity = 'high'\n"
    with EmulatedCyton(simulated_drive(360)) as board:
        given = records("run", "--config", write_config(folder, board.port, text), "--log", folder / "log")
    assert "warning" in [record.get("level") for record in given]
    return folder / "log", given


def decisions(lines):
    return [{k: v for k, v in line.items() if k != "file"} for line in lines if line["type"] in ("estimate", "alert")]


def test_a_replay_uses_the_devices_own_settings_or_else_warns(logged, tmp_path):
    folder, given = shutil.copytree(logged[0], tmp_path / "a/copy"), logged[1]
    raw = folder / "raw-000001.vraw"
    done = vigil("score", folder, "--json")
    assert (decisions(map(json.loads, done.stdout.splitlines())), "differ" in done.stderr) == (decisions(given), False)
    assert decisions(record.to_dict() for record in score_file(raw)) == decisions(given)
    its = read_raw_header(raw)["bundle"]
    assert f"ran the bundle {its}, but" in vigil("score", raw, "--model", SHIPPED).stderr
    assert "other alert settings" in vigil("score", raw, "--sensitivity", "low").stderr
    for copy in (*folder.glob("*.vigil"), *folder.glob("*.json")):
        copy.unlink()
    errors = vigil("score", raw, "--report", tmp_path / "r.html").stderr
    for text in (errors, (tmp_path / "r.html").read_text()):
        assert (f"ran the bundle {its}, but" in text, "give it as --profile" in text) == (True, True)
    assert "does not say which bundle" in vigil("score", STORED / "v2.vraw").stderr


def test_a_log_with_no_signal_gives_each_drives_summary_and_a_report_of_what_was_heard(logged, tmp_path):
    whole = (logged[0] / "records-000001.jsonl").read_text().splitlines(keepends=True)
    header, summary = json.loads(whole[0]), json.loads(whole[-1])
    junk = ['{"type": "estimate", "t": 1e99, "perclos": 0}\n', '{"type": "alert", "t": 1, "level": "<b>"}\n', "\0" * 50]
    parts = [
        whole,
        [json.dumps(header | {"drive": "cut"}) + "\n", *whole[1:9]],
        [json.dumps(header | {"drive": "cut", "continued": True}) + "\n", *whole[9:-1], *junk],
        [json.dumps(header | {"drive": "empty"}) + "\n"],
        [(STORED / "v1-log.jsonl").read_text()],
    ]
    (folder := tmp_path / "card").mkdir()
    for number, lines in enumerate(parts, start=1):
        (folder / f"records-{number:06}.jsonl").write_text("".join(lines))
    lines = records("score", folder, "--report", tmp_path / "r.html", "--csv", tmp_path / "r.csv")
    summaries = [line for line in lines if line["type"] == "summary"]
    assert [line.get("drive") for line in summaries] == [header["drive"], "cut", "empty", None]
    assert all(
        (line | {"id": summary["id"], "drive": summary["drive"]}).items() >= summary.items() for line in summaries[:2]
    )
    assert decisions(lines)[: 2 * len(decisions(logged[1]))] == 2 * decisions(logged[1])
    page = (tmp_path / "r.html").read_text()
    assert (page.count("what the device logged"), header["bundle"] in page, "reference outputs" in page) == (
        4,
        True,
        False,
    )
    assert vigil("score", folder).stdout.count("Buzzer") == 4
    assert len(estimates(records("score", *sorted(folder.glob("*[23].jsonl"))))) == len(estimates(logged[1]))
    (folder / "records-000009.jsonl").write_text(json.dumps(header | {"drive": "x", "format_version": 99}) + "\n")
    assert "upgrade" in refusal("score", folder / "records-000009.jsonl").lower()
