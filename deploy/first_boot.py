"""The files that give Raspberry Pi OS 12 or 13 its `Access`. The system's own first boot then makes the user."""

import re
import uuid
from dataclasses import dataclass, field

from deploy.access import Access, Wifi
from deploy.ext4 import Ext4
from deploy.tools import DeployError

KEYS = "/etc/ssh/vigil-authorized-keys"
_FIRST_UID = "1000"
_RFKILL_FOLDER = "/var/lib/systemd/rfkill"


@dataclass
class Changes:
    """Files to write to an image: text by name for the `boot` partition, and (text, mode) by path for `root`."""

    boot: dict[str, str] = field(default_factory=dict)
    root: dict[str, tuple[str, int]] = field(default_factory=dict)


def changes_for(access: Access, root: Ext4, cmdline: str) -> Changes:
    """Return the files that set up `access`, given the text of the image's cmdline.txt.

    Raises DeployError if the image cannot take them.
    """
    changes = Changes()
    if access.user:
        _add_user(access, root, changes)
    if access.hostname:
        hosts = re.sub(r"(?m)^127\.0\.1\.1\s.*\n?", "", _read_text(root, "/etc/hosts")).rstrip("\n")
        changes.root["/etc/hosts"] = (f"{hosts}\n127.0.1.1\t{access.hostname}\n".lstrip("\n"), 0o644)
        changes.root["/etc/hostname"] = (f"{access.hostname}\n", 0o644)
    if access.wifi:
        _add_wifi(access.wifi, root, cmdline, changes)
    if changes.root and root.exists("/etc/cloud"):  # Version 13 has cloud-init, which would set the same things.
        changes.root["/etc/cloud/cloud-init.disabled"] = ("", 0o644)
    return changes


def _add_user(access: Access, root: Ext4, changes: Changes) -> None:
    users, groups = (
        [line.split(":") for line in _read_text(root, f"/etc/{n}").splitlines()] for n in ("passwd", "group")
    )
    if any(entry[0] == access.user and entry[2] != _FIRST_UID for entry in users + groups):
        raise DeployError(f"the system already has a user or group called {access.user}: choose another user")
    # Version 13 gives its placeholder user no shell, and some releases forget to mend that.
    passwd = "".join(":".join([*u[:6], "/bin/bash"] if u[2:3] == [_FIRST_UID] else u) + "\n" for u in users)
    sshd = f"PasswordAuthentication no\nAuthorizedKeysFile .ssh/authorized_keys {KEYS}/%u\n"
    changes.boot |= {"userconf.txt": f"{access.user}:*\n", "ssh": ""}  # No password gives that hash.
    changes.root |= {
        "/etc/passwd": (passwd, 0o644),
        f"{KEYS}/{access.user}": ("\n".join(access.keys()) + "\n", 0o644),
        "/etc/ssh/sshd_config.d/10-vigil.conf": (sshd, 0o644),
        "/etc/sudoers.d/vigil-owner": (f"{access.user} ALL=(ALL) NOPASSWD: ALL\n", 0o440),
    }


def _add_wifi(wifi: Wifi, root: Ext4, cmdline: str, changes: Changes) -> None:
    """Add the network, and turn on the radio by the three changes that raspi-config makes when given a country."""
    if not cmdline.strip():
        raise DeployError("the image has no cmdline.txt, which takes the Wi-Fi country: is it Raspberry Pi OS?")
    words = [word for word in cmdline.split() if not word.startswith("cfg80211.ieee80211_regdom=")]
    changes.boot["cmdline.txt"] = " ".join([*words, f"cfg80211.ieee80211_regdom={wifi.country.upper()}"]) + "\n"
    changes.root |= {
        f"{_RFKILL_FOLDER}/{name}": ("0\n", 0o644) for name in root.names_in(_RFKILL_FOLDER) if name.endswith(":wlan")
    }
    changes.root["/var/lib/NetworkManager/NetworkManager.state"] = ("[main]\nWirelessEnabled=true\n", 0o644)
    changes.root["/etc/NetworkManager/system-connections/vigil.nmconnection"] = (_connection_file(wifi), 0o600)


def _connection_file(wifi: Wifi) -> str:
    """Return NetworkManager's connection file for the network.

    It holds the password itself and not the key made from it, since a mixed network may be joined by WPA3, which needs
    that. The name goes in as bytes and the password escaped, so neither can be taken for a setting.
    """
    name, key = wifi.name.encode(), wifi.password.replace("\\", "\\\\").replace(" ", "\\s")
    sections = {
        # A phone's hotspot may come up long after the device, so it never gives up.
        "connection": f"id=vigil\nuuid={uuid.uuid4()}\ntype=wifi\nautoconnect-retries=0",
        "wifi": f"ssid={''.join(f'{byte};' for byte in name)}\nhidden={str(wifi.hidden).lower()}",
        "wifi-security": f"key-mgmt=wpa-psk\npsk={key}" if wifi.password else "",
        "ipv4": "method=auto",
        "ipv6": "method=auto",
    }
    return "\n".join(f"[{section}]\n{settings}\n" for section, settings in sections.items() if settings)


def _read_text(root: Ext4, path: str) -> str:
    return root.read(path).decode(errors="replace")
