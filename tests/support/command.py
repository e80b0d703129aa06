"""Running `vigil` as a user does."""

import json
import subprocess
import sys

DESKTOP = ("onnx", "scipy", "sklearn", "threadpoolctl", "torch", "matplotlib")
_WITHOUT = """
import os, sys
from importlib.machinery import PathFinder
os.environ.pop("ORT_DISABLE_TELEMETRY", None)
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in sys.argv[1].split() else find(name, *rest)
def check(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        assert os.environ["ORT_DISABLE_TELEMETRY"] == "1"
sys.addaudithook(check)
from vigil.cli import main
sys.exit(main(sys.argv[2:]))
"""


def command_line(*arguments):
    return [sys.executable, "-m", "vigil", *map(str, arguments)]


def vigil(*arguments):
    return subprocess.run(command_line(*arguments), capture_output=True, text=True, timeout=300, check=False)


def without(packages, *arguments):
    """As `vigil`, but with those packages not installed."""
    line = [sys.executable, "-c", _WITHOUT, " ".join(packages), *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, check=False)


def records(*arguments):
    done = vigil(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]


def result(*arguments):
    (value,) = records(*arguments)
    return value


def refusal(*arguments):
    """The one message of a command that must exit with 2."""
    done = vigil(*arguments)
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr.splitlines()[-1]


def doctor(*arguments):
    done = vigil("doctor", *arguments, "--json")
    report = json.loads(done.stdout)
    assert done.returncode == (0 if report["passed"] else 1)
    return {check["check"]: f"{check['result']}: {check['message']}" for check in report["checks"]}


def perclos(lines):
    return [line["perclos"] for line in estimates(lines)]


def estimates(lines):
    return [line for line in lines if line["type"] == "estimate"]
