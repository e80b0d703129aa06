import platform
import re
import subprocess

import pytest

from deploy.elf import check_build
from deploy.tools import DeployError, run
from edge.service.config import read_config


def files(root):
    return sorted(
        re.sub(r"release\.\w+", "release", str(p.relative_to(root))) for p in root.rglob("*") if not p.is_dir()
    )


def test_installing_and_removing_can_be_repeated_and_keep_what_is_the_users(build, tmp_path):
    root = tmp_path / "a root"
    run(build / "install.sh", DESTDIR=str(root), PI="0")
    first, config = files(root), root / "etc/vigil/vigil.toml"
    assert read_config(config).gpio is None
    config.write_text("mine")
    run(build / "install.sh", DESTDIR=str(root))
    assert (files(root), config.read_text()) == (first, "mine")
    run(root / "opt/vigil/vigil")

    run(root / "opt/vigil/uninstall.sh", DESTDIR=str(root))
    run(build / "uninstall.sh", DESTDIR=str(root))
    assert files(root) == ["etc/vigil/vigil.toml"]
    run(build / "uninstall.sh", "--purge", DESTDIR=str(root))
    assert files(root) == []


def test_an_upgrade_is_on_the_card_before_the_link_moves_and_before_the_old_release_goes(build, tmp_path, needs):
    environment, trace = {"DESTDIR": str(tmp_path / "root")}, tmp_path / "trace"
    run(build / "install.sh", **environment)
    run(needs("strace"), "-f", "-e", "trace=execve", "-o", trace, build / "install.sh", **environment)
    steps = re.findall(r'execve\("[^"]*/(sync|mv|rm)",.* = 0', trace.read_text())
    assert steps == ["sync", "mv", "sync", "rm"]


def test_a_failed_upgrade_changes_nothing(build, tmp_path):
    run(build / "install.sh", DESTDIR=str(tmp_path / "root"))
    before = files(tmp_path / "root")
    (tmp_path / "broken.whl").touch()
    with pytest.raises(DeployError, match=r"install\.sh failed"):
        run(build / "install.sh", tmp_path / "broken.whl", DESTDIR=str(tmp_path / "root"))
    assert files(tmp_path / "root") == before
    run(tmp_path / "root/opt/vigil/vigil")


def test_the_unit_is_valid_and_hardened(build, tmp_path, needs):
    unit = tmp_path / "vigil.service"
    unit.write_text((build / "vigil.service").read_text().replace("/opt/vigil/vigil", needs("true")))
    verify = [needs("systemd-analyze"), "verify", "--recursive-errors=no", "--man=no", unit]
    verified = subprocess.run(verify, capture_output=True, text=True)
    assert (verified.returncode, verified.stderr) == (0, "")
    report = run("systemd-analyze", "security", "--offline=true", unit)
    assert float(re.search(r"exposure level for vigil.service: ([\d.]+)", report)[1]) <= 3.0


def test_a_build_with_a_foreign_library_or_simpleble_fails(build):
    assert check_build(build, platform.machine()) > (2, 0)
    foreign = bytearray((build / "program/vigil").read_bytes())
    foreign[18] = 0x28
    (build / "program/_internal/libBoardController.so").write_bytes(foreign)
    with pytest.raises(DeployError, match=r"libBoardController\.so is for 32-bit ARM"):
        check_build(build, platform.machine())
    (build / "program/_internal/libBoardController.so").rename(build / "program/libsimpleble-c.so")
    with pytest.raises(DeployError, match="SimpleBLE"):
        check_build(build, platform.machine())


def test_a_build_that_would_hide_the_systems_libstdcpp_fails(build):
    (build / "program/_internal/libstdc++.so.6").touch()
    with pytest.raises(DeployError, match="would hide"):
        check_build(build, platform.machine())


def test_the_message_is_copied_beside_the_config_and_taken_away_but_never_through_a_link(build, tmp_path):
    (tmp_path / "boot").mkdir()
    (tmp_path / "vigil.toml").symlink_to("boot/absent.toml")
    message, copy = tmp_path / "vigil-problem.txt", tmp_path / "boot/vigil-problem.txt"

    def leave():
        run(build / "leave-message.sh", message, tmp_path / "vigil.toml")
        return copy.exists() and copy.read_text()

    message.write_text("$(wrong) %s\n")
    assert leave() == "$(wrong) %s\n"
    message.unlink()  # As when the service stops.
    assert leave() == "$(wrong) %s\n"
    message.symlink_to(build / "vigil.toml")
    assert leave() == "$(wrong) %s\n"
    message.unlink()
    message.touch()
    assert not leave()
