"""Access settings of a flashed card: a login, a host name and a Wi-Fi network. docs/installing.md shows the file."""

import base64
import binascii
import re
from dataclasses import dataclass, field, fields
from pathlib import Path

from deploy.tools import DeployError
from edge.files import open_text
from edge.service.config_text import parse_toml
from edge.service.tables import from_table

FORMAT_VERSION = 1
MAX_BYTES = 2**16


@dataclass(frozen=True)
class Wifi:
    """A Wi-Fi network, which is open if `password` is empty. Without a `country`, a Pi keeps its radio off."""

    name: str
    password: str = field(repr=False)
    country: str
    hidden: bool = False

    def __post_init__(self) -> None:
        if not 0 < len(self.name.encode()) <= 32:
            raise ValueError("name must have 1 to 32 bytes")
        if self.password and not (8 <= len(self.password.encode()) <= 63 or self.is_raw_key):
            raise ValueError('password must have 8 to 63 characters, or be 64 hex digits, or "" for an open network')
        if not self.password.isprintable():
            raise ValueError("password must not hold a line break, a tab or another control character")
        if not re.fullmatch("[A-Za-z]{2}", self.country) or self.country.upper() == "UK":
            raise ValueError(f"country must be an ISO code of two letters, such as GB or US, not '{self.country}'")

    @property
    def is_raw_key(self) -> bool:
        return bool(re.fullmatch("[0-9A-Fa-f]{64}", self.password))


@dataclass(frozen=True)
class Access:
    """Contents of an access file. `user` has no password, and logs in by SSH with `ssh_key` or `ssh_key_file`."""

    user: str = ""
    ssh_key: str = field(default="", repr=False)
    ssh_key_file: Path | None = None
    hostname: str = ""
    wifi: Wifi | None = None
    format_version: int = FORMAT_VERSION

    def __post_init__(self) -> None:
        if self.format_version > FORMAT_VERSION:
            raise ValueError(f"format_version {self.format_version} is newer than this Vigil's: upgrade Vigil")
        if self.user and not re.fullmatch("[a-z][a-z0-9-]{0,31}", self.user):
            raise ValueError("user must be a letter and up to 31 more lower-case letters, digits or hyphens")
        if self.user == "vigil":
            raise ValueError("user must not be vigil: the service would then run with that person's rights")
        if self.hostname and not re.fullmatch("[A-Za-z0-9]([A-Za-z0-9-]{0,61}[A-Za-z0-9])?", self.hostname):
            raise ValueError("hostname must be up to 63 letters, digits and inner hyphens, with no dot")
        if bool(self.user) != bool(self.keys()):
            raise ValueError(
                "user and ssh_key_file (or ssh_key) go together, since there is no password to log in with"
            )

    def keys(self) -> list[str]:
        """Return the public keys as lines for authorized_keys."""
        text = self.ssh_key
        if self.ssh_key_file:
            text += "\n" + _read(self.ssh_key_file)
        if "PRIVATE KEY" in text:
            raise ValueError("the SSH key is a private one, which must stay with you: give the .pub file")
        keys = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("#")]
        if not all(map(_is_public_key, keys)):
            raise ValueError("the SSH key must be whole lines as in a .pub file, such as ssh-ed25519 AAAA...")
        return keys


def read_access(path: Path) -> Access:
    """Read an access file, whose paths are relative to its folder.

    Raises DeployError, which names the setting at fault but never a secret.
    """
    try:
        table = parse_toml(_read(path), [part.name for part in fields(Access)])
        if str(table.get("ssh_key_file")).startswith("~/"):
            table["ssh_key_file"] = str(Path(table["ssh_key_file"]).expanduser())
        access: Access = from_table(Access, table, path.resolve().parent)
    except ValueError as error:
        raise DeployError(f"{path}: {error}") from error
    except OSError as error:
        raise DeployError(f"cannot read {error.filename}: {error.strerror}") from error
    return access


def _read(path: Path) -> str:
    with open_text(path) as file:
        if len(text := file.read(MAX_BYTES + 1)) > MAX_BYTES:
            raise ValueError(f"{path.name} is over the {MAX_BYTES >> 10} KiB that it may be")
    return text


def _is_public_key(line: str) -> bool:
    """Return whether a line is an SSH public key: base64 of length-prefixed fields, the first being its type."""
    kind, encoded, *_ = [*line.split(), ""]
    try:
        rest, parts = base64.b64decode(encoded, validate=True), []
    except (binascii.Error, ValueError):
        return False
    while len(rest) >= 4 + (size := int.from_bytes(rest[:4], "big")):
        parts.append(rest[4 : 4 + size])
        rest = rest[4 + size :]
    return not rest and len(parts) > 1 and parts[0] == kind.encode()
