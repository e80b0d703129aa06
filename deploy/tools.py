"""Helpers that find and run the system tools for builds and images."""

import os
import shutil
import subprocess
from pathlib import Path

_PACKAGES = {
    "debugfs": "e2fsprogs",
    "e2fsck": "e2fsprogs",
    "resize2fs": "e2fsprogs",
    "mcopy": "mtools",
    "mtype": "mtools",
    "qemu-aarch64-static": "qemu-user-static",
    "qemu-x86_64-static": "qemu-user-static",
}


class DeployError(Exception):
    """Failure of a build or an image, whose message names the cause and the fix."""


def find_tool(name: str) -> str:
    path = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]))
    if not path:
        raise DeployError(f"this needs {name}: sudo apt install {_PACKAGES.get(name, name)}")
    return path


def run(*command: str | Path, cwd: Path | None = None, stdin: str = "", **variables: str) -> str:
    """Run a command, and return its standard output. `variables` are added to its environment."""
    line = [find_tool(str(command[0])), *map(str, command[1:])]
    result = subprocess.run(
        line, cwd=cwd, input=stdin, env=os.environ | variables, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        raise DeployError(f"{Path(line[0]).name} failed:\n{(result.stdout + result.stderr)[-2000:]}")
    return result.stdout
