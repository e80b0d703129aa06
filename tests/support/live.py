"""A `vigil run` that a test can watch while it runs."""

import json
import os
import queue
import re
import subprocess
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

from firmware_bridge.library import LIBRARY_VARIABLE
from tests.support.command import command_line

DRIVERS = {"brainflow": {}, "pyserial": {LIBRARY_VARIABLE: "/dev/null"}}
"""The environment that selects each reader of a Cyton."""
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(condition, seconds=30):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def address_of(run):
    """On loopback, whatever else it listens on."""
    found = eventually(lambda: re.search(r"http://\S+(:\d+/\S*)", "".join(run.errors)), 90)
    return f"http://127.0.0.1{found[1]}"


def status_of(url, **headers):
    try:
        with _DIRECT.open(urllib.request.Request(url, headers=headers), timeout=10) as answer:
            return answer.status
    except urllib.error.HTTPError as error:
        return error.code


def write_config(folder, port, text=""):
    (folder / "vigil.toml").write_text(f'board = "cyton"\nserial_port = "{port}"\nchannels = [1, 2, 3, 4]\n{text}')
    return folder / "vigil.toml"


class Live:
    """`seen` holds the records that `until` has passed."""

    def __init__(self, *arguments, environment=None, line=None, quiet=False, stdin=None):
        self._quiet = quiet
        self.process = subprocess.Popen(
            line or command_line("run", *arguments, "--json"),
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | (environment or {}),
        )
        self.seen, self.errors, self._coming = [], [], queue.SimpleQueue()
        self._readers = [
            threading.Thread(target=lambda: [self._coming.put(line) for line in self.process.stdout], daemon=True),
            threading.Thread(target=lambda: [self.errors.append(line) for line in self.process.stderr], daemon=True),
        ]
        for reader in self._readers:
            reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        if not self._quiet:
            print("".join(self.errors), *self.seen[-20:], sep="\n")

    def until(self, seconds=60, **fields):
        """The next record that has those fields. A function in place of a value is a test of it."""
        deadline = time.monotonic() + seconds
        while True:
            record = json.loads(self._coming.get(timeout=max(0, deadline - time.monotonic())))
            self.seen.append(record)
            if all(want(record.get(k)) if callable(want) else record.get(k) == want for k, want in fields.items()):
                return record

    def until_estimating(self):
        return self.until(type="estimate", perclos=lambda value: value is not None)

    def stop(self):
        """By SIGTERM; gives the exit code."""
        self.process.terminate()
        code = self.process.wait(20)
        for reader in self._readers:
            reader.join(5)
        while not self._coming.empty():
            self.until()
        return code

    def count(self, what):
        """Of its open files (`fd`) or threads (`task`)."""
        return len(list(Path(f"/proc/{self.process.pid}/{what}").iterdir()))

    def processor_seconds(self):
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def mebibytes(self, kind="VmRSS"):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition(f"{kind}:")[2].split()[0]) / 1024
