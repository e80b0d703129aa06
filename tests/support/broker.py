"""A real mosquitto on loopback, with TLS and a login."""

import contextlib
import getpass
import signal
import socket
import subprocess

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.support.live import eventually

USER, PASSWORD = "van-7", 'se"cret pass'


class Broker:
    def __init__(self, folder, needs):
        self.folder, self._mosquitto = folder, needs("mosquitto")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        for name in ("broker", "stranger"):
            subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
            key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-keyout", f"{name}.key"]
            self._run(needs("openssl"), "req", "-x509", *key, *subject, "-out", f"{name}.pem")
        self._run(needs("mosquitto_passwd"), "-c", "-b", "passwords", USER, PASSWORD)
        (folder / "broker.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n"
            "certfile broker.pem\nkeyfile broker.key\npassword_file passwords\nallow_anonymous false\nacl_file acl\n"
        )
        self._process = None
        self.deny()

    def deny(self, *topics):
        """These, and no others."""
        rules = "".join(f"topic deny {topic}\n" for topic in topics)
        (self.folder / "acl").write_text(f"user {USER}\ntopic readwrite #\n{rules}")
        if self._process:
            self._process.send_signal(signal.SIGHUP)

    @property
    def section(self):
        """Of a config."""
        login = f"username = '{USER}'\npassword = '{PASSWORD}'\n"
        return f"[mqtt]\nhost = '127.0.0.1'\nport = {self.port}\nca_file = '{self.folder}/broker.pem'\n{login}"

    def _run(self, *command):
        subprocess.run(command, cwd=self.folder, check=True, capture_output=True)

    @contextlib.contextmanager
    def running(self):
        """Gives a list that fills with each (topic, payload)."""
        with subprocess.Popen([self._mosquitto, "-c", "broker.conf"], cwd=self.folder) as process:
            client, heard, subscribed = Client(CallbackAPIVersion.VERSION2), [], []
            self._process = process
            try:
                client.tls_set(str(self.folder / "broker.pem"))
                client.username_pw_set(USER, PASSWORD)
                client.on_connect = lambda *_: client.subscribe("#", 1)
                client.on_subscribe = lambda *_: subscribed.append(1)
                client.on_message = lambda _, __, message: heard.append((message.topic, message.payload.decode()))
                client.reconnect_delay_set(0.05, 0.05)
                client.connect_async("127.0.0.1", self.port)
                client.loop_start()
                eventually(lambda: subscribed)
                yield heard
            finally:
                process.terminate()
                client.loop_stop()
