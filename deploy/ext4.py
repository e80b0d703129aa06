"""Access to an ext4 file system in an image file, without mounting it."""

import filecmp
import os
import re
import subprocess
import tempfile
from pathlib import Path

from deploy.tools import DeployError, find_tool, run

OLDEST_TOOLS = (1, 47)
SPARE_BYTES = 64 * 2**20
_MIB = 2**20


def check_tools() -> None:
    """Require e2fsprogs 1.47 or newer. Older ones take the file system of Raspberry Pi OS for a damaged one."""
    result = subprocess.run([find_tool("e2fsck"), "-V"], capture_output=True, text=True, errors="replace")
    match = re.search(r"(\d+)\.(\d+)[.\d]*", result.stderr + result.stdout)
    if match and (int(match[1]), int(match[2])) < OLDEST_TOOLS:
        raise DeployError(
            f"this needs e2fsprogs {OLDEST_TOOLS[0]}.{OLDEST_TOOLS[1]} or newer, and this computer has {match[0]}, as "
            "Ubuntu 22.04 does: make the image on Debian 12 or Ubuntu 24.04, or in a container of one"
        )


class Ext4:
    """An ext4 file system in a file, read and written through debugfs. Paths inside it are absolute."""

    def __init__(self, file: Path) -> None:
        self._file = file.resolve()

    def exists(self, path: str) -> bool:
        return "Inode:" in self._debugfs(f"stat {_quoted(path)}")

    def read(self, path: str) -> bytes:
        """Return a regular file's content, or b"" if there is no such file."""
        with tempfile.TemporaryDirectory() as folder:
            self._debugfs(f"dump {_quoted(path)} content", cwd=Path(folder))
            return Path(folder, "content").read_bytes() if Path(folder, "content").exists() else b""

    def names_in(self, folder: str) -> list[str]:
        """Return the names of a folder's regular files, or [] if there is no such folder."""
        return re.findall(r"^/\d+/10\d+/\d+/\d+/([^/]+)/", self._debugfs(f"ls -p {_quoted(folder)}"), re.MULTILINE)

    def check(self) -> None:
        """Raise DeployError if e2fsck finds the file system damaged."""
        run("e2fsck", "-fn", self._file)

    def make_room(self, size: int) -> None:
        """Grow the file system and its file, unless `size` bytes are already free with some to spare."""
        header = dict(re.findall(r"^([\w ]+): +(\d+)$", self._debugfs("stats -h"), re.MULTILINE))
        free = (int(header["Free blocks"]) - int(header["Reserved block count"])) * int(header["Block size"])
        if (lacking := round(1.1 * (size + SPARE_BYTES)) - free) > 0:
            os.truncate(self._file, self._file.stat().st_size + (lacking // (4 * _MIB) + 1) * 4 * _MIB)
            run("resize2fs", "-f", self._file)

    def add_tree(self, tree: Path) -> None:
        """Copy all that is under `tree` to the same place under /, owned by root, in place of any file there."""
        commands, files = [], []
        for path in sorted(tree.rglob("*")):
            inner = f"/{path.relative_to(tree)}"
            commands.append(f"cd {_quoted(str(Path(inner).parent))}")
            if path.is_symlink():
                commands.append(f"symlink {_quoted(path.name)} {_quoted(str(path.readlink()))}")
            elif path.is_file():
                commands.append(f"rm {_quoted(path.name)}")
                commands.append(f"write {_quoted(inner[1:])} {_quoted(path.name)}")
                files.append(inner)
            elif not self.exists(inner):
                commands.append(f"mkdir {_quoted(path.name)}")
        self._debugfs(*commands, cwd=tree, write=True)

        # debugfs exits with 0 whatever went wrong, so read it all back.
        with tempfile.TemporaryDirectory() as folder:
            self._debugfs(*(f"dump {_quoted(inner)} {k}" for k, inner in enumerate(files)), cwd=Path(folder))
            for k, inner in enumerate(files):
                if not Path(folder, str(k)).exists() or not filecmp.cmp(Path(folder, str(k)), tree / inner[1:], False):
                    raise DeployError(f"{inner} could not be written into the image")

    def _debugfs(self, *commands: str, cwd: Path | None = None, write: bool = False) -> str:
        return run(
            "debugfs", *(["-w"] if write else []), "-f", "-", self._file, cwd=cwd, stdin="\n".join(commands) + "\n"
        )


def _quoted(name: str) -> str:
    if '"' in name or not name.isprintable():
        raise DeployError(f"the name {name!r} cannot go into an image")
    return f'"{name}"'
