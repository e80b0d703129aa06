"""MQTT output, which publishes a device's records to a fleet's broker. docs/outputs.md lists the topics."""

import json
import logging
import re
import socket
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from firmware_bridge.clock import is_synchronised
from firmware_bridge.outputs._delivery import OUTBOX_CAPACITY, Outbox, client_id
from firmware_bridge.outputs._delivery import AlertIds as AlertIds
from firmware_bridge.outputs.update import State, Update

__all__ = ["GOODBYE_SECONDS", "KEEPALIVE_SECONDS", "MOST_UNSENT", "Mqtt", "MqttSettings", "Outbox"]

KEEPALIVE_SECONDS = 15
"""MQTT keep-alive interval. A broker calls the device offline after one and a half times this."""
MOST_UNSENT = 200
"""Largest number of alerts and summaries from the outbox that are in flight with paho at a time."""
GOODBYE_SECONDS = 1.0
"""How long a stop waits for the broker."""
DENIED_RETRY_SECONDS = 10.0
"""Interval between attempts on a topic that the broker denies. Its records stay in the outbox meanwhile."""
_MAX_HANG_UPS = 3
"""Hang-ups in a row after which the other MQTT version is tried. Some brokers hang up on a version that they lack."""
_OPTIONAL_FIELDS = ("simulated", "calibrating", "cause", "learning", "cue", "drive", "paused", "asking", "battery")
_OUTBOX_TYPES = ("alert", "summary")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class MqttSettings:
    """The `[mqtt]` section.

    `port` is 8883 with TLS and 1883 without. With no `ca_file`, the system's authorities are trusted.

    With no `client_id`, one is made from this machine's identity and the topic. In `topic`, `username` and
    `client_id`, {host} stands for this machine's name.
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
    """The MQTT output. paho's own thread connects and reconnects, with MQTT 5 unless the broker has only 3.1.1.

    Alerts and summaries stay in the `outbox` until the broker has accepted them. Other records are of no use late.
    `describe` gives the fields of the `device` topic.
    """

    def __init__(
        self,
        settings: MqttSettings,
        outbox: Outbox | None = None,
        describe: Callable[[], dict[str, Any]] | None = None,
    ) -> None:
        self._settings, self._outbox, self._describe = settings, outbox or Outbox(), describe
        self._topic = _expand_host(settings.topic).rstrip("/")
        self._state: State | None = None
        self._device_fields: dict[str, Any] | None = None
        self._alert_ids = AlertIds()
        self._in_flight: dict[int, tuple[int, str]] = {}
        """The outbox number and type of each record that paho is sending, by message id."""
        self._acknowledged: deque[tuple[int, Any]] = deque()
        """Ids of the messages that the broker has answered, each with its reason code."""
        self._denied_until: dict[str, float] = {}
        self._broker_label = f"{settings.host}{'' if settings.tls else ', without TLS'}"
        self.problem: str | None = None
        self.warning: str | None = None
        """A problem that only the owner can fix, unlike a network that comes and goes."""
        self.answered = threading.Event()
        """Event that is set once the first attempt to connect has succeeded or failed."""
        self._is_version_5, self._wants_other_version, self._hang_ups = True, False, 0
        self._was_accepted = False
        self._client = self._connect()

    def send(self, update: Update) -> None:
        """Publish the record, unless it is a blink or a saccade, and then the state."""
        is_first, (self._state, record) = self._state is None, update
        if record and record.get("kind") in ("blink", "saccade"):
            record = None
        if record and record["type"] in _OUTBOX_TYPES:
            self._outbox.add(self._stamp(record, update.state))
        elif record and self._client.is_connected():
            self._client.publish(f"{self._topic}/{record['type']}", json.dumps(self._stamp(record, update.state)))
        if self._wants_other_version:
            self._change_version()
        self._flush_outbox()
        if (record or is_first) and self._client.is_connected():
            self._publish_state()
        if self._describe and self._client.is_connected() and (fields := self._describe()) != self._device_fields:
            self._device_fields = fields
            self._client.publish(f"{self._topic}/device", json.dumps(fields), retain=True)

    def close(self) -> None:
        """Keep sending the outbox for a moment, tell the broker that the device is offline, and disconnect."""
        self._client.on_disconnect, deadline = None, time.monotonic() + GOODBYE_SECONDS
        while self._client.is_connected() and time.monotonic() < deadline:
            self._flush_outbox()
            if not self._in_flight:
                break
            time.sleep(0.01)
        # At QoS 1 this would queue behind any backlog, and the broker drops the last will at a clean disconnect.
        self._client.publish(f"{self._topic}/online", "false", retain=True)
        self._client.disconnect()
        self._client.loop_stop()
        self._process_acks()

    def _connect(self) -> Any:
        from paho.mqtt.client import Client, MQTTv5, MQTTv311
        from paho.mqtt.enums import CallbackAPIVersion

        settings = self._settings
        # The id stays the same across restarts, so the broker ends the old connection first,
        # and a late last will cannot mark a running device offline.
        name = _expand_host(settings.client_id) or client_id(self._topic)
        client = Client(CallbackAPIVersion.VERSION2, name, protocol=MQTTv5 if self._is_version_5 else MQTTv311)
        if settings.tls:
            files = (settings.ca_file, settings.cert_file, settings.key_file)
            authority, certificate, key = (str(path) if path else None for path in files)
            client.tls_set(authority, certificate, key)
        if settings.username:
            password = settings.password_file.read_text().strip("\r\n") if settings.password_file else settings.password
            client.username_pw_set(_expand_host(settings.username), password or None)
        client.will_set(f"{self._topic}/online", "false", qos=1, retain=True)
        client.reconnect_delay_set(1, 30)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish = lambda _client, _userdata, mid, reason, _: self._acknowledged.append((mid, reason))
        client.on_connect_fail = lambda *_: self._report_problem(
            "no connection; check host, port, tls, ca_file and the clock"
        )
        client.connect_async(settings.host, settings.port or (8883 if settings.tls else 1883), KEEPALIVE_SECONDS)
        client.loop_start()
        return client

    def _change_version(self) -> None:
        """Reconnect with the other MQTT version, in a new client, since a paho client's version is fixed."""
        self._client.on_disconnect = None
        self._client.disconnect()
        self._client.loop_stop()
        self._process_acks()
        self._in_flight.clear()
        self._is_version_5, self._wants_other_version, self._hang_ups = not self._is_version_5, False, 0
        self._client = self._connect()

    def _flush_outbox(self) -> None:
        """Hand waiting records to paho, which sends them once connected, and again until they are acknowledged."""
        self._process_acks()
        in_flight = {number for number, _ in self._in_flight.values()}
        for number, record in self._outbox.oldest(OUTBOX_CAPACITY if self._denied_until else MOST_UNSENT).items():
            if (
                number not in in_flight
                and len(self._in_flight) < MOST_UNSENT
                and self._may_send(kind := record["type"])
            ):
                message = self._client.publish(f"{self._topic}/{kind}", json.dumps(record), qos=1)
                self._in_flight[message.mid] = number, kind

    def _may_send(self, kind: str) -> bool:
        """Whether a record of this type may be sent now. A denied topic is retried with one record at a time."""
        if kind in self._denied_until:
            if time.monotonic() < self._denied_until[kind]:
                return False
            self._denied_until[kind] = time.monotonic() + DENIED_RETRY_SECONDS
        return True

    def _process_acks(self) -> None:
        """Remove the records that the broker has accepted from the outbox, and note the topics that it has denied.

        This does not run on paho's thread, which may see the answer before `publish` has returned the message's id.
        """
        while self._acknowledged:
            message_id, reason = self._acknowledged.popleft()
            if message_id not in self._in_flight:
                continue
            number, kind = self._in_flight.pop(message_id)
            if reason.is_failure:
                self._denied_until[kind] = time.monotonic() + DENIED_RETRY_SECONDS
                denial = f"the broker denies {self._topic}/{kind} ({reason}), so those records wait: check its ACL"
                if not self.warning:
                    log.warning("MQTT: %s.", denial)
                self.problem = self.warning = denial
                continue
            self._outbox.remove(number)
            if self._denied_until.pop(kind, None) and not self._denied_until:
                self.problem = self.warning = None

    def _publish_state(self) -> None:
        if self._state:
            fields = {
                name: value for name, value in asdict(self._state).items() if name not in _OPTIONAL_FIELDS or value
            }
            self._client.publish(f"{self._topic}/state", json.dumps(fields), retain=True)

    def _on_connect(self, client: Any, _userdata: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._hang_ups = -1  # The broker answered, so the end of this connection is no hang-up.
        self._was_accepted = not reason.is_failure
        if reason == "Unsupported protocol version":
            self._wants_other_version = True
        elif reason.is_failure:
            self._report_problem(f"the broker refused: {reason}; check username and password")
        else:
            self.problem, self._device_fields = self.warning, None
            version_note = "" if self._is_version_5 else ". It has only MQTT 3.1.1, which cannot tell of a denied topic"
            log.info("MQTT: connected to %s%s", self._broker_label, version_note)
            client.publish(f"{self._topic}/online", "true", retain=True)
            self._publish_state()
            self.answered.set()

    def _on_disconnect(self, *_: Any) -> None:
        if not self._wants_other_version:
            self._report_problem("the connection was closed")
            self._hang_ups += 1
            # Hang-ups may have had another cause, so MQTT 5 gets its chance again after each connection.
            self._wants_other_version = self._hang_ups >= _MAX_HANG_UPS or (
                self._was_accepted and not self._is_version_5
            )
            self._was_accepted = False

    def _report_problem(self, problem: str) -> None:
        if self.problem in (None, self.warning):
            self.problem = f"{self._broker_label}: {problem}"
            log.warning("MQTT to %s. It is tried again.", self.problem)
        self.answered.set()

    def _stamp(self, record: dict[str, Any], state: State) -> dict[str, Any]:
        """Return the record with its drive, a unique id, and its time in UTC if the clock is synchronised."""
        if not state.drive:
            return record
        new_id = self._alert_ids.next(state.drive, record) if record["type"] == "alert" else uuid.uuid4().hex
        stamps = {"drive": state.drive, "id": record.get("id", new_id)}
        if is_synchronised():
            age = state.t - record["end" if record["type"] == "event" else "t"]
            moment = datetime.now(timezone.utc) - timedelta(seconds=age)
            stamps["utc"] = moment.isoformat(timespec="milliseconds")
        return record | stamps


def _expand_host(text: str) -> str:
    """`text` with {host} or {hostname} replaced by this machine's name, without its domain."""
    return re.sub(r"\{host(name)?\}", re.sub(r"[^\w-]", "-", socket.gethostname().partition(".")[0]), text)
