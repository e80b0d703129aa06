import contextlib
import functools
import json
import os
import shutil
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from edge.bundle import read_bundle
from edge.simulation import simulate, simulated_drive
from firmware_bridge.library import LIBRARY_VARIABLE
from tests.support.bluez import private_bus
from tests.support.data_sets import write_manifest, write_seed_vig
from tests.support.gpio_chips import Chips
from tests.support.lsl import only_here
from tests.support.models import train_briefly
from tests.support.speaker import SleepingSpeaker, Speaker

ROOT = Path(__file__).parents[1]

settings.register_profile(
    "quick", max_examples=25, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


# The longest files start first, or one worker would still be at them when the others have finished.
LONGEST = (
    "test_bundling.py",
    "test_fit_test.py",
    "test_commands.py",
    "test_lsl.py",
    "test_own_tracker.py",
    "test_faults.py",
    "test_manual.py",
    "test_page_controls.py",
    "test_eyelid_training.py",
    "test_muse_bluetooth.py",
    "test_comparing.py",
    "test_service.py",
    "test_networks.py",
    "test_a_day.py",
)


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: LONGEST.index(item.path.name) if item.path.name in LONGEST else len(LONGEST))
    for item in items:
        if {"broker", "browser", "trained"} & set(item.fixturenames):
            item.add_marker("slow")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("VIGIL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}: set VIGIL_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def needs():
    """`needs(tool)` gives a system tool's path. Where it is absent the test is skipped, but in CI it fails."""

    def find(tool):
        found = shutil.which(tool, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
        return found or (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed: see .ci/run")

    return find


@pytest.fixture(scope="session")
def shipped():
    return read_bundle()


@pytest.fixture(scope="session")
def drive():
    """64 s of simulated signal at 250 Hz on the paper's montage."""
    samples = simulated_drive(64)
    samples.flags.writeable = False
    return samples


@pytest.fixture(scope="session")
def manifest(tmp_path_factory):
    return write_manifest(tmp_path_factory.mktemp("simulated"))


@pytest.fixture(scope="session")
def trained(manifest):
    """`trained(name, *settings)` gives a model of the simulated manifest, made once."""
    return functools.cache(functools.partial(train_briefly, manifest))


@pytest.fixture(scope="session")
def old_device():
    """Runs a command where there is only numpy 1 and tflite-runtime 2.14, and gives its records."""
    python = ROOT / ".venv/numpy1/bin/python"
    if not python.exists() or subprocess.run([python, "-c", "import tflite_runtime"], check=False).returncode:
        pytest.skip("no tflite-runtime: `make test` installs it on Linux with Python up to 3.11")

    def run(*arguments):
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        line = [python, "-m", "vigil", *map(str, arguments), "--json"]
        done = subprocess.run(line, capture_output=True, text=True, env=environment, timeout=300, check=False)
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    return run


@pytest.fixture(scope="session")
def mock_seed_vig(tmp_path_factory):
    return write_seed_vig(tmp_path_factory.mktemp("mock-seed-vig"))


@pytest.fixture(scope="module")
def browser(needs):
    from tests.support.browser import chromium

    with chromium(needs) as driver:
        yield driver


@pytest.fixture
def device():
    """A live page's server, with no headset behind it."""
    from tests.support.page import Device

    with contextlib.closing(Device()) as running:
        yield running


@pytest.fixture
def systemd(monkeypatch):
    """The socket to which a service reports."""
    name = f"vigil-test-{os.getpid()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.bind(f"\0{name}")
        channel.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
        yield channel


@pytest.fixture
def chips(needs, tmp_path):
    """`chips(labels)` gives a stand-in for a machine's GPIO chips, by default a Raspberry Pi 5's."""
    return functools.partial(Chips, tmp_path / "chips", compiler=needs("gcc"))


@pytest.fixture
def speaker(needs, tmp_path, monkeypatch):
    needs("aplay")
    made = Speaker(tmp_path / "speaker")
    for name, value in made.environment.items():
        monkeypatch.setenv(name, value)
    return made


@pytest.fixture
def sleeping_speaker(needs, tmp_path, monkeypatch):
    needs("aplay")
    made = SleepingSpeaker(tmp_path / "speaker", needs("gcc"))
    for name, value in made.environment.items():
        monkeypatch.setenv(name, value)
    return made


@pytest.fixture
def bus(needs, tmp_path_factory, monkeypatch):
    """The address of a private D-Bus, which stands for the system's. BrainFlow does not load, as on a fresh Pi."""
    with private_bus(tmp_path_factory.mktemp("bus"), needs("dbus-daemon")) as address:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", address)
        monkeypatch.setenv(LIBRARY_VARIABLE, "/dev/null")
        yield address


@pytest.fixture
def lsl(tmp_path_factory, monkeypatch):
    """The processes that a test starts see each other's LSL streams and no others, over loopback alone."""
    for name, value in only_here(tmp_path_factory.mktemp("lsl")).items():
        monkeypatch.setenv(name, value)


@pytest.fixture(scope="session")
def routine():
    """The 80 s of a calibration, simulated."""
    samples = simulate(np.repeat([0, 1], [48, 32]))
    samples.flags.writeable = False
    return samples
