"""An SD card image with a FAT boot partition and then a Linux one, taken apart into files and put together again."""

import lzma
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from deploy.tools import DeployError

SECTOR = 512
MAX_BYTES = 32 * 2**30
_BLOCK = 2**20
_ENTRY = struct.Struct("<4xB3xII")
_TABLE = 446
_FAT_TYPES, _LINUX_TYPE = (0x01, 0x04, 0x06, 0x0B, 0x0C, 0x0E), 0x83


@dataclass(frozen=True)
class Parts:
    """`head` is all that comes before the Linux partition `root`. The boot partition starts `boot_offset` bytes in."""

    head: Path
    root: Path
    boot_offset: int


def take_apart(image: Path, folder: Path) -> Parts:
    """The image may be compressed with xz."""
    with image.open("rb") as file:
        packed = file.read(6) == b"\xfd7zXZ\0"
    try:
        with lzma.open(image) if packed else image.open("rb") as source:
            first = source.read(SECTOR)
            if first[510:] != b"\x55\xaa":
                raise DeployError(f"{image} has no partition table: give a Raspberry Pi OS .img or .img.xz")
            boot, root, *others = _ENTRY.iter_unpack(first[_TABLE:510])
            if boot[0] not in _FAT_TYPES or root[0] != _LINUX_TYPE or any(e[0] for e in others) or boot[1] >= root[1]:
                raise DeployError(f"{image} should have a FAT boot partition, then a Linux one, and no other")
            if (root[1] + root[2]) * SECTOR > MAX_BYTES:
                raise DeployError(f"{image} is over the {MAX_BYTES >> 30} GiB that an image may be")
            parts = Parts(folder / "head", folder / "root", boot[1] * SECTOR)
            source.seek(0)
            for path, sectors in ((parts.head, root[1]), (parts.root, root[2])):
                with path.open("wb") as target:
                    _copy(source, target, sectors * SECTOR)
    except (EOFError, lzma.LZMAError) as error:
        raise DeployError(f"{image} is cut off or damaged: download it again") from error
    return parts


def put_together(parts: Parts) -> Path:
    """Append the Linux partition to the head, at its present size, and give that file."""
    size = parts.root.stat().st_size
    with parts.head.open("r+b") as target, parts.root.open("rb") as source:
        target.seek(_TABLE + 2 * _ENTRY.size - 4)
        target.write(struct.pack("<I", size // SECTOR))
        target.seek(0, 2)
        _copy(source, target, size)
    return parts.head


def _copy(source: IO[bytes], target: IO[bytes], size: int) -> None:
    """Empty stretches become holes, which take no room."""
    while size:
        block = source.read(min(size, _BLOCK))
        if not block:
            raise EOFError
        if block == bytes(len(block)):
            target.seek(len(block), 1)
        else:
            target.write(block)
        size -= len(block)
    target.truncate()
