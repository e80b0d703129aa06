"""A login, a host name and Wi-Fi in an image. test_device.py gives the result to a real sshd and NetworkManager."""

import configparser
import os
import shutil
import stat

import pytest

from deploy import image
from deploy.access import Access, Wifi, read_access
from deploy.tools import DeployError
from tests.support.images import KEY, ROOT, checked_contents, make_image, make_stock_image

WIFI = '[wifi]\nname = "IEEE"\npassword = "password"\ncountry = "gb"\n'
"""The test vector of IEEE 802.11i."""


@pytest.fixture
def made(build, tmp_path, needs):
    """`made(text)` runs `make image` with that access file."""
    for tool in ("sfdisk", "mkfs.vfat", "mcopy", "debugfs"):
        needs(tool)
    archive = shutil.make_archive(tmp_path / "build", "gztar", tmp_path, build.name)

    def make(text):
        (tmp_path / "my access.toml").write_text(text)
        (tmp_path / "key.pub").write_text(f"{KEY}\r\n")
        base = make_stock_image(tmp_path / "stock.img", tmp_path / "tree", root_mib=16)
        return make_image(base, f"OUT={tmp_path}/card.img", f"BUILD={archive}", f"ACCESS={tmp_path}/my access.toml")

    return make


@pytest.mark.parametrize("version", [12, 13])
def test_the_card_gets_a_login_by_key_a_name_and_a_network(made, tmp_path, version):
    if version == 13:
        (tmp_path / "tree/etc/cloud").mkdir(parents=True)
    done = made(f'user = "driver"\nssh_key_file = "key.pub"\nhostname = "van-7"\n{WIFI}')
    assert done.returncode == 0, done.stderr
    root = checked_contents(tmp_path / "card.img", tmp_path)

    def text(path):
        return (root / path).read_text()

    assert (text("boot/firmware/userconf.txt"), text("boot/firmware/ssh")) == ("driver:*\n", "")
    assert text("etc/ssh/vigil-authorized-keys/driver") == f"{KEY}\n"
    assert text("etc/passwd") == (tmp_path / "tree/etc/passwd").read_text().replace(
        "pi:/usr/sbin/nologin", "pi:/bin/bash"
    )
    assert (text("etc/hostname"), text("etc/hosts")) == ("van-7\n", "127.0.0.1\tlocalhost\n127.0.1.1\tvan-7\n")
    assert (root / "etc/cloud/cloud-init.disabled").exists() == (version == 13)

    assert text("boot/firmware/cmdline.txt") == "root=PARTUUID=1-02 rootwait cfg80211.ieee80211_regdom=GB\n"
    assert "WirelessEnabled=true" in text("var/lib/NetworkManager/NetworkManager.state")
    assert text("var/lib/systemd/rfkill/platform-fe300000.mmcnr:wlan") == "0\n"
    path, connection = root / "etc/NetworkManager/system-connections/vigil.nmconnection", configparser.ConfigParser()
    connection.read(path)
    assert (connection["wifi"]["ssid"], connection["wifi-security"]["psk"]) == ("73;69;69;69;", "password")
    assert [stat.S_IMODE(file.stat().st_mode) for file in (path, tmp_path / "card.img")] == [0o600] * 2


def test_what_is_not_asked_for_stays_closed(made, tmp_path):
    assert made('hostname = "van-7"').returncode == 0
    root = checked_contents(tmp_path / "card.img", tmp_path)
    assert sorted(path.name for path in (root / "boot/firmware").iterdir()) == ["cmdline.txt", "vigil.toml"]
    assert "WirelessEnabled=false" in (root / "var/lib/NetworkManager/NetworkManager.state").read_text()


def test_a_name_that_the_system_has_is_refused(made, tmp_path):
    assert "already has a user or group called gpio" in made(f'user = "gpio"\nssh_key = "{KEY}"').stderr
    assert not (tmp_path / "card.img").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('user = "driver"', "go together"),
        (f'user = "vigil"\nssh_key = "{KEY}"', "service"),
        (f'user = "a\\nroot"\nssh_key = "{KEY}"', "user must be"),
        (f'user = "driver"\nssh_key = "{KEY[:40]}"', "whole lines"),
        ('user = "driver"\nssh_key = "BEGIN PRIVATE KEY secret"', "private one"),
        ('user = "driver"\nssh_key_file = "absent"', "cannot read"),
        (WIFI.replace('"password"', '"password\\n[ipv4]"'), "control character"),
        ('hostname = "van 7"', "hostname must be"),
        ('password = "secret"', "not a setting"),
        (WIFI.replace('"password"', '"secret"'), "wifi.password must have 8"),
        (WIFI.replace('"password"', "secret words"), "not TOML"),
        (WIFI.replace("gb", "uk"), "such as GB"),
        (WIFI.replace('country = "gb"', ""), "wifi.country is missing"),
    ],
)
def test_a_wrong_file_is_refused_by_key_and_no_secret_is_shown(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(DeployError, match=message) as raised:
        read_access(tmp_path / "a.toml")
    assert "secret" not in str(raised.value).replace(str(tmp_path), "")


def test_old_e2fsprogs_is_refused_before_the_image_is_even_read(tmp_path, monkeypatch, needs):
    (tmp_path / "e2fsck").write_text("#!/bin/sh\necho 'e2fsck 1.46.5 (30-Dec-2021)' >&2\n")
    (tmp_path / "e2fsck").chmod(0o755)
    needs("mcopy")
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with pytest.raises(DeployError, match=r"needs e2fsprogs 1\.47 or newer, and this computer has 1\.46\.5"):
        image.make_image(tmp_path / "e2fsck", tmp_path / "card.img", tmp_path / "build.tar.gz")


def test_a_version_1_file_opens_whole():
    wifi = Wifi("An example", "of no network", "GB", hidden=True)
    assert read_access(ROOT / "tests/stored/v1-access.toml") == Access("driver", KEY, None, "van-7", wifi)
