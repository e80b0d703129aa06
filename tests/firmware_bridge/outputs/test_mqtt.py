import contextlib
import json
import shutil
import signal
import socketserver
import threading
import time
from datetime import datetime
from types import SimpleNamespace

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from edge.simulation import simulated_drive
from firmware_bridge import clock as clock
from firmware_bridge.outputs import _delivery, mqtt
from firmware_bridge.outputs.mqtt import Mqtt, MqttSettings
from firmware_bridge.outputs.update import State, Update
from tests.support.broker import PASSWORD, USER, Broker
from tests.support.command import records
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually, write_config


@pytest.fixture
def broker(tmp_path, needs):
    return Broker(tmp_path, needs)


def opened(broker, outbox=None, **changes):
    settings = {"ca_file": broker.folder / "broker.pem", "username": USER, "password": PASSWORD} | changes
    return contextlib.closing(Mqtt(MqttSettings("127.0.0.1", broker.port, **settings), outbox))


def payloads(messages, wanted):
    return [json.loads(payload) for topic, payload in list(messages) if topic == wanted]


def test_all_that_the_demo_publishes_says_that_it_is_simulated(broker, tmp_path):
    section = f"[mqtt]\nhost = '127.0.0.1'\nport = {broker.port}\nca_file = 'broker.pem'\n"
    config = write_config(tmp_path, "absent", f"{section}username = '{USER}'\npassword = '{PASSWORD}'")
    with broker.running() as heard:
        records("demo", "--config", config, "--speed", 100)
        eventually(lambda: ("vigil/online", "false") in heard)
    assert {"vigil/estimate", "vigil/alert", "vigil/state", "vigil/summary"} <= {topic for topic, _ in heard}
    assert all(json.loads(payload)["simulated"] for topic, payload in heard if topic != "vigil/online")


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_a_fleet_sees_the_estimates_and_sees_the_device_go(broker, drive, tmp_path, ending):
    (tmp_path / "secret").write_text(f"{PASSWORD}\n")
    section = f"""[mqtt]
        host = "127.0.0.1"
        port = {broker.port}
        topic = "fleet/van-7"
        ca_file = "broker.pem"
        username = "{USER}"
        password_file = "secret"
    """
    with (
        broker.running() as heard,
        EmulatedCyton(drive) as board,
        Live("--config", write_config(tmp_path, board.port, section)) as run,
    ):
        estimate = run.until(type="estimate", t=24)
        eventually(lambda: any(estimate.items() <= each.items() for each in payloads(heard, "fleet/van-7/estimate")))
        run.process.send_signal(ending)
        eventually(lambda: ("fleet/van-7/online", "false") in heard)
    assert heard[0] == ("fleet/van-7/online", "true")
    assert not any("blink" in payload for _, payload in heard)
    assert PASSWORD not in "".join(run.errors)


@pytest.mark.parametrize(
    ("wrong", "advice"), [("password", "username and password"), ("authority", "ca_file"), ("tls", "without TLS")]
)
def test_nothing_is_sent_with_a_wrong_login_or_to_a_broker_that_is_not_trusted(broker, wrong, advice):
    changes = {
        "password": {"password": "guess"},
        "authority": {"ca_file": broker.folder / "stranger.pem"},
        "tls": {"tls": False, "ca_file": None},
    }
    with broker.running() as heard, opened(broker, **changes[wrong]) as output:
        output.send(Update(State(), {"type": "alert"}))
        assert advice in eventually(lambda: output.problem)
    assert heard == []


def test_alerts_wait_for_a_broker_that_is_down(broker):
    with opened(broker) as output:
        eventually(lambda: output.problem)
        output.send(Update(State(), {"type": "estimate"}))
        output.send(Update(State(level="alarm"), {"type": "alert", "level": "alarm"}))
        with broker.running() as heard:
            eventually(lambda: ("vigil/alert", '{"type": "alert", "level": "alarm"}') in heard)
    assert json.loads(dict(heard)["vigil/state"])["level"] == "alarm"
    assert "vigil/estimate" not in dict(heard)


def test_nothing_is_lost_through_an_outage_and_kill_9(broker, tmp_path):
    section = f"[mqtt]\nhost = '127.0.0.1'\nport = {broker.port}\nca_file = 'broker.pem'\n"
    text = f"state_dir = 'state'\n[log]\nfolder = 'log'\n{section}username = '{USER}'\npassword = '{PASSWORD}'"
    outbox = tmp_path / "state/outbox"
    with (
        EmulatedCyton(simulated_drive(200), pause_at=37_500) as board,
        Live("--config", write_config(tmp_path, board.port, text)) as run,
    ):
        run.until(type="status", signal="lost")
        given = [record for record in run.seen if record["type"] == "alert"]
        eventually(lambda: len(list(outbox.glob("*.json"))) >= len(given) > 2)
        eventually(lambda: '"lost"' in (tmp_path / "log/records-000001.jsonl").read_text())
        run.process.kill()
    shutil.copytree(outbox, tmp_path / "unsent")

    with broker.running() as heard:
        for count in (1, 2):  # The second start is as if the broker's acknowledgements had been lost.
            with Live("--config", write_config(tmp_path, "absent", text)) as run:
                eventually(lambda count=count: heard.count(("vigil/online", "true")) == count)
                eventually(lambda: payloads(heard, "vigil/summary") and not list(outbox.glob("*.json")))
                assert run.stop() == 0
            eventually(lambda count=count: heard.count(("vigil/online", "false")) == count)
            shutil.copytree(tmp_path / "unsent", outbox, dirs_exist_ok=True)
    recovered, *others = payloads(heard, "vigil/summary")
    alerts = [alert for alert in payloads(heard, "vigil/alert") if alert["drive"] == recovered["drive"]]
    once = list({alert["id"]: alert for alert in alerts}.values())
    assert alerts == once * 2
    assert all(record.items() <= alert.items() for record, alert in zip(given, once[: len(given)], strict=True))
    assert (recovered["recovered"], recovered["closures"] > 0, recovered["seconds"] >= 150) == (True, True, True)
    assert len({summary["drive"] for summary in (recovered, *others)}) == 1 + len(others) == 3


@pytest.mark.parametrize("is_right", [True, False])
def test_utc_is_given_only_by_a_clock_that_is_known_to_be_right(broker, monkeypatch, is_right):
    monkeypatch.setattr(mqtt, "is_synchronised", lambda: is_right)
    with broker.running() as heard, opened(broker) as output:
        before = time.time()
        output.send(Update(State(t=100, drive="d1"), {"type": "alert", "t": 40}))
        (alert,) = eventually(lambda: payloads(heard, "vigil/alert"))
    assert (alert["drive"], "utc" in alert) == ("d1", is_right)
    assert not is_right or before - 60.01 < datetime.fromisoformat(alert["utc"]).timestamp() < time.time() - 60


def test_the_clock_is_right_if_timesyncd_or_the_kernel_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(clock, "TIMESYNCD_MARK", tmp_path / "synchronized")
    for state, is_right in ((0, True), (5, False), (-1, False)):  # TIME_OK, TIME_ERROR, and a refusal.
        with monkeypatch.context() as patch:
            patch.setattr(clock.ctypes, "CDLL", lambda _, state=state: SimpleNamespace(adjtimex=lambda _: state))
            assert clock.is_synchronised() == is_right
    assert clock.is_synchronised() in (True, False)
    (tmp_path / "synchronized").touch()
    assert clock.is_synchronised()


def test_more_than_paho_holds_are_sent_in_order(broker, tmp_path):
    waiting = _delivery.Outbox(tmp_path / "outbox")
    for number in range(250):
        waiting.add({"type": "alert", "t": number})
    settings = MqttSettings("127.0.0.1", broker.port, ca_file=tmp_path / "broker.pem", username=USER, password=PASSWORD)
    with broker.running() as heard, contextlib.closing(Mqtt(settings, waiting)) as output:
        eventually(lambda: output.send(Update(State())) or len(payloads(heard, "vigil/alert")) >= 250)
    assert [alert["t"] for alert in payloads(heard, "vigil/alert")] == list(range(250))


def test_a_full_outbox_drops_its_oldest_alerts_and_a_bad_disk_none(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(_delivery, "OUTBOX_CAPACITY", 3)
    (tmp_path / "file").touch()
    for waiting in (_delivery.Outbox(tmp_path / "outbox"), _delivery.Outbox(tmp_path / "file/outbox")):
        for number in range(5):
            waiting.add({"type": "alert" if number else "summary", "t": number})
        assert [record["t"] for record in waiting.oldest(9).values()] == [0, 3, 4]
    (tmp_path / "outbox/000000000009.json").write_bytes(bytes(99))
    assert [record["t"] for record in _delivery.Outbox(tmp_path / "outbox").oldest(9).values()] == [0, 3, 4]
    assert all(words in caplog.text for words in ("dropped", "cannot be kept", "is not sent"))


def test_a_denied_alert_waits_is_shown_holds_up_no_summary_and_goes_once_it_is_allowed(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "DENIED_RETRY_SECONDS", 0.2)
    broker.deny("vigil/alert")
    waiting = _delivery.Outbox(tmp_path / "outbox")
    for number in range(mqtt.MOST_UNSENT + 5):
        waiting.add({"type": "alert", "t": number})
    waiting.add({"type": "summary"})
    with broker.running() as heard, opened(broker, waiting) as output:
        eventually(lambda: output.send(Update(State())) or payloads(heard, "vigil/summary"))
        assert "denies vigil/alert (Not authorized)" in output.warning
        assert len(list(tmp_path.glob("outbox/*.json"))) >= mqtt.MOST_UNSENT + 5
        broker.deny()
        eventually(lambda: output.send(Update(State())) or not (waiting.oldest(1) or output.warning))
        eventually(lambda: len(payloads(heard, "vigil/alert")) >= mqtt.MOST_UNSENT + 5)
    assert sorted(alert["t"] for alert in payloads(heard, "vigil/alert")) == list(range(mqtt.MOST_UNSENT + 5))


@pytest.mark.parametrize("answer", [b"\x20\x02\x00\x01", b""], ids=["refusal", "hang-up"])
def test_a_broker_with_only_the_older_version_gets_the_alerts(answer):
    """MQTT 3.1.1, section 3.1.2.2: an unknown level gets CONNACK 1. Some brokers only hang up."""
    published = []

    class Older(socketserver.StreamRequestHandler):
        def handle(self):
            while head := self.rfile.read(2):
                length = head[1] if head[1] < 128 else head[1] - 128 + 128 * self.rfile.read(1)[0]
                body = self.rfile.read(length)
                if head[0] == 0x10 and body[6] != 4:
                    self.wfile.write(answer)
                    return
                if head[0] == 0x10:
                    self.wfile.write(b"\x20\x02\x00\x00")
                elif head[0] & 0xF6 == 0x32:  # PUBLISH at QoS 1.
                    published.append(body[4 + body[1] :])
                    self.wfile.write(b"\x40\x02" + body[2 + body[1] :][:2])

    with socketserver.TCPServer(("127.0.0.1", 0), Older) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        settings, waiting = MqttSettings("127.0.0.1", server.server_address[1], tls=False), _delivery.Outbox()
        with contextlib.closing(Mqtt(settings, waiting)) as output:
            output.send(Update(State(), {"type": "alert"}))
            eventually(lambda: output.send(Update(State())) or not waiting.oldest(1))
        server.shutdown()
    assert (published, output.problem) == ([b'{"type": "alert"}'], None)


def test_a_stop_with_a_backlog_says_offline_and_keeps_the_rest(broker, monkeypatch):
    monkeypatch.setattr(mqtt, "GOODBYE_SECONDS", 0)
    waiting = _delivery.Outbox()
    for number in range(2000):
        waiting.add({"type": "alert", "t": number})
    with broker.running() as heard:
        with opened(broker, waiting) as output:
            eventually(lambda: ("vigil/online", "true") in heard)
            output.send(Update(State()))
        eventually(lambda: ("vigil/online", "false") in heard)
        kept = {record["t"] for record in waiting.oldest(2000).values()}
        eventually(lambda: kept | {alert["t"] for alert in payloads(heard, "vigil/alert")} == set(range(2000)))
    assert len(kept) > 1000


def test_the_will_of_a_connection_left_behind_by_a_change_of_network_comes_before_online(broker):
    with broker.running() as heard, opened(broker) as old:
        eventually(lambda: ("vigil/online", "true") in heard)
        old._client.loop_stop()  # The broker sees a connection that is still open, and hears nothing more on it.
        with opened(broker):
            eventually(lambda: heard.count(("vigil/online", "true")) == 2)
            old._client.socket().close()
            time.sleep(0.3)
            assert [payload for _, payload in heard] in (["true", "false", "true"], ["true", "true"])
        old._client = Client(CallbackAPIVersion.VERSION2)


def test_the_client_id_lasts_differs_between_clones_and_can_be_set(broker, tmp_path, monkeypatch):
    monkeypatch.setattr(_delivery, "MACHINE_ID_FILES", (serial := tmp_path / "serial", tmp_path / "machine-id"))
    (tmp_path / "machine-id").write_text("cloned")
    ids = []
    for number, topic in (("1", "a"), ("1", "a"), ("2", "a"), ("1", "b")):
        serial.write_text(number)
        ids.append(_delivery.client_id(topic))
    assert (ids[0], len(set(ids)), len(ids[0])) == (ids[1], 3, 23)
    with opened(broker, client_id="van-7") as output:
        assert output._client._client_id == b"van-7"
