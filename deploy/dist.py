"""Frozen builds and the wheel: `python -m deploy.dist [x86_64] [aarch64]` writes them to dist/."""

import argparse
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

from deploy.elf import check_build
from deploy.roots import DEBIAN_NAMES, GLIBC, PYTHON, inside, make_root
from deploy.tools import DeployError, run
from vigil import __version__

REPOSITORY = Path(__file__).parents[1]
DIST, ROOTS = REPOSITORY / "dist", REPOSITORY / "build" / "roots"
_SOURCES = ("edge", "export", "firmware_bridge", "quantize", "train", "vigil", "README.md", "pyproject.toml")


def archive_of(machine: str) -> Path:
    return DIST / f"vigil-{__version__}-linux-{machine}.tar.gz"


def build_wheel(folder: Path) -> Path:
    """Build the wheel from a copy of the sources, so that nothing stale in build/ gets into it."""
    with tempfile.TemporaryDirectory() as copy:
        for name in _SOURCES:
            (shutil.copytree if (REPOSITORY / name).is_dir() else shutil.copy)(REPOSITORY / name, Path(copy, name))
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, copy)
    return folder / f"vigil_edge-{__version__}-py3-none-any.whl"


def freeze(wheel: Path, machine: str) -> str:
    """Write the archive of a frozen build for `machine`, and return the oldest glibc version that runs it."""
    root = make_root(ROOTS / machine, machine, ["python3", f"libpython{PYTHON}", "binutils", "libstdc++6"])
    with tempfile.TemporaryDirectory() as temporary:
        work = Path(temporary)
        tags = [f"--platform=manylinux_2_{minor}_{machine}" for minor in range(17, GLIBC[1] + 1)]
        target = [f"--target={work}/site", f"--python-version={PYTHON}", f"--platform=manylinux2014_{machine}", *tags]
        requirements = [f"{wheel}[tflite]", "pyinstaller>=6,<7"]
        run(sys.executable, "-m", "pip", "install", "--only-binary=:all:", *target, *requirements)
        shutil.copy(REPOSITORY / "deploy" / "vigil.spec", work)
        shell = [*inside(root, machine, {work: "/job"}), "HOME=/job"]
        arguments = ["--distpath=/job/out", "--workpath=/job/scratch", "/job/vigil.spec"]
        run(*shell, "PYTHONPATH=/job/site", "python3", "-m", "PyInstaller", *arguments)

        min_glibc = ".".join(map(str, check_build(work / "out", machine)))
        run(*shell, "/job/out/program/vigil", "validate")
        shutil.copytree(REPOSITORY / "deploy" / "files", work / "out", dirs_exist_ok=True)
        (work / "out" / "README").write_text(
            f"Vigil {__version__} for Linux on {machine}. It needs glibc {min_glibc} or newer.\n"
            "Install or upgrade with `sudo ./install.sh`, or run program/vigil as it is.\n"
        )
        with tarfile.open(work / "archive", "w:gz", compresslevel=6) as archive:
            archive.add(work / "out", archive_of(machine).name.removesuffix(".tar.gz"), filter=_owned_by_root)
        shutil.move(work / "archive", archive_of(machine))
    return min_glibc


def _owned_by_root(member: tarfile.TarInfo) -> tarfile.TarInfo:
    member.uid = member.gid = 0
    member.uname = member.gname = "root"
    member.mode = 0o755 if member.mode & 0o100 else 0o644
    return member


def main() -> int:
    parser = argparse.ArgumentParser(prog="make dist", description=__doc__)
    parser.add_argument("machines", nargs="*", metavar="MACHINE", help="x86_64 or aarch64 (default: both)")
    machines = parser.parse_args().machines or list(DEBIAN_NAMES)
    if unknown := set(machines) - set(DEBIAN_NAMES):
        parser.error(f"unknown machine {unknown.pop()}: choose from {', '.join(DEBIAN_NAMES)}")
    try:
        print(f"wrote {(wheel := build_wheel(DIST))}", flush=True)
        for machine in machines:
            print(f"freezing for {machine}, which takes a few minutes", file=sys.stderr)
            print(f"wrote {archive_of(machine)}, which needs glibc {freeze(wheel, machine)}", flush=True)
    except DeployError as error:
        print(f"the build failed: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
