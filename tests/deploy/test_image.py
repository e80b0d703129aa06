"""SD card images, with a stand-in for the program. test_device.py runs the real one from an image."""

import lzma
import os
import shutil
import stat

import pytest

from deploy import image
from deploy.tools import DeployError, run
from edge.service.config import read_config
from tests.support.images import checked_contents, make_image, make_stock_image


@pytest.fixture
def archive(build, tmp_path):
    return shutil.make_archive(tmp_path / "build", "gztar", tmp_path, build.name)


@pytest.fixture
def stock(tmp_path, needs):
    for tool in ("sfdisk", "mkfs.vfat", "mcopy", "debugfs"):
        needs(tool)
    return lambda: make_stock_image(tmp_path / "it's `stock` os.img", tmp_path / "tree", root_mib=16)


@pytest.mark.parametrize("packed", [False, True])
def test_the_copy_is_clean_and_enabled_with_its_config_on_the_boot_partition(stock, archive, tmp_path, packed):
    base = stock()
    if packed:
        base.write_bytes(lzma.compress(base.read_bytes(), preset=0))
    before = base.read_bytes()
    done = make_image(base, f"OUT={tmp_path}/new card.img", f"BUILD={archive}")
    assert done.returncode == 0, done.stderr
    assert base.read_bytes() == before

    root = checked_contents(tmp_path / "new card.img", tmp_path)
    assert run("systemctl", f"--root={root}", "is-enabled", "vigil").strip() == "enabled"
    assert str((root / "etc/vigil/vigil.toml").readlink()) == "/boot/firmware/vigil.toml"
    assert read_config(root / "boot/firmware/vigil.toml").gpio.buzzer == 17
    assert "Groups=gpio" in (root / "etc/systemd/system/vigil.service.d/vigil-gpio.conf").read_text()
    program = (root / "opt/vigil/vigil").resolve()
    assert (stat.S_IMODE(program.stat().st_mode), (program.parent / "_internal/link").read_text()) == (0o755, "kept")
    assert "already" in make_image(tmp_path / "new card.img", f"OUT={tmp_path}/again.img", f"BUILD={archive}").stderr


def test_it_writes_to_nothing_but_a_new_or_regular_file(stock, archive, tmp_path):
    base = stock()
    os.mkfifo(tmp_path / "special")
    (tmp_path / "link").symlink_to("special")
    os.link(base, tmp_path / "same")
    for out, cause in (("special", "device"), ("link", "device"), ("tree", "folder"), ("same", "stock image itself")):
        with pytest.raises(DeployError, match=cause):
            image.make_image(base, tmp_path / out, tmp_path / archive)


@pytest.mark.parametrize(
    ("fault", "message"), [("cut", "cut off"), ("text", "no partition table"), ("32-bit", "image is for 32-bit ARM")]
)
def test_a_wrong_image_is_refused_and_nothing_is_left_or_lost(stock, archive, tmp_path, fault, message):
    if fault == "32-bit":
        (tmp_path / "tree/usr/bin").mkdir(parents=True)
        (tmp_path / "tree/usr/bin/env").write_bytes(b"\x7fELF".ljust(18, b"\0") + b"\x28\0")
    base, out = stock(), tmp_path / "out/card.img"
    base.write_bytes({"cut": base.read_bytes()[:-5], "text": b"text"}.get(fault) or base.read_bytes())
    out.parent.mkdir()
    out.write_text("the last one")
    with pytest.raises(DeployError, match=message):
        image.make_image(base, out, tmp_path / archive)
    assert [path.read_text() for path in out.parent.iterdir()] == ["the last one"]
