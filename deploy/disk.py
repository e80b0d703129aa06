"""Splitting and joining of an SD card image that has a FAT boot partition and then a Linux one."""

import lzma
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from deploy.tools import DeployError

SECTOR = 512
MAX_BYTES = 32 * 2**30
_BLOCK_BYTES = 2**20
_PARTITION_ENTRY = struct.Struct("<4xB3xII")
_PARTITION_TABLE_OFFSET = 446
_FAT_TYPES, _LINUX_TYPE = (0x01, 0x04, 0x06, 0x0B, 0x0C, 0x0E), 0x83


@dataclass(frozen=True)
class Parts:
    """An image as two files: the Linux partition `root`, and the `head` that precedes it.

    The boot partition starts `boot_offset` bytes into `head`.
    """

    head: Path
    root: Path
    boot_offset: int


def take_apart(image: Path, folder: Path) -> Parts:
    """Split an image, which may be compressed with xz, into files in `folder`."""
    with image.open("rb") as file:
        is_compressed = file.read(6) == b"\xfd7zXZ\0"
    try:
        with lzma.open(image) if is_compressed else image.open("rb") as source:
            boot_sector = source.read(SECTOR)
            if boot_sector[510:] != b"\x55\xaa":
                raise DeployError(f"{image} has no partition table: give a Raspberry Pi OS .img or .img.xz")
            boot, root, *others = _PARTITION_ENTRY.iter_unpack(boot_sector[_PARTITION_TABLE_OFFSET:510])
            if boot[0] not in _FAT_TYPES or root[0] != _LINUX_TYPE or any(e[0] for e in others) or boot[1] >= root[1]:
                raise DeployError(f"{image} should have a FAT boot partition, then a Linux one, and no other")
            if (root[1] + root[2]) * SECTOR > MAX_BYTES:
                raise DeployError(f"{image} is over the {MAX_BYTES >> 30} GiB that an image may be")
            parts = Parts(folder / "head", folder / "root", boot[1] * SECTOR)
            source.seek(0)
            for path, sectors in ((parts.head, root[1]), (parts.root, root[2])):
                with path.open("wb") as target:
                    _copy_sparse(source, target, sectors * SECTOR)
    except (EOFError, lzma.LZMAError) as error:
        raise DeployError(f"{image} is cut off or damaged: download it again") from error
    return parts


def put_together(parts: Parts) -> Path:
    """Append the Linux partition to the head at its present size, and return the path of the joined image."""
    size = parts.root.stat().st_size
    with parts.head.open("r+b") as target, parts.root.open("rb") as source:
        target.seek(_PARTITION_TABLE_OFFSET + 2 * _PARTITION_ENTRY.size - 4)
        target.write(struct.pack("<I", size // SECTOR))
        target.seek(0, 2)
        _copy_sparse(source, target, size)
    return parts.head


def _copy_sparse(source: IO[bytes], target: IO[bytes], size: int) -> None:
    """Copy `size` bytes. Blocks of zeros become holes, which take no room."""
    while size:
        block = source.read(min(size, _BLOCK_BYTES))
        if not block:
            raise EOFError
        if block == bytes(len(block)):
            target.seek(len(block), 1)
        else:
            target.write(block)
        size -= len(block)
    target.truncate()
