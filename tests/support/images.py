"""A two-partition image laid out as Raspberry Pi OS is, and looking into one."""

import json
import subprocess
from pathlib import Path

from deploy.tools import run

ROOT = Path(__file__).parents[2]
MIB = 2**20
KEY = "ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA all zeros"
STOCK_FILES = {
    "etc/fstab": "# comment\nPARTUUID=1-01  /boot/firmware  vfat  defaults  0  2\n",
    "etc/group": "root:x:0:\ndialout:x:20:\naudio:x:29:\ngpio:x:997:\npi:x:1000:\n",
    "etc/passwd": "root:x:0:0::/root:/bin/bash\npi:x:1000:1000::/home/pi:/usr/sbin/nologin\n",
    "etc/hostname": "raspberrypi\n",
    "etc/hosts": "127.0.0.1\tlocalhost\n127.0.1.1\traspberrypi\n",
    "var/lib/NetworkManager/NetworkManager.state": "[main]\nWirelessEnabled=false\n",
    "var/lib/systemd/rfkill/platform-fe300000.mmcnr:wlan": "1\n",
}


def make_stock_image(path, tree, root_mib):
    """`tree` becomes the Linux partition, with those of the stock files that it lacks."""
    for name, text in STOCK_FILES.items():
        if not (tree / name).exists():
            (tree / name).parent.mkdir(parents=True, exist_ok=True)
            (tree / name).write_text(text)
    with path.open("wb") as file:
        file.truncate((36 + root_mib) * MIB)
    run("sfdisk", path, stdin="label: dos\nlabel-id: 0x12345678\n4MiB,32MiB,c\n36MiB,,83\n")
    run("mkfs.vfat", "-F", "16", "--offset", str(4 * MIB // 512), path, str(32 * 1024))
    run("mcopy", "-i", f"{path}@@{4 * MIB}", "-", "::cmdline.txt", stdin="root=PARTUUID=1-02 rootwait\n")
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
