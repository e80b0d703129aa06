"""Records to an MQTT broker, for a fleet. docs/outputs.md lists the topics."""

import json
import logging
import re
import threading
import uuid
from collections import deque
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from firmware_bridge.clock import is_synchronised
from firmware_bridge.outputs._fleet.identity import client_id
from firmware_bridge.outputs._fleet.outbox import Outbox
from firmware_bridge.outputs.update import State, Update

__all__ = ["GOODBYE_SECONDS", "KEEPALIVE_SECONDS", "MOST_UNSENT", "Mqtt", "MqttSettings", "Outbox"]

KEEPALIVE_SECONDS = 15
"""A broker calls the device offline after one and a half times this."""
MOST_UNSENT = 200
"""Of the alerts and summaries that wait for the broker, so many are with paho at a time."""
GOODBYE_SECONDS = 1.0
"""How long a stop waits for the broker."""
_ONLY_IF_TRUE = ("simulated", "calibrating", "cause", "learning", "cue", "drive", "paused", "asking", "battery")
_MUST_ARRIVE = ("alert", "summary")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MqttSettings:
    """`port` is 8883 with TLS and 1883 without. With no `ca_file`, the system's authorities are trusted.

    With no `client_id`, one is made from this machine's identity and the topic.
    """

    host: str
    port: int | None = None
    topic: str = "vigil"
    tls: bool = True
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    username: str = ""
    password: str = field(default="", repr=False)
    password_file: Path | None = None
    client_id: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"([\w-]{1,63}\.)*[\w:%-]{1,63}\.?", self.host):
            raise ValueError(f"host must be a name or an address, such as broker.example.org, not '{self.host}'")
        if self.port is not None and not 0 < self.port < 2**16:
            raise ValueError(f"port must be from 1 to 65535, not {self.port}")
        if not re.fullmatch(r"[^$+#\0][^+#\0]{0,200}", self.topic):
            raise ValueError("topic must have 1 to 200 characters, without + or #, and not start with $")
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("tls must be true where there is a ca_file or a cert_file")
        if self.key_file and not self.cert_file:
            raise ValueError("cert_file must go with key_file")
        if (self.password or self.password_file) and not self.username:
            raise ValueError("username must go with a password")
        if len(self.client_id) > 128 or not self.client_id.isprintable():
            raise ValueError("client_id must have at most 128 printable characters")


class Mqtt:
    """paho's own thread connects and reconnects. Other records are of no use late, but alerts and summaries wait.

    They stay in the `outbox` until the broker has acknowledged them.
    """

    def __init__(self, settings: MqttSettings, outbox: Outbox | None = None) -> None:
        from paho.mqtt.client import Client
        from paho.mqtt.enums import CallbackAPIVersion

        self._topic = settings.topic.rstrip("/")
        self._state: State | None = None
        self._outbox = outbox or Outbox()
        self._with_paho: dict[int, int] = {}
        """Each one's number in the outbox, by its message id."""
        self._published: deque[int] = deque()
        self._where = f"{settings.host}{'' if settings.tls else ', without TLS'}"
        self.problem: str | None = None
        self.answered = threading.Event()
        """Set once the first attempt to connect has ended, well or not."""
        # Under one id, a broker ends the old connection first, so its last will cannot come after the new "online".
        self._client = client = Client(CallbackAPIVersion.VERSION2, settings.client_id or client_id(self._topic))
        if settings.tls:
            files = (settings.ca_file, settings.cert_file, settings.key_file)
            authority, certificate, key = (str(path) if path else None for path in files)
            client.tls_set(authority, certificate, key)
        if settings.username:
            password = settings.password_file.read_text().strip("\r\n") if settings.password_file else settings.password
            client.username_pw_set(settings.username, password or None)
        client.will_set(f"{self._topic}/online", "false", qos=1, retain=True)
        client.reconnect_delay_set(1, 30)
        client.on_connect = self._on_connect
        client.on_publish = lambda _client, _userdata, message_id, *_: self._published.append(message_id)
        client.on_connect_fail = lambda *_: self._report("no connection; check host, port, tls, ca_file and the clock")
        client.on_disconnect = lambda *_: self._report("the connection was closed")
        client.connect_async(settings.host, settings.port or (8883 if settings.tls else 1883), KEEPALIVE_SECONDS)
        client.loop_start()

    def send(self, update: Update) -> None:
        """Publish the record, unless it is a blink or a saccade, and then the state."""
        is_first, (self._state, record) = self._state is None, update
        if record and record.get("kind") in ("blink", "saccade"):
            record = None
        if record and record["type"] in _MUST_ARRIVE:
            self._outbox.add(_stamped(record, update.state))
        elif record and self._client.is_connected():
            self._client.publish(f"{self._topic}/{record['type']}", json.dumps(_stamped(record, update.state)))
        self._work_off_outbox()
        if (record or is_first) and self._client.is_connected():
            self._publish_state()

    def close(self) -> None:
        """Tell the broker that the device is offline, and disconnect."""
        self._client.on_disconnect = None
        if self._client.is_connected():
            self._work_off_outbox()
            goodbye = self._client.publish(f"{self._topic}/online", "false", qos=1, retain=True)
            with suppress(RuntimeError):  # The connection has just gone.
                goodbye.wait_for_publish(GOODBYE_SECONDS)
            self._strike_off_published()
        self._client.disconnect()
        self._client.loop_stop()

    def _work_off_outbox(self) -> None:
        """paho sends what it is given once it is connected, and again until that is acknowledged."""
        self._strike_off_published()
        given = set(self._with_paho.values())
        for number, record in self._outbox.oldest(MOST_UNSENT).items():
            if number not in given and len(self._with_paho) < MOST_UNSENT:
                message = self._client.publish(f"{self._topic}/{record['type']}", json.dumps(record), qos=1)
                self._with_paho[message.mid] = number

    def _strike_off_published(self) -> None:
        """Not on paho's thread, which may hear of a message before `publish` has returned its id."""
        while self._published:
            if (number := self._with_paho.pop(self._published.popleft(), None)) is not None:
                self._outbox.remove(number)

    def _publish_state(self) -> None:
        if self._state:
            fields = {name: value for name, value in asdict(self._state).items() if name not in _ONLY_IF_TRUE or value}
            self._client.publish(f"{self._topic}/state", json.dumps(fields), retain=True)

    def _on_connect(self, client: Any, _userdata: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            self._report(f"the broker refused: {reason}; check username and password")
            return
        self.problem = None
        log.info("MQTT: connected to %s", self._where)
        client.publish(f"{self._topic}/online", "true", retain=True)
        self._publish_state()
        self.answered.set()

    def _report(self, problem: str) -> None:
        if not self.problem:
            self.problem = f"{self._where}: {problem}"
            log.warning("MQTT to %s. It is tried again.", self.problem)
        self.answered.set()


def _stamped(record: dict[str, Any], state: State) -> dict[str, Any]:
    """With its drive, an id of its own, and its moment in UTC if the clock is known to be right."""
    if not state.drive:
        return record
    stamps = {"drive": state.drive, "id": record.get("id", uuid.uuid4().hex)}
    if is_synchronised():
        ago = state.t - record["end" if record["type"] == "event" else "t"]
        moment = datetime.now(timezone.utc) - timedelta(seconds=ago)
        stamps["utc"] = moment.isoformat(timespec="milliseconds")
    return record | stamps
