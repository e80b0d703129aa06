"""Inspection of a build's ELF files, for the architecture and the glibc version that they need."""

import re
from pathlib import Path

from deploy.tools import DeployError

MAGIC = b"\x7fELF"
_MACHINES = {0x03: "x86", 0x28: "32-bit ARM", 0x3E: "x86_64", 0xB7: "aarch64"}


def machine_of(content: bytes) -> str:
    """Return the architecture of an ELF file, from its first 20 bytes."""
    return _MACHINES.get(int.from_bytes(content[18:20], "little"), "another architecture")


def newest_glibc(content: bytes) -> tuple[int, int]:
    """Return the newest glibc symbol version that an ELF file names."""
    return max(((int(a), int(b)) for a, b in re.findall(rb"\0GLIBC_(\d+)\.(\d+)", content)), default=(0, 0))


def check_build(folder: Path, machine: str) -> tuple[int, int]:
    """Verify a build, and return the oldest glibc version that runs it.

    Raises DeployError for a file of another architecture, or for a library that must not be shipped.
    """
    min_glibc = (0, 0)
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        content = path.read_bytes()
        if "simpleble" in path.name.lower():
            raise DeployError(f"{path.relative_to(folder)} is SimpleBLE, whose licence keeps it out of a build")
        if path.name.startswith(("libstdc++.so", "libgcc_s.so")):
            raise DeployError(f"{path.relative_to(folder)} would hide the system's, which BrainFlow may need")
        if content.startswith(MAGIC):
            if machine_of(content) != machine:
                raise DeployError(f"{path.relative_to(folder)} is for {machine_of(content)}, not {machine}")
            min_glibc = max(min_glibc, newest_glibc(content))
    return min_glibc
