"""Builder of a copy of a stock Raspberry Pi OS image with Vigil installed and enabled. It mounts nothing."""

import argparse
import platform
import re
import shutil
import sys
import tempfile
from pathlib import Path

from deploy.access import Access, read_access
from deploy.disk import Parts, put_together, take_apart
from deploy.dist import DIST, archive_of, build_wheel, freeze
from deploy.elf import MAGIC, check_build, machine_of, newest_glibc
from deploy.ext4 import Ext4, check_tools
from deploy.first_boot import Changes, changes_for
from deploy.tools import DeployError, find_tool, run

BLOCK_BYTES = 4096


def make_image(base: Path, out: Path, archive: Path | None = None, access: Access | None = None) -> None:
    """Write the image `base` with Vigil installed to `out`, which is replaced only at the end.

    `archive` is a frozen build. By default, this checkout is frozen.
    """
    if not base.is_file():
        raise DeployError(f"{base} is not a file: give the stock image as BASE")
    if (out.exists() and not out.is_file()) or Path("/dev") in out.resolve().parents:
        raise DeployError(f"{out} is a device or a folder: give a file name, and flash that file afterwards")
    if out.exists() and out.samefile(base):
        raise DeployError(f"{out} is the stock image itself: give another name")
    _require_tools(will_freeze=not archive)
    out.parent.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory(prefix=".vigil-", dir=out.resolve().parent) as folder:
        work = Path(folder)
        parts = take_apart(base, work)
        root = Ext4(parts.root)
        root.check()
        if root.exists("/opt/vigil"):
            raise DeployError(f"{base} has Vigil already: start from the stock image")
        changes = changes_for(access, root, _read_cmdline(parts)) if access else Changes()
        if not archive:
            _require_compatible(root, "aarch64", (0, 0))
            print("freezing for aarch64, which takes minutes under emulation", file=sys.stderr)
            freeze(build_wheel(DIST), "aarch64")
        build = _unpack(archive or archive_of("aarch64"), work / "build")
        machine = machine_of((build / "program/vigil").read_bytes())
        _require_compatible(root, machine, check_build(build, machine))

        tree = _install_to_tree(build, root, work)
        for path, (text, mode) in changes.root.items():
            (tree / path[1:]).parent.mkdir(parents=True, exist_ok=True)
            (tree / path[1:]).write_text(text)
            (tree / path[1:]).chmod(mode)
        root.make_room(sum(path.lstat().st_size + BLOCK_BYTES for path in tree.rglob("*")))
        root.add_tree(tree)
        root.check()
        for name, text in changes.boot.items():
            (work / name).write_text(text)
        _mtools(parts, "mcopy", "-o", "vigil.toml", *changes.boot, "::")
        if access and access.wifi:  # It holds the network's key.
            parts.head.chmod(0o600)
        put_together(parts).replace(out.resolve())


def _require_tools(will_freeze: bool) -> None:
    """Require every system tool at the start, rather than fail after a build of several minutes."""
    emulator = ["qemu-aarch64-static"] if platform.machine() != "aarch64" else []
    for name in ["debugfs", "e2fsck", "resize2fs", "mcopy", "tar", *(["mmdebstrap", "proot", *emulator] * will_freeze)]:
        find_tool(name)
    check_tools()


def _mtools(parts: Parts, tool: str, *arguments: str) -> str:
    """Run one of the mtools on the boot partition, from the folder that holds the image's parts."""
    image = f"{parts.head.name}@@{parts.boot_offset}"
    return run(tool, "-i", image, *arguments, cwd=parts.head.parent, MTOOLS_SKIP_CHECK="1")


def _read_cmdline(parts: Parts) -> str:
    try:
        return _mtools(parts, "mtype", "::cmdline.txt")
    except DeployError:
        return ""


def _unpack(archive: Path, folder: Path) -> Path:
    folder.mkdir()
    run("tar", "-x", "--strip-components=1", "--no-same-owner", "-f", archive.resolve(), "-C", folder)
    if not (folder / "program/vigil").is_file():
        raise DeployError(f"{archive} is not a frozen build: make one with `make dist`")
    return folder


def _require_compatible(root: Ext4, machine: str, glibc: tuple[int, int]) -> None:
    """Raise DeployError if the image is for another architecture, or its glibc is older than `glibc`."""
    advice = "use the 64-bit Raspberry Pi OS 12 or newer, or install from the wheel as docs/installing.md says"
    program = root.read("/usr/bin/env")
    if program.startswith(MAGIC) and machine_of(program) != machine:
        raise DeployError(f"the image is for {machine_of(program)}, and the build for {machine}: {advice}")
    library = root.read(f"/usr/lib/{machine}-linux-gnu/libc.so.6") or root.read(f"/lib/{machine}-linux-gnu/libc.so.6")
    if library.startswith(MAGIC) and newest_glibc(library) < glibc:
        raise DeployError(f"the image's glibc is older than the build's {glibc[0]}.{glibc[1]}: {advice}")


def _install_to_tree(build: Path, root: Ext4, work: Path) -> Path:
    """Run the installer into a folder, and return that tree.

    The config is moved to `work`, and a link to the boot partition takes its place.
    """
    tree = work / "tree"
    (tree / "etc").mkdir(parents=True)
    (tree / "etc/group").write_bytes(root.read("/etc/group"))
    run("sh", build / "install.sh", DESTDIR=str(tree), PI="1")
    (tree / "etc/group").unlink()

    mounted = re.search(rb"^[^#\s]+\s+(/[\w/]+)\s+vfat\s", root.read("/etc/fstab"), re.MULTILINE)
    boot = mounted[1].decode() if mounted else "/boot/firmware"
    shutil.move(tree / "etc/vigil/vigil.toml", work)
    (tree / "etc/vigil/vigil.toml").symlink_to(f"{boot}/vigil.toml")
    additions = tree / "etc/systemd/system/vigil.service.d"
    additions.mkdir(exist_ok=True)
    (additions / "vigil-boot.conf").write_text(f"[Unit]\nRequiresMountsFor={boot}\n")
    return tree


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m deploy.image", description=__doc__)
    parser.add_argument("base", type=Path, metavar="BASE", help="the stock .img or .img.xz, which is only read")
    parser.add_argument("--out", type=Path, default=DIST / "vigil.img", help="default: dist/vigil.img")
    parser.add_argument("--build", type=Path, help="an archive from `make dist` (default: freeze this checkout)")
    parser.add_argument("--access", type=Path, metavar="FILE.toml", help="a login, a host name and a Wi-Fi network")
    args = parser.parse_args()
    try:
        make_image(args.base, args.out, args.build, read_access(args.access) if args.access else None)
    except (DeployError, OSError) as error:
        print(f"no image was written: {error}", file=sys.stderr)
        return 2
    print(f"wrote {args.out}: flash it, then edit vigil.toml on its boot partition if you need to")
    return 0


if __name__ == "__main__":
    sys.exit(main())
