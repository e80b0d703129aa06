"""Running `vigil` as a user does."""

import json
import subprocess
import sys


def command_line(*arguments):
    return [sys.executable, "-m", "vigil", *map(str, arguments)]


def vigil(*arguments):
    return subprocess.run(command_line(*arguments), capture_output=True, text=True, timeout=300, check=False)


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


def estimates(lines):
    return [line for line in lines if line["type"] == "estimate"]
