"""A two-partition image laid out as Raspberry Pi OS is, and looking into one."""

import json
import subprocess
from pathlib import Path

from deploy.tools import run

ROOT = Path(__file__).parents[2]
MIB = 2**20


def make_stock_image(path, tree, root_mib):
    """`tree` becomes the Linux partition."""
    (tree / "etc").mkdir(parents=True, exist_ok=True)
    (tree / "etc/fstab").write_text("# comment\nPARTUUID=1-01  /boot/firmware  vfat  defaults  0  2\n")
    (tree / "etc/group").write_text("root:x:0:\ndialout:x:20:\ngpio:x:997:\n")
    with path.open("wb") as file:
        file.truncate((36 + root_mib) * MIB)
    run("sfdisk", path, stdin="label: dos\nlabel-id: 0x12345678\n4MiB,32MiB,c\n36MiB,,83\n")
    run("mkfs.vfat", "--offset", str(4 * MIB // 512), path, str(32 * 1024))
    run("mkfs.ext4", "-q", "-b", "4096", "-E", f"offset={36 * MIB}", "-d", tree, path, f"{root_mib}M")
    return path


def make_image(base, *variables):
    return subprocess.run(["make", "-C", ROOT, "image", f"BASE={base}", *variables], capture_output=True, text=True)


def checked_contents(image, folder):
    """Run fsck on both partitions, and copy their files to folder/root, with the boot partition's in their place."""
    table, content = json.loads(run("sfdisk", "--json", image))["partitiontable"], image.read_bytes()
    assert table["id"] == "0x12345678"
    for name, part in zip(("boot.img", "root.img"), table["partitions"], strict=True):
        assert (part["start"] + part["size"]) * 512 <= len(content)
        (folder / name).write_bytes(content[part["start"] * 512 :][: part["size"] * 512])
    run("fsck.vfat", "-n", folder / "boot.img")
    run("e2fsck", "-fn", folder / "root.img")
    (folder / "root").mkdir()
    run("debugfs", "-R", "rdump / root", "root.img", cwd=folder)
    (folder / "root/boot/firmware").mkdir(parents=True, exist_ok=True)
    run("mcopy", "-s", "-i", "boot.img", "::", "root/boot/firmware", cwd=folder)
    return folder / "root"
