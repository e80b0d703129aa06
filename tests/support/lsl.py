"""A real LSL outlet in a process of its own, on this machine alone."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import numpy as np

# Machine scope sends no multicast. The session id hides other tests' streams.
ONLY_HERE = """[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
MachineAddresses = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -2
"""


def only_here(folder):
    """The environment for processes that are to see each other's streams, and no other."""
    (folder / "lsl_api.cfg").write_text(ONLY_HERE.format(session=uuid.uuid4().hex))
    return {"LSLAPICFG": str(folder / "lsl_api.cfg")}


@contextlib.contextmanager
def outlet(samples=None, dropped=(), environment=None, **description):
    """Once it has a reader it sends `samples` (channels, n) less `dropped`, with exact timestamps. See `_serve`."""
    with tempfile.TemporaryDirectory() as folder:
        samples = np.zeros((4, 0)) if samples is None else samples
        kept = np.delete(np.arange(samples.shape[1]), list(dropped))
        np.savez(path := Path(folder, "samples.npz"), samples=samples[:, kept], places=kept)
        line = [sys.executable, __file__, path, json.dumps(description)]
        with subprocess.Popen(line, stdout=subprocess.PIPE, env=os.environ | (environment or {})) as process:
            try:
                assert process.stdout.readline() == b"ready\n"
                yield process
            finally:
                process.kill()


def _serve(
    path,
    name="Headset",
    kind="EEG",
    rate=250,
    form="double64",
    labels=(),
    unit="microvolts",
    speed=10,
    sent_rate=None,
    stamps="true",
):
    """Samples go out at `sent_rate`. Their `stamps` are true, or those of arrival, or made from the stated rate."""
    import pylsl

    samples, places = np.load(path)["samples"], np.load(path)["places"]
    description = pylsl.StreamInfo(name, kind, len(samples), rate, form, f"{name} {uuid.uuid4()}")
    channels = description.desc().append_child("channels")
    for label in labels or [""] * len(samples):
        channels.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
    stream = pylsl.StreamOutlet(description)
    print("ready", flush=True)
    stream.wait_for_consumers(600)
    start, sent, sent_rate = pylsl.local_clock(), 0, sent_rate or rate
    while sent < len(places):
        time.sleep(0.04)
        due = np.searchsorted(places, (pylsl.local_clock() - start) * sent_rate * speed)
        if due > sent:
            times = start + places[sent:due] / (rate if stamps == "stated" else sent_rate)
            times = np.full(due - sent, pylsl.local_clock()) if stamps == "arrival" else times
            stream.push_chunk(samples[:, sent:due].T.tolist(), times.tolist())
        sent = due
    time.sleep(600)


if __name__ == "__main__":
    sys.path.pop(0)  # This folder has modules named like others.
    _serve(sys.argv[1], **json.loads(sys.argv[2]))
