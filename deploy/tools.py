"""Running the system tools that builds and images need."""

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
    """The message names the cause and the fix."""


def find_tool(name: str) -> str:
    found = shutil.which(name, path=os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/sbin"]))
    if not found:
        raise DeployError(f"this needs {name}: sudo apt install {_PACKAGES.get(name, name)}")
    return found


def run(*command: str | Path, cwd: Path | None = None, stdin: str = "", **variables: str) -> str:
    """The command's standard output. `variables` are added to its environment."""
    line = [find_tool(str(command[0])), *map(str, command[1:])]
    done = subprocess.run(
        line, cwd=cwd, input=stdin, env=os.environ | variables, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise DeployError(f"{Path(line[0]).name} failed:\n{(done.stdout + done.stderr)[-2000:]}")
    return done.stdout
