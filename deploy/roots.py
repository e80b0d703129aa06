"""Small Debian root file systems of either architecture, in which programs run without privileges."""

import os
import platform
import shutil
from collections.abc import Iterable, Mapping
from pathlib import Path

from deploy.tools import find_tool, run

SUITE, PYTHON, GLIBC = "bookworm", "3.11", (2, 36)
DEBIAN_NAMES = {"x86_64": "amd64", "aarch64": "arm64"}
_ESSENTIAL = ("base-files", "bash", "coreutils", "dash", "libc-bin")
# PyInstaller finds libraries with ldd, whose test that a file is readable uses a system call that proot lacks.
_LDD = '#!/bin/sh\nexec /lib/*-linux-gnu/ld-linux-*.so.? --list "$@"\n'
# onnxruntime reads this file, and crashes on an x86 one under emulation.
_ARM_CPUINFO = """processor\t: 0
BogoMIPS\t: 108.00
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd08
CPU revision\t: 3

"""


def make_root(folder: Path, machine: str, packages: Iterable[str]) -> Path:
    """Unpack `packages` and their dependencies into `folder`, unless it exists. DEBIAN_MIRROR names a mirror."""
    if not folder.exists():
        partial = folder.with_name(f"{folder.name}.partial")
        shutil.rmtree(partial, ignore_errors=True)
        folder.parent.mkdir(parents=True, exist_ok=True)
        options = [f"--arch={DEBIAN_NAMES[machine]}", f"--include={','.join([*_ESSENTIAL, *packages])}"]
        mode = "root" if os.geteuid() == 0 else "chrootless"
        mirror = filter(None, [os.environ.get("DEBIAN_MIRROR")])
        run("mmdebstrap", "--variant=extract", f"--mode={mode}", "--skip=check/qemu", *options, SUITE, partial, *mirror)
        (partial / "cpuinfo").write_text(
            "".join(_ARM_CPUINFO.replace(": 0\n", f": {n}\n", 1) for n in range(os.cpu_count() or 1))
        )
        (partial / "usr/bin/ldd").write_text(_LDD)
        partial.rename(folder)
    return folder


def inside(root: Path, machine: str, binds: Mapping[Path, str]) -> list[str]:
    """Return the prefix of a command that runs in `root` with `binds` mounted, under qemu for a foreign machine."""
    line = [find_tool("proot"), "-r", str(root), "-w", "/", "-b", "/dev", "-b", "/proc", "-b", "/sys"]
    if machine != platform.machine():
        line += ["-q", f"{find_tool(f'qemu-{machine}-static')}{' -cpu cortex-a72' if machine == 'aarch64' else ''}"]
        line += ["-b", f"{root}/cpuinfo:/proc/cpuinfo"] if machine == "aarch64" else []
    for source, target in binds.items():
        line += ["-b", f"{source}:{target}"]
    return [
        *line,
        "/usr/bin/env",
        "-i",
        "PATH=/usr/bin:/bin:/usr/sbin:/sbin",
        "LANG=C.UTF-8",
        "ORT_DISABLE_TELEMETRY=1",
    ]
