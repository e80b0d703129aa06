import contextlib
import json
import signal
import time

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from firmware_bridge.outputs import _identity
from firmware_bridge.outputs.mqtt import Mqtt, MqttSettings
from firmware_bridge.outputs.update import State, Update
from tests.support.broker import PASSWORD, USER, Broker
from tests.support.command import records
from tests.support.cyton import EmulatedCyton
from tests.support.live import Live, eventually, write_config


@pytest.fixture
def broker(tmp_path, needs):
    return Broker(tmp_path, needs)


def opened(broker, **changes):
    settings = {"ca_file": broker.folder / "broker.pem", "username": USER, "password": PASSWORD} | changes
    return contextlib.closing(Mqtt(MqttSettings("127.0.0.1", broker.port, **settings)))


def test_all_that_the_demo_publishes_says_that_it_is_simulated(broker, tmp_path):
    section = f"[mqtt]\nhost = '127.0.0.1'\nport = {broker.port}\nca_file = 'broker.pem'\n"
    config = write_config(tmp_path, "absent", f"{section}username = '{USER}'\npassword = '{PASSWORD}'")
    with broker.running() as heard:
        records("demo", "--config", config, "--speed", 100)
        eventually(lambda: ("vigil/online", "false") in heard)
    assert {"vigil/estimate", "vigil/alert", "vigil/state"} <= {topic for topic, _ in heard}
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
        eventually(lambda: ("fleet/van-7/estimate", json.dumps(estimate)) in heard)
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
    monkeypatch.setattr(_identity, "SOURCES", (serial := tmp_path / "serial", tmp_path / "machine-id"))
    (tmp_path / "machine-id").write_text("cloned")
    ids = []
    for number, topic in (("1", "a"), ("1", "a"), ("2", "a"), ("1", "b")):
        serial.write_text(number)
        ids.append(_identity.client_id(topic))
    assert (ids[0], len(set(ids)), len(ids[0])) == (ids[1], 3, 23)
    with opened(broker, client_id="van-7") as output:
        assert output._client._client_id == b"van-7"
